/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The object behind a socket.
 *
 * Its file, or before accept() its listener's queue, holds a reference, and so
 * does its session until REB_EVENT_GONE. Only a file pins the namespace and
 * the module: when either goes, the sessions end, and the closed sockets with them.
 *
 * lock_sock() orders the calls on one socket. Once it has a peer, that peer's
 * lock guards the channel, sk_state and sk_shutdown. Whoever sleeps or polls reads
 * the copies below without either.
 */
#ifndef _REB_SOCK_H
#define _REB_SOCK_H

#include <net/sock.h>
#include <net/tcp_states.h>

#include "core/channel.h"
#include "peer.h"

/*
 * Whether a family can take the options at SOL_SOCKET itself. Every kernel in
 * which a socket's flags are an enum, not macros, has the flag for that.
 */
#if defined(SOCK_CUSTOM_SOCKOPT) || !defined(SOCK_NOSPACE)
#define REB_OWN_SOL_SOCKET	1
#else
#define REB_OWN_SOL_SOCKET	0
#endif

struct reb_sock {
	struct sock sk;
	struct reb_peer __rcu *peer;	/* a reference */
	u32 id;				/* in node->sockets */
	u32 deadline_us;
	u16 port;
	bool owns_port;
	bool was_open;
	bool delivering;		/* closed with messages unacknowledged; under the peer's lock */
	u32 booked;			/* of channel.charged; under the socket's lock */

	u32 whole;			/* the low half of channel.in.whole */
	u32 read;			/* and of channel.in.read */
	u32 held;			/* of the send buffer */
	u32 ceiling;			/* on that buffer; lowered while memory is refused */

	u64 burst_us;			/* when back-to-back sends began, or 0 */
	u64 sent_us;			/* when the last one returned */
	unsigned long sleeps;		/* the sender's context switches by then */
	unsigned long preemptions;

	struct sock *listener;		/* a reference, until the channel is confirmed */
	struct list_head queue;		/* a listener's, or the place in it */

	struct reb_channel channel;
};

static inline struct reb_sock *reb_sk(const struct sock *sk)
{
	return container_of(sk, struct reb_sock, sk);
}

static inline struct reb_node *reb_sock_node(const struct reb_sock *rs)
{
	return reb_node_of(sock_net(&rs->sk));
}

/* For the holder of lock_sock(), or the only one to know the socket. */
static inline struct reb_peer *reb_sock_peer(const struct reb_sock *rs)
{
	return rcu_dereference_protected(rs->peer, true);
}

static inline bool reb_sock_readable(const struct reb_sock *rs)
{
	/* Pairs with reb_sock_update(), so that the message's bytes are seen too. */
	return smp_load_acquire(&rs->whole) != READ_ONCE(rs->read);
}

/* Whether the direction @how, RCV_SHUTDOWN or SEND_SHUTDOWN, has ended. */
static inline bool reb_sock_ended(const struct reb_sock *rs, u8 how)
{
	if (likely(!(READ_ONCE(rs->sk.sk_shutdown) & how)))
		return false;
	/* Pairs with the barrier before sk_shutdown is set. */
	smp_rmb();
	return true;
}

static inline u32 reb_sock_send_limit(const struct reb_sock *rs)
{
	return min_t(u32, READ_ONCE(rs->sk.sk_sndbuf), READ_ONCE(rs->ceiling));
}

/* A writer is woken only for a third of the buffer, to send in batches. */
static inline bool reb_sock_writable(const struct reb_sock *rs, u32 held)
{
	return held <= reb_sock_send_limit(rs) / 3 * 2;
}

static inline u32 reb_sock_window_max(const struct reb_sock *rs)
{
	return min_t(u32, READ_ONCE(rs->sk.sk_rcvbuf), REB_BUFFER_LIMIT);
}

/* @socket is NULL for a channel that a listener takes. */
struct reb_sock *reb_sock_create(struct net *net, struct socket *socket, gfp_t gfp);

/* Gives up the channel, with a reset if @abort, and the caller's reference. */
void reb_sock_close(struct reb_sock *rs, bool abort);

/*
 * reb_outbound_begin(), under lock_sock(). Returns 0, -EPIPE, or if memory is
 * refused, -ERESTART to wait for room and -ENOBUFS if no waiting can help.
 */
int reb_sock_begin_message(struct reb_sock *rs, u32 len);

/* Under the peer's lock: */
void reb_sock_update(struct reb_sock *rs);
void reb_sock_event(struct reb_channel *channel, unsigned int events);

/* Fills @info and the queue sizes of SIOCOUTQ and SIOCINQ. Needs only a reference. */
void reb_sock_describe(struct reb_sock *rs, struct reb_info *info, u64 *unacked, u64 *unread);

/*
 * Sleeps, without lock_sock(), until @done, an error or the end of @timeout.
 * Returns 0, -EAGAIN or that a signal came.
 */
int reb_sock_wait(struct reb_sock *rs, long *timeout, bool (*done)(const struct reb_sock *rs));

/* Sets SO_SNDBUF or SO_RCVBUF, under lock_sock(). */
void reb_sock_set_buffer(struct reb_sock *rs, int name, u32 asked);

/* Gives the closed sockets a moment to deliver what they hold. */
void reb_sock_await_closed(void);

/* How many messages closed sockets have lost since the module was loaded. */
u64 reb_sock_abandoned(void);

/* The second needs every socket freed. */
int reb_sock_register(void);
void reb_sock_unregister(void);

#endif /* _REB_SOCK_H */
