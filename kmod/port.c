// SPDX-License-Identifier: GPL-2.0
/* Ports, and the way of a new channel from its OPEN frame to accept(). */

#include <linux/memcontrol.h>

#include "port.h"

#define EPHEMERAL_PORTS	XA_LIMIT(32768, U16_MAX)

int reb_port_bind(struct reb_sock *rs, u16 port)
{
	struct reb_node *node = reb_sock_node(rs);
	u32 picked = port;
	int err;

	if (port && port < PROT_SOCK && !ns_capable(node->net->user_ns, CAP_NET_BIND_SERVICE))
		return -EACCES;
	if (port)
		err = xa_insert_bh(&node->ports, port, rs, GFP_KERNEL);
	else
		err = xa_alloc_cyclic_bh(&node->ports, &picked, rs, EPHEMERAL_PORTS,
					 &node->next_port, GFP_KERNEL);
	if (err < 0)
		return err == -EBUSY ? -EADDRINUSE : err;
	WRITE_ONCE(rs->port, picked);
	rs->owns_port = true;
	return 0;
}

void reb_port_unbind(struct reb_sock *rs)
{
	if (rs->owns_port)
		xa_erase_bh(&reb_sock_node(rs)->ports, rs->port);
	rs->owns_port = false;
}

void reb_port_listen(struct reb_sock *rs, unsigned int backlog)
{
	struct xarray *ports = &reb_sock_node(rs)->ports;

	xa_lock_bh(ports);
	WRITE_ONCE(rs->sk.sk_max_ack_backlog, backlog);
	WRITE_ONCE(rs->sk.sk_state, TCP_LISTEN);
	xa_unlock_bh(ports);
}

struct reb_sock *reb_port_dequeue(struct reb_sock *listener)
{
	struct xarray *ports = &reb_sock_node(listener)->ports;
	struct reb_sock *rs;

	xa_lock_bh(ports);
	rs = list_first_entry_or_null(&listener->queue, struct reb_sock, queue);
	if (rs) {
		list_del_init(&rs->queue);
		sk_acceptq_removed(&listener->sk);
	}
	xa_unlock_bh(ports);
	return rs;
}

void reb_port_stop(struct reb_sock *listener)
{
	struct xarray *ports = &reb_sock_node(listener)->ports;
	struct reb_sock *rs;

	xa_lock_bh(ports);
	WRITE_ONCE(listener->sk.sk_state, TCP_CLOSE);
	xa_unlock_bh(ports);
	while ((rs = reb_port_dequeue(listener))) {
		reb_sock_close(rs, true);
		cond_resched();
	}
}

/* The listener's cgroup pays, not that of whichever task the packet interrupted. */
static void inherit_cgroup(struct sock *sk, const struct sock *listener)
{
#ifdef CONFIG_MEMCG
	if (sk->sk_memcg)
		css_put(&sk->sk_memcg->css);
	sk->sk_memcg = listener->sk_memcg;
	if (sk->sk_memcg)
		css_get(&sk->sk_memcg->css);
#endif
}

static void inherit(struct reb_sock *rs, const struct reb_sock *listener)
{
	const struct sock *from = &listener->sk;
	struct sock *sk = &rs->sk;

	security_sk_clone(from, sk);
	inherit_cgroup(sk, from);
	sk->sk_uid = from->sk_uid;
	sk->sk_sndbuf = READ_ONCE(from->sk_sndbuf);
	sk->sk_rcvbuf = READ_ONCE(from->sk_rcvbuf);
	sk->sk_sndtimeo = READ_ONCE(from->sk_sndtimeo);
	sk->sk_rcvtimeo = READ_ONCE(from->sk_rcvtimeo);
	sk->sk_lingertime = READ_ONCE(from->sk_lingertime);
	if (sock_flag(from, SOCK_LINGER))
		sock_set_flag(sk, SOCK_LINGER);
	rs->port = listener->port;
	rs->deadline_us = READ_ONCE(listener->deadline_us);
	rs->channel.flags = READ_ONCE(listener->channel.flags);
	rs->channel.user_timeout_ms = READ_ONCE(listener->channel.user_timeout_ms);
	rs->channel.in.window_max = reb_sock_window_max(rs);
}

/* Returns a reference, or NULL and the reason. */
static struct reb_sock *find_listener(struct reb_node *node, u16 port, u32 accepting, u8 *reason)
{
	struct reb_sock *listener;

	xa_lock(&node->ports);
	listener = xa_load(&node->ports, port);
	if (!listener || listener->sk.sk_state != TCP_LISTEN) {
		*reason = REB_RESET_NO_LISTENER;
		listener = NULL;
	} else if (sk_acceptq_is_full(&listener->sk)) {
		*reason = REB_RESET_BACKLOG;
		listener = NULL;
	} else if (listener->sk.sk_ack_backlog + accepting > listener->sk.sk_max_ack_backlog) {
		*reason = REB_RESET_GONE;
		listener = NULL;
	} else {
		sock_hold(&listener->sk);
	}
	xa_unlock(&node->ports);
	return listener;
}

/* Unconfirmed channels hold up only those of their own peer, which then calls again. */
struct reb_channel *reb_host_accept(struct reb_session *session, u16 port, u8 *reason)
{
	struct reb_peer *peer = reb_peer_of(session);
	struct reb_sock *listener, *rs;

	listener = find_listener(peer->node, port, session->accepting_count, reason);
	if (!listener)
		return NULL;
	rs = reb_sock_create(peer->node->net, NULL, REB_GFP);
	if (!rs) {
		sock_put(&listener->sk);
		reb_count(session, drop_no_memory);
		*reason = REB_RESET_GONE;
		return NULL;
	}
	inherit(rs, listener);
	rs->listener = &listener->sk;
	WRITE_ONCE(rs->sk.sk_state, TCP_SYN_RECV);
	kref_get(&peer->references);
	rcu_assign_pointer(rs->peer, peer);
	return &rs->channel;
}

void reb_port_enqueue(struct reb_sock *rs)
{
	struct xarray *ports = &reb_sock_node(rs)->ports;
	struct sock *listener = rs->listener;
	bool listening;

	rs->listener = NULL;
	xa_lock(ports);
	listening = listener->sk_state == TCP_LISTEN;
	if (listening) {
		sock_hold(&rs->sk);
		list_add_tail(&rs->queue, &reb_sk(listener)->queue);
		sk_acceptq_added(listener);
	}
	xa_unlock(ports);

	if (listening) {
		listener->sk_data_ready(listener);
	} else {
		reb_channel_abort(&rs->channel, ECONNABORTED, REB_RESET_ABORTED);
		reb_channel_release(&rs->channel);
	}
	sock_put(listener);
}
