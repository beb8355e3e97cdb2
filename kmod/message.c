// SPDX-License-Identifier: GPL-2.0
/* Sending and receiving messages. Their bytes are copied with no spinlock held. */

#include <linux/poll.h>
#include <linux/sched/signal.h>

#include "sock.h"
#include "socket.h"

/*
 * A send that follows another this closely is part of a burst, and waits for the
 * next at most as long as the burst has lasted. A lone message never waits.
 */
#define BURST_GAP_US	20
#define PREEMPTED_GAP_US (2 * REB_MS)
#define BURST_HOLD_US	REB_MS
#define MORE_HOLD_US	(200 * REB_MS)	/* as TCP_CORK */
#define HOLD_SHARE	64		/* the most of its deadline that a message waits */

static int read_control(struct msghdr *msg, u32 *deadline_us)
{
	struct cmsghdr *cmsg;

	for_each_cmsghdr(cmsg, msg) {
		if (!CMSG_OK(msg, cmsg))
			return -EINVAL;
		if (cmsg->cmsg_level != SOL_REB)
			continue;
		if (cmsg->cmsg_type != REB_DEADLINE || cmsg->cmsg_len != CMSG_LEN(sizeof(u32)))
			return -EINVAL;
		*deadline_us = *(u32 *)CMSG_DATA(cmsg);
	}
	return 0;
}

static bool connecting(const struct reb_sock *rs)
{
	return READ_ONCE(rs->sk.sk_state) == TCP_SYN_SENT;
}

static bool may_send(const struct reb_sock *rs)
{
	return !connecting(rs) && (reb_sock_writable(rs, READ_ONCE(rs->held)) ||
				   reb_sock_ended(rs, SEND_SHUTDOWN));
}

/* One message may overfill the buffer, or a large one would never fit. */
static int wait_for_room(struct reb_sock *rs, long *timeout)
{
	for (;;) {
		bool ended = reb_sock_ended(rs, SEND_SHUTDOWN);
		int err = sock_error(&rs->sk);

		if (unlikely(err))
			return err;
		if (unlikely(!reb_sock_peer(rs)))
			return -ENOTCONN;
		if (unlikely(ended))
			return READ_ONCE(rs->was_open) ? -EPIPE : -ENOTCONN;
		if (likely(!connecting(rs) && READ_ONCE(rs->held) < reb_sock_send_limit(rs)))
			return 0;
		sk_set_bit(SOCKWQ_ASYNC_NOSPACE, &rs->sk);
		err = reb_sock_wait(rs, timeout, may_send);
		if (err)
			return err;
	}
}

static int copy_in(struct reb_outbound *out, struct msghdr *msg, size_t len)
{
	size_t done, part;
	u64 offset;

	if (!reb_outbound_reserve(out, len, GFP_KERNEL, &offset))
		return -ENOMEM;
	for (done = 0; done < len; done += part) {
		u8 *to;

		part = len - done;
		to = reb_buffer_at(&out->buffer, offset + done, &part);
		if (!copy_from_iter_full(to, part, &msg->msg_iter))
			return -EFAULT;
	}
	return 0;
}

/* A sender that was only preempted, often by the reader that it woke, has not paused. */
static bool in_burst(struct reb_sock *rs, u64 start_us)
{
	bool preempted = current->nvcsw == rs->sleeps && current->nivcsw != rs->preemptions;

	rs->sleeps = current->nvcsw;
	rs->preemptions = current->nivcsw;
	return start_us - rs->sent_us <= (preempted ? PREEMPTED_GAP_US : BURST_GAP_US);
}

static u32 hold_us(struct reb_sock *rs, u64 start_us, u64 now, bool more, u32 deadline_us)
{
	u32 hold = 0;

	if (!in_burst(rs, start_us))
		rs->burst_us = now;
	else
		hold = min_t(u64, now - rs->burst_us, BURST_HOLD_US);
	if (more)
		return deadline_us ? min(deadline_us / 8, MORE_HOLD_US) : MORE_HOLD_US;
	return deadline_us ? min(hold, deadline_us / HOLD_SHARE) : hold;
}

