// SPDX-License-Identifier: GPL-2.0
/*
 * An uplink's UDP sockets.
 *
 * A tunnel socket's encap_rcv gets datagrams one at a time. An ordinary one with
 * UDP_GRO gets whole batches, so we drain that from its data_ready callback.
 * Each CPU has a socket of its own, so that CPUs do not meet at a queue's lock.
 */

#include <net/udp.h>

#include "compat.h"
#include "node.h"
#include "receive.h"

#define RECEIVE_BUFFER	(8 << 20)	/* never filled, as each arrival drains it */

static void data_ready(struct sock *sk)
{
	struct reb_uplink *uplink;
	struct sk_buff *skb;
	int err;

	rcu_read_lock();
	local_bh_disable();
	uplink = rcu_dereference_sk_user_data(sk);
	/* Whoever queues a datagram comes here next, so one each leaves none behind. */
	skb = skb_recv_udp(sk, MSG_DONTWAIT, &err);
	if (unlikely(!skb))
		skb = skb_recv_udp(sk, MSG_DONTWAIT, &err);	/* past a pending error */
	while (skb) {
		if (uplink)
			reb_receive(uplink, skb);
		consume_skb(skb);
		skb = NULL;
		if (unlikely(!skb_queue_empty_lockless(&sk->sk_receive_queue) ||
			     !skb_queue_empty_lockless(&udp_sk(sk)->reader_queue)))
			skb = skb_recv_udp(sk, MSG_DONTWAIT, &err);
	}
	local_bh_enable();
	rcu_read_unlock();
}

static int set_option(struct socket *socket, int level, int name, int value)
{
	if (level == SOL_SOCKET)
		return sock_setsockopt(socket, level, name, KERNEL_SOCKPTR(&value), sizeof(value));
	return socket->ops->setsockopt(socket, level, name, KERNEL_SOCKPTR(&value), sizeof(value));
}

/* The address may come later, and ICMP has no say in the MTU. */
static int set_options(struct socket *socket, sa_family_t family)
{
	int err = set_option(socket, SOL_UDP, UDP_GRO, 1);

	if (family == AF_INET)
		return err ?: set_option(socket, SOL_IP, IP_FREEBIND, 1) ?:
		       set_option(socket, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_INTERFACE);
	return err ?: set_option(socket, SOL_IPV6, IPV6_V6ONLY, 1) ?:
	       set_option(socket, SOL_IPV6, IPV6_FREEBIND, 1) ?:
	       set_option(socket, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_INTERFACE);
}

static struct socket *create_socket(struct reb_uplink *uplink)
{
	struct socket *socket;
	struct sock *sk;
	int err;

	err = sock_create_kern(uplink->node->net, uplink->address.family, SOCK_DGRAM, IPPROTO_UDP,
			       &socket);
	if (err)
		return ERR_PTR(err);
	sk = socket->sk;
	sk->sk_allocation = GFP_ATOMIC;
	sk->sk_rcvbuf = RECEIVE_BUFFER;
#ifdef CONFIG_NET_RX_BUSY_POLL
	sk->sk_ll_usec = 0;
#endif
	sk->sk_data_ready = data_ready;
	rcu_assign_sk_user_data(sk, uplink);
	return socket;
}

static int bind_socket(struct socket *socket, union reb_address address)
{
	return set_options(socket, address.family) ?:
	       kernel_bind(socket, (struct sockaddr_unsized *)&address, reb_address_len(&address));
}

static int add_socket(struct reb_uplink *uplink, int cpu, bool overlap)
{
	struct socket *socket = create_socket(uplink);
	int err = 0;

	if (IS_ERR(socket))
		return PTR_ERR(socket);
	uplink->sockets[uplink->socket_count++] = socket;
	if (overlap)
		sock_set_reuseaddr(socket->sk);
	/* The first is bound before it shares its port, so that a taken port is an error. */
	if (uplink->socket_count > 1)
		err = set_option(uplink->sockets[0], SOL_SOCKET, SO_REUSEPORT, 1) ?:
		      set_option(socket, SOL_SOCKET, SO_REUSEPORT, 1);
	return err ?: set_option(socket, SOL_SOCKET, SO_INCOMING_CPU, cpu) ?:
	       bind_socket(socket, uplink->address);
}

struct socket *reb_uplink_open_spare(struct reb_uplink *uplink)
{
	struct socket *socket = create_socket(uplink);
	union reb_address address = uplink->address;

	if (IS_ERR(socket))
		return NULL;
	reb_address_set_port(&address, 0);
	if (!bind_socket(socket, address))
		return socket;
	sock_release(socket);
	return NULL;
}

void reb_uplink_close_spare(struct socket *socket)
{
	rcu_assign_sk_user_data(socket->sk, NULL);
	synchronize_net();
	sock_release(socket);
}

/* Not SO_REUSEPORT: with that, bind() stops at our socket and overlooks another program's. */
void reb_uplink_yield(struct reb_uplink *uplink, bool yield)
{
	unsigned int i;

	for (i = 0; i < uplink->socket_count; i++)
		set_option(uplink->sockets[i], SOL_SOCKET, SO_REUSEADDR, yield);
}

struct reb_uplink *reb_uplink_open(struct reb_node *node, u8 id, const union reb_address *address,
				   bool overlap)
{
	struct reb_uplink *uplink = kzalloc(sizeof(*uplink), GFP_KERNEL_ACCOUNT);
	int cpu, err;

	if (!uplink)
		return ERR_PTR(-ENOMEM);
	uplink->node = node;
	uplink->address = *address;
	uplink->id = id;
	for_each_online_cpu(cpu) {
		err = add_socket(uplink, cpu, overlap);
		if (err) {
			reb_uplink_close(uplink);
			return ERR_PTR(err);
		}
		if (uplink->socket_count == REB_UPLINK_SOCKETS)
			break;
	}
	reb_uplink_yield(uplink, false);
	return uplink;
}

void reb_uplink_close(struct reb_uplink *uplink)
{
	unsigned int i;

	for (i = 0; i < uplink->socket_count; i++)
		rcu_assign_sk_user_data(uplink->sockets[i]->sk, NULL);
	synchronize_net();
	for (i = 0; i < uplink->socket_count; i++)
		sock_release(uplink->sockets[i]);
	for (i = 0; i < REB_SPARES; i++)
		if (uplink->spares[i].socket)
			reb_uplink_close_spare(uplink->spares[i].socket);
	kfree(uplink);
}
