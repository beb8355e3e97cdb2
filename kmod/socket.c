// SPDX-License-Identifier: GPL-2.0
/* The socket calls that make and end channels. */

#include <linux/module.h>
#include <linux/sched/signal.h>

#include "compat.h"
#include "port.h"
#include "socket.h"

static int check_address(const struct sockaddr_reb *address, int len)
{
	if (len < (int)sizeof(*address))
		return -EINVAL;
	if (address->sreb_family != reb_family)
		return -EAFNOSUPPORT;
	return memchr_inv(address->sreb_zero, 0, sizeof(address->sreb_zero)) ? -EINVAL : 0;
}

static int reb_bind(struct socket *socket, struct sockaddr_unsized *any, int len)
{
	struct sockaddr_reb *address = (struct sockaddr_reb *)any;
	struct reb_sock *rs = reb_sk(socket->sk);
	int err = check_address(address, len);
	u16 id = READ_ONCE(reb_sock_node(rs)->id);

	if (err)
		return err;
	if (address->sreb_node != REB_NODE_ANY && address->sreb_node != id)
		return id ? -EADDRNOTAVAIL : -ENETDOWN;
	lock_sock(&rs->sk);
	err = rs->port || reb_sock_peer(rs) ? -EINVAL : reb_port_bind(rs, address->sreb_port);
	release_sock(&rs->sk);
	return err;
}

static int reb_listen(struct socket *socket, int backlog)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	int err = -EINVAL;

	lock_sock(&rs->sk);
	if (!reb_sock_peer(rs))
		err = rs->port ? 0 : reb_port_bind(rs, 0);
	if (!err)
		reb_port_listen(rs, backlog);
	release_sock(&rs->sk);
	return err;
}

static struct reb_peer *get_peer(struct reb_node *node, u32 id)
{
	struct reb_peer *peer;

	if (!READ_ONCE(node->id))
		return ERR_PTR(-ENETDOWN);
	rcu_read_lock();
	peer = reb_peer_find(node, id);
	if (!peer || !kref_get_unless_zero(&peer->references))
		peer = ERR_PTR(-EHOSTUNREACH);
	rcu_read_unlock();
	return peer;
}

static int start_connecting(struct reb_sock *rs, const struct sockaddr_reb *address)
{
	struct reb_peer *peer = get_peer(reb_sock_node(rs), address->sreb_node);
	struct reb_session *session;
	u64 now = reb_now_us();
	int err;

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	err = rs->port ? 0 : reb_port_bind(rs, 0);
	if (err)
		goto put;

	reb_peer_enter(peer, now);
	session = reb_peer_session(peer, now);
	rs->channel.in.window_max = reb_sock_window_max(rs);
	if (session)
		err = reb_channel_connect(&rs->channel, session, rs->port, address->sreb_port);
	else
		err = peer->removed ? -EHOSTUNREACH : -ENOMEM;
	if (!err) {
		sock_hold(&rs->sk);
		rcu_assign_pointer(rs->peer, peer);
		WRITE_ONCE(rs->sk.sk_state, TCP_SYN_SENT);
	}
	reb_peer_leave(peer);
put:
	if (err)
		reb_peer_put(peer);
	return err;
}

/* After a failed connect(), the socket is as it was before. */
static void undo_connecting(struct reb_sock *rs)
{
	struct reb_peer *peer = reb_sock_peer(rs);
	u32 user_timeout_ms = rs->channel.user_timeout_ms;
	u8 flags = rs->channel.flags & REB_CHANNEL_F_ENCRYPT;

	reb_peer_enter(peer, reb_now_us());
	reb_channel_release(&rs->channel);
	RCU_INIT_POINTER(rs->peer, NULL);
	reb_peer_leave(peer);
	reb_peer_put(peer);

	reb_channel_init(&rs->channel);
	rs->channel.user_timeout_ms = user_timeout_ms;
	rs->channel.flags = flags;
	WRITE_ONCE(rs->sk.sk_shutdown, 0);
}