/* Returns -ERESTART, with the message untouched, if the buffer has shrunk for lack of memory. */
static int queue_message(struct reb_sock *rs, struct msghdr *msg, size_t len, u32 deadline_us)
{
	struct reb_channel *channel = &rs->channel;
	struct reb_peer *peer = reb_sock_peer(rs);
	u64 start_us = reb_now_us(), now;
	struct reb_mark *mark = NULL;
	int err = reb_sock_begin_message(rs, len);

	if (unlikely(err))
		return err;

	err = copy_in(&channel->out, msg, len);
	if (!err && deadline_us) {
		mark = kmalloc(sizeof(*mark), GFP_KERNEL);
		err = mark ? 0 : -ENOMEM;
	}
	now = len > REB_PAGE_SIZE ? reb_now_us() : start_us;

	reb_peer_enter(peer, now);
	if (unlikely(err || !reb_channel_can_send(channel))) {
		reb_outbound_cancel(channel);
		reb_peer_leave(peer);
		kfree(mark);
		return err ?: -EPIPE;
	}
	reb_outbound_commit(channel, len, mark, deadline_us,
			    hold_us(rs, start_us, now, msg->msg_flags & MSG_MORE, deadline_us));
	reb_sock_update(rs);
	if (reb_session_quiet(channel->session, peer->timer_us)) {
		reb_peer_leave_quietly(peer);
	} else {
		reb_peer_leave(peer);
		now = reb_now_us();
	}
	rs->sent_us = now;
	return 0;
}

int reb_sendmsg(struct socket *socket, struct msghdr *msg, size_t len)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	long timeout = sock_sndtimeo(&rs->sk, msg->msg_flags & MSG_DONTWAIT);
	u32 deadline_us = READ_ONCE(rs->deadline_us);
	int err;

	if (unlikely(msg->msg_flags & MSG_OOB))
		return -EOPNOTSUPP;
	if (unlikely(!len || len > REB_MESSAGE_MAX))
		return len ? -EMSGSIZE : -EINVAL;
	if (unlikely(msg->msg_controllen) && read_control(msg, &deadline_us))
		return -EINVAL;

	lock_sock(&rs->sk);
	do {
		err = wait_for_room(rs, &timeout) ?: queue_message(rs, msg, len, deadline_us);
	} while (unlikely(err == -ERESTART));
	release_sock(&rs->sk);

	if (unlikely(err == -EPIPE)) {
		err = sock_error(&rs->sk) ?: -EPIPE;
		if (err == -EPIPE && !(msg->msg_flags & MSG_NOSIGNAL))
			send_sig(SIGPIPE, current, 0);
	}
	return err ?: len;
}

static bool may_receive(const struct reb_sock *rs)
{
	return reb_sock_readable(rs) || reb_sock_ended(rs, RCV_SHUTDOWN);
}

/* Returns 1 if there is a message, and 0 at the end. What has arrived comes before an error. */
static int wait_for_message(struct reb_sock *rs, int flags)
{
	long timeout = sock_rcvtimeo(&rs->sk, flags & MSG_DONTWAIT);

	for (;;) {
		bool ended = reb_sock_ended(rs, RCV_SHUTDOWN);
		int err;

		if (likely(reb_sock_readable(rs)))
			return 1;
		if (!reb_sock_peer(rs))
			return -ENOTCONN;
		if (ended)
			return sock_error(&rs->sk) ?: READ_ONCE(rs->was_open) ? 0 : -ENOTCONN;
		err = reb_sock_wait(rs, &timeout, may_receive);
		if (err)
			return err;
	}
}