static bool done_connecting(const struct reb_sock *rs)
{
	return READ_ONCE(rs->sk.sk_state) != TCP_SYN_SENT;
}

static int finish_connecting(struct socket *socket, long timeout, int unfinished)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	int err;

	while (!done_connecting(rs)) {
		err = reb_sock_wait(rs, &timeout, done_connecting);
		if (err)
			return err == -EAGAIN ? unfinished : err;
	}
	/* Pairs with the barrier before the state is set. */
	smp_rmb();
	if (READ_ONCE(rs->was_open)) {
		socket->state = SS_CONNECTED;
		return 0;
	}
	err = sock_error(&rs->sk) ?: -ECONNABORTED;
	if (reb_sock_peer(rs))
		undo_connecting(rs);
	socket->state = SS_UNCONNECTED;
	return err;
}

static int reb_connect(struct socket *socket, struct sockaddr_unsized *any, int len, int flags)
{
	struct sockaddr_reb *address = (struct sockaddr_reb *)any;
	struct reb_sock *rs = reb_sk(socket->sk);
	long timeout = sock_sndtimeo(&rs->sk, flags & O_NONBLOCK);
	int err = check_address(address, len);

	if (err)
		return err;
	lock_sock(&rs->sk);
	if (socket->state == SS_CONNECTING) {
		err = finish_connecting(socket, timeout, -EALREADY);
	} else if (reb_sock_peer(rs) || rs->sk.sk_state == TCP_LISTEN) {
		err = -EISCONN;
	} else {
		err = start_connecting(rs, address);
		if (!err) {
			socket->state = SS_CONNECTING;
			err = timeout ? finish_connecting(socket, timeout, -EINPROGRESS) :
					-EINPROGRESS;
		}
	}
	release_sock(&rs->sk);
	return err;
}

static bool can_accept(const struct reb_sock *rs)
{
	return READ_ONCE(rs->sk.sk_ack_backlog) || READ_ONCE(rs->sk.sk_state) != TCP_LISTEN;
}

static void claim_sol_socket(struct socket *socket)
{
#if REB_OWN_SOL_SOCKET
	set_bit(SOCK_CUSTOM_SOCKOPT, &socket->flags);
#endif
}

static int accept_channel(struct socket *socket, struct socket *new, int flags)
{
	struct reb_sock *listener = reb_sk(socket->sk), *rs = NULL;
	long timeout = sock_rcvtimeo(&listener->sk, flags & O_NONBLOCK);
	int err = 0;

	lock_sock(&listener->sk);
	while (!err && !rs) {
		if (listener->sk.sk_state != TCP_LISTEN) {
			err = -EINVAL;
			break;
		}
		rs = reb_port_dequeue(listener);
		if (!rs)
			err = reb_sock_wait(listener, &timeout, can_accept);
	}
	release_sock(&listener->sk);
	if (err)
		return err;

	get_net(sock_net(&rs->sk));
	new->state = SS_CONNECTED;
	claim_sol_socket(new);
	sock_graft(&rs->sk, new);
	return 0;
}

#ifdef REB_HAVE_ACCEPT_ARG
static int reb_accept(struct socket *socket, struct socket *new, struct proto_accept_arg *arg)
{
	return accept_channel(socket, new, arg->flags);
}
#else
static int reb_accept(struct socket *socket, struct socket *new, int flags, bool kern)
{
	return accept_channel(socket, new, flags);
}
#endif

static int reb_getname(struct socket *socket, struct sockaddr *any, int remote)
{
	struct sockaddr_reb *address = (struct sockaddr_reb *)any;
	struct reb_sock *rs = reb_sk(socket->sk);
	int err = sizeof(*address);

	*address = (struct sockaddr_reb){ .sreb_family = reb_family };
	lock_sock(&rs->sk);
	if (!remote) {
		address->sreb_port = rs->port;
		address->sreb_node = rs->port ? READ_ONCE(reb_sock_node(rs)->id) : REB_NODE_ANY;
	} else if (READ_ONCE(rs->was_open)) {
		address->sreb_port = rs->channel.peer_port;
		address->sreb_node = reb_sock_peer(rs)->id;
	} else {
		err = -ENOTCONN;
	}
	release_sock(&rs->sk);
	return err;
}

static int reb_shutdown(struct socket *socket, int how)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	int err = 0;

	if (how != SHUT_RD && how != SHUT_WR && how != SHUT_RDWR)
		return -EINVAL;
	lock_sock(&rs->sk);
	if (rs->sk.sk_state == TCP_LISTEN) {
		if (how != SHUT_WR) {
			reb_port_stop(rs);
			rs->sk.sk_state_change(&rs->sk);
		}
	} else if (READ_ONCE(rs->was_open)) {
		reb_peer_enter(reb_sock_peer(rs), reb_now_us());
		reb_channel_shutdown(&rs->channel, (how != SHUT_RD ? REB_CHANNEL_F_FINISHED : 0) |
						   (how != SHUT_WR ? REB_CHANNEL_F_STOPPED : 0));
		reb_peer_leave(reb_sock_peer(rs));
	} else {
		err = -ENOTCONN;
	}
	release_sock(&rs->sk);
	return err;
}

static bool all_acked(const struct reb_sock *rs)
{
	return !READ_ONCE(rs->held);
}

static void linger(struct socket *socket)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	long timeout = rs->sk.sk_lingertime;

	reb_shutdown(socket, SHUT_RDWR);
	lock_sock(&rs->sk);
	while (!all_acked(rs) && !READ_ONCE(rs->sk.sk_err) && !reb_sock_wait(rs, &timeout, all_acked))
		;
	release_sock(&rs->sk);
}

static int reb_release(struct socket *socket)
{
	struct sock *sk = socket->sk;
	struct net *net;
	bool lingers;

	if (!sk)
		return 0;
	net = sock_net(sk);
	lingers = sock_flag(sk, SOCK_LINGER);
	if (sk->sk_state == TCP_LISTEN)
		reb_port_stop(reb_sk(sk));
	reb_port_unbind(reb_sk(sk));
	if (lingers && sk->sk_lingertime && !(current->flags & PF_EXITING))
		linger(socket);
	sock_orphan(sk);
	socket->sk = NULL;
	reb_sock_close(reb_sk(sk), lingers && !sk->sk_lingertime);
	put_net(net);
	return 0;
}

/* The family is left unspecified, as its number is known only at load time. */
static const struct proto_ops reb_ops = {
	.owner		= THIS_MODULE,
	.release	= reb_release,
	.bind		= reb_bind,
	.connect	= reb_connect,
	.socketpair	= sock_no_socketpair,
	.accept		= reb_accept,
	.getname	= reb_getname,
	.poll		= reb_poll,
	.ioctl		= reb_ioctl,
#ifdef CONFIG_COMPAT
	.compat_ioctl	= reb_compat_ioctl,
#endif
	.listen		= reb_listen,
	.shutdown	= reb_shutdown,
	.setsockopt	= reb_setsockopt,
	.getsockopt	= reb_getsockopt,
	.sendmsg	= reb_sendmsg,
	.recvmsg	= reb_recvmsg,
	.mmap		= sock_no_mmap,
};

static int reb_create(struct net *net, struct socket *socket, int protocol, int kern)
{
	if (socket->type != SOCK_SEQPACKET)
		return -ESOCKTNOSUPPORT;
	if (protocol)
		return -EPROTONOSUPPORT;
	if (!reb_sock_create(net, socket, GFP_KERNEL))
		return -ENOMEM;
	get_net(net);
	socket->state = SS_UNCONNECTED;
	socket->ops = &reb_ops;
	claim_sol_socket(socket);
	return 0;
}

static struct net_proto_family reb_family_ops __ro_after_init = {
	.owner	= THIS_MODULE,
	.create	= reb_create,
};

int __init reb_socket_register(void)
{
	reb_family_ops.family = reb_family;
	return sock_register(&reb_family_ops);
}

void reb_socket_unregister(void)
{
	sock_unregister(reb_family);
}