static int copy_out(struct reb_inbound *in, struct msghdr *msg, size_t len)
{
	u64 offset = in->read + REB_MESSAGE_HEADER_LEN;
	size_t done, part;

	for (done = 0; done < len; done += part) {
		const u8 *from;

		part = len - done;
		from = reb_buffer_at(&in->buffer, offset + done, &part);
		if (copy_to_iter(from, part, &msg->msg_iter) != part)
			return -EFAULT;
	}
	return 0;
}

static void consume(struct reb_sock *rs, u32 len)
{
	struct reb_channel *channel = &rs->channel;
	struct reb_peer *peer = reb_sock_peer(rs);

	reb_peer_enter(peer, reb_now_us());
	channel->in.window_max = reb_sock_window_max(rs);
	reb_inbound_consume(channel, len);
	WRITE_ONCE(rs->read, channel->in.read);
	if (list_empty(&channel->in_control) && !channel->events)
		reb_peer_leave_quietly(peer);
	else
		reb_peer_leave(peer);
}

static void name_sender(struct reb_sock *rs, struct msghdr *msg)
{
	*(struct sockaddr_reb *)msg->msg_name = (struct sockaddr_reb){
		.sreb_family = reb_family, .sreb_port = rs->channel.peer_port,
		.sreb_node = reb_sock_peer(rs)->id,
	};
	msg->msg_namelen = sizeof(struct sockaddr_reb);
}

int reb_recvmsg(struct socket *socket, struct msghdr *msg, size_t len, int flags)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	struct reb_inbound *in = &rs->channel.in;
	u32 size;
	int err;

	if (unlikely(flags & (MSG_OOB | MSG_ERRQUEUE)))
		return flags & MSG_OOB ? -EOPNOTSUPP : -EAGAIN;
	lock_sock(&rs->sk);
	/* A sender that turns to reading has ended its burst. */
	rs->sent_us = 0;
	err = wait_for_message(rs, flags);
	if (err <= 0)
		goto unlock;

	size = reb_buffer_read_be32(&in->buffer, in->read);
	len = min_t(size_t, len, size);
	err = copy_out(in, msg, len);
	if (unlikely(err))
		goto unlock;
	if (len < size)
		msg->msg_flags |= MSG_TRUNC;
	if (msg->msg_name)
		name_sender(rs, msg);
	if (!(flags & MSG_PEEK))
		consume(rs, size);
	err = flags & MSG_TRUNC ? size : len;
unlock:
	release_sock(&rs->sk);
	return err;
}

__poll_t reb_poll(struct file *file, struct socket *socket, poll_table *wait)
{
	struct reb_sock *rs = reb_sk(socket->sk);
	bool reading, writing;
	__poll_t mask = 0;
	u8 state;

	sock_poll_wait(file, socket, wait);
	state = READ_ONCE(rs->sk.sk_state);
	if (state == TCP_LISTEN)
		return READ_ONCE(rs->sk.sk_ack_backlog) ? EPOLLIN | EPOLLRDNORM : 0;
	if (state == TCP_SYN_SENT)
		return 0;

	/* Pairs with the barrier before the state is set. */
	smp_rmb();
	reading = !reb_sock_ended(rs, RCV_SHUTDOWN);
	writing = !reb_sock_ended(rs, SEND_SHUTDOWN);
	if (READ_ONCE(rs->sk.sk_err))
		mask |= EPOLLERR;
	if (state == TCP_CLOSE || (!reading && !writing))
		mask |= EPOLLHUP;
	if (!reading)
		mask |= EPOLLRDHUP;
	if (!reading || reb_sock_readable(rs))
		mask |= EPOLLIN | EPOLLRDNORM;
	if (!writing || reb_sock_writable(rs, READ_ONCE(rs->held)))
		mask |= EPOLLOUT | EPOLLWRNORM | EPOLLWRBAND;
	else
		sk_set_bit(SOCKWQ_ASYNC_NOSPACE, &rs->sk);
	return mask;
}
