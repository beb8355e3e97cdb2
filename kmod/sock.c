// SPDX-License-Identifier: GPL-2.0
/* A socket's life and memory, and how news from its channel reaches it. */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/sched/signal.h>
#include <linux/wait_bit.h>

#include "port.h"
#include "sock.h"

#define BUFFER_DEFAULT	(4 << 20)	/* 100 Mbit/s over 300 ms */
#define CLOSED_GRACE	HZ		/* a few round trips to a peer that answers */

static atomic_t closed_delivering;
static atomic64_t messages_abandoned;

static atomic_long_t memory_allocated;
static DEFINE_PER_CPU(int, memory_reserve);
static long memory_limits[3];
static int memory_minimum = 256 * 1024;

static void release_cb(struct sock *sk);

/* It has no owner, as each socket would then pin the module for as long as its peer is silent. */
static struct proto reb_proto = {
	.name			= "REB",
	.release_cb		= release_cb,
	.obj_size		= sizeof(struct reb_sock),
	.memory_allocated	= &memory_allocated,
	.per_cpu_fw_alloc	= &memory_reserve,
	.sysctl_mem		= memory_limits,
	.sysctl_rmem		= &memory_minimum,
	.sysctl_wmem		= &memory_minimum,
};

/* The core of the stack looks only at what a socket held before, however much it asks for. */
static bool crowds_others(int total, int bytes)
{
	long pages = atomic_long_read(&memory_allocated) + bytes / (int)PAGE_SIZE;

	return total > memory_minimum && pages > memory_limits[1];
}

/*
 * Brings what the stack and the cgroup have booked to @bytes. Both directions go
 * as received data, which has a guaranteed minimum. Needs the socket's lock.
 */
static bool book(struct reb_sock *rs, u32 bytes)
{
	int more = round_up(bytes, PAGE_SIZE) - rs->booked;
	struct sock *sk = &rs->sk;

	if (more > 0 && !__sk_mem_schedule(sk, more, SK_MEM_RECV))
		return false;
	WRITE_ONCE(sk->sk_forward_alloc, sk->sk_forward_alloc - more);
	if (more < 0)
		__sk_mem_reclaim(sk, -more);
	rs->booked += more;
	return true;
}

/* While a system call has the socket, the booking waits for catch_up(). */
bool reb_host_charge(struct reb_channel *channel, int bytes)
{
	struct reb_sock *rs = container_of(channel, struct reb_sock, channel);
	u32 total = channel->charged + bytes;
	struct sock *sk = &rs->sk;
	bool granted = true;

	if (bytes > 0 && crowds_others(total, bytes))
		return false;
	bh_lock_sock(sk);
	if (!sock_owned_by_user_nocheck(sk))
		granted = book(rs, total) || bytes < 0;
	if (granted)
		atomic_set(&sk->sk_rmem_alloc, total);
	bh_unlock_sock(sk);
	return granted;
}

static void catch_up(struct sock *sk)
{
	if (unlikely(atomic_read(&sk->sk_rmem_alloc) != reb_sk(sk)->booked))
		book(reb_sk(sk), atomic_read(&sk->sk_rmem_alloc));
}

/* The sysctl bounds how far a buffer grows. It must not shrink one that asks for more. */
static int buffer_size(u32 asked, u32 sysctl, int present, int least)
{
	int size = 2 * min3(asked, sysctl, (u32)INT_MAX / 2);

	if (asked >= sysctl)
		size = max_t(u64, size, min_t(u64, 2ULL * asked, max(present, BUFFER_DEFAULT)));
	return max(size, least);
}

void reb_sock_set_buffer(struct reb_sock *rs, int name, u32 asked)
{
	struct sock *sk = &rs->sk;

	if (name == SO_RCVBUF) {
		WRITE_ONCE(sk->sk_rcvbuf, buffer_size(asked, READ_ONCE(sysctl_rmem_max),
						      sk->sk_rcvbuf, SOCK_MIN_RCVBUF));
	} else {
		WRITE_ONCE(sk->sk_sndbuf, buffer_size(asked, READ_ONCE(sysctl_wmem_max),
						      sk->sk_sndbuf, SOCK_MIN_SNDBUF));
		sk->sk_write_space(sk);
	}
}

/*
 * Linux 6.1 sets a buffer without asking the family, and leaves only a mark. One
 * that is at the sysctl's limit may have asked for any amount more.
 */
static void review_buffers(struct reb_sock *rs)
{
	struct sock *sk = &rs->sk;

	if (sk->sk_userlocks & SOCK_RCVBUF_LOCK && sk->sk_rcvbuf / 2 == READ_ONCE(sysctl_rmem_max))
		reb_sock_set_buffer(rs, SO_RCVBUF, U32_MAX);
	if (sk->sk_userlocks & SOCK_SNDBUF_LOCK && sk->sk_sndbuf / 2 == READ_ONCE(sysctl_wmem_max))
		reb_sock_set_buffer(rs, SO_SNDBUF, U32_MAX);
	sk->sk_userlocks &= ~SOCK_BUF_LOCK_MASK;
}

static void release_cb(struct sock *sk)
{
	catch_up(sk);
	if (!REB_OWN_SOL_SOCKET && unlikely(sk->sk_userlocks & SOCK_BUF_LOCK_MASK))
		review_buffers(reb_sk(sk));
}

/* What is queued counts as a full buffer while memory is refused. Returns whether it does. */
static bool set_ceiling(struct reb_sock *rs, int err)
{
	bool full;

	reb_sock_update(rs);
	full = err == -ENOBUFS && rs->held;
	WRITE_ONCE(rs->ceiling, full ? min(rs->held, REB_BUFFER_LIMIT) : REB_BUFFER_LIMIT);
	if (!full)
		rs->sk.sk_write_space(&rs->sk);
	return full;
}

/* A cgroup forces through what is booked with bottom halves off, so a writer books outside. */
int reb_sock_begin_message(struct reb_sock *rs, u32 len)
{
	struct reb_channel *channel = &rs->channel;
	struct reb_peer *peer = reb_sock_peer(rs);
	int err = -EPIPE;
	u32 charged;

	spin_lock_bh(&peer->lock);
	if (likely(reb_channel_can_send(channel)))
		err = reb_outbound_begin(channel, len) ? 0 : -ENOBUFS;
	charged = channel->charged;
	if (!err && unlikely(charged > rs->booked)) {
		spin_unlock_bh(&peer->lock);
		err = book(rs, charged) ? 0 : -ENOBUFS;
		spin_lock_bh(&peer->lock);
		if (err)
			reb_outbound_cancel(channel);
	}
	if (unlikely(err == -ENOBUFS || rs->ceiling != REB_BUFFER_LIMIT) && set_ceiling(rs, err))
		err = -ERESTART;
	spin_unlock_bh(&peer->lock);
	return err;
}

static void destruct(struct sock *sk)
{
	struct reb_sock *rs = reb_sk(sk);

	book(rs, 0);
	/* What SO_RESERVE_MEM has set aside. */
	if (sk->sk_forward_alloc)
		__sk_mem_reclaim(sk, sk->sk_forward_alloc);
	if (rs->id)
		xa_erase_bh(&reb_sock_node(rs)->sockets, rs->id);
	if (reb_sock_peer(rs))
		reb_peer_put(reb_sock_peer(rs));
}

static void wake(struct sock *sk, __poll_t events, int how, int band)
{
	struct socket_wq *wq;

	rcu_read_lock();
	wq = rcu_dereference(sk->sk_wq);
	if (skwq_has_sleeper(wq))
		wake_up_interruptible_sync_poll(&wq->wait, events);
	sk_wake_async(sk, how, band);
	rcu_read_unlock();
}

static void write_space(struct sock *sk)
{
	wake(sk, EPOLLOUT | EPOLLWRNORM | EPOLLWRBAND, SOCK_WAKE_SPACE, POLL_OUT);
}

struct reb_sock *reb_sock_create(struct net *net, struct socket *socket, gfp_t gfp)
{
	/* As a kernel socket it leaves the namespace unpinned; the file makes up for that. */
	struct sock *sk = sk_alloc(net, reb_family, gfp, &reb_proto, 1);
	struct reb_node *node = reb_node_of(net);
	struct reb_sock *rs;

	if (!sk)
		return NULL;
	rs = reb_sk(sk);
	sock_init_data(socket, sk);
	sk->sk_kern_sock = 0;
	sk->sk_destruct = destruct;
	sk->sk_write_space = write_space;
	sk->sk_sndbuf = BUFFER_DEFAULT;
	sk->sk_rcvbuf = BUFFER_DEFAULT;
	rs->ceiling = REB_BUFFER_LIMIT;
	INIT_LIST_HEAD(&rs->queue);
	reb_channel_init(&rs->channel);
	if (xa_alloc_cyclic_bh(&node->sockets, &rs->id, rs, xa_limit_31b, &node->next_socket,
			       gfp) < 0) {
		rs->id = 0;
		if (socket)
			socket->sk = NULL;
		sock_orphan(sk);
		sock_put(sk);
		return NULL;
	}
	return rs;
}

void reb_sock_close(struct reb_sock *rs, bool abort)
{
	struct reb_peer *peer = reb_sock_peer(rs);

	if (peer) {
		reb_peer_enter(peer, reb_now_us());
		if (abort)
			reb_channel_abort(&rs->channel, ECONNABORTED, REB_RESET_ABORTED);
		reb_channel_release(&rs->channel);
		rs->delivering = rs->channel.state == REB_CHANNEL_OPEN &&
				 reb_channel_unacked(&rs->channel);
		if (rs->delivering)
			atomic_inc(&closed_delivering);
		reb_peer_leave(peer);
	}
	sock_put(&rs->sk);
}

void reb_sock_await_closed(void)
{
	wait_var_event_timeout(&closed_delivering, !atomic_read(&closed_delivering), CLOSED_GRACE);
}

u64 reb_sock_abandoned(void)
{
	return atomic64_read(&messages_abandoned);
}

static void report_abandoned(const struct reb_sock *rs)
{
	const struct reb_channel *channel = &rs->channel;
	u16 id = reb_peer_of(channel->session)->id;

	atomic64_add(reb_channel_unacked(channel), &messages_abandoned);
	net_warn_ratelimited("gave up %llu messages of a closed socket to %s%u port %u: %pe\n",
			     reb_channel_unacked(channel), id & REB_NODE_SENSOR ? "sen" : "eng",
			     id & ~REB_NODE_SENSOR, channel->peer_port, ERR_PTR(-channel->error));
}

void reb_sock_update(struct reb_sock *rs)
{
	u32 held = reb_outbound_held(&rs->channel.out), before = rs->held;

	/* Pairs with reb_sock_readable(). */
	smp_store_release(&rs->whole, (u32)rs->channel.in.whole);
	WRITE_ONCE(rs->held, held);
	if (held >= before)
		return;
	if ((!reb_sock_writable(rs, before) && reb_sock_writable(rs, held)) ||
	    (!held && sock_flag(&rs->sk, SOCK_LINGER)))
		rs->sk.sk_write_space(&rs->sk);
}

static void update_state(struct reb_sock *rs)
{
	struct reb_channel *channel = &rs->channel;
	struct sock *sk = &rs->sk;
	u8 shutdown = 0;

	if (channel->established)
		WRITE_ONCE(rs->was_open, true);
	if (channel->state == REB_CHANNEL_CLOSED && channel->error) {
		WRITE_ONCE(sk->sk_err, channel->error);
		channel->error = 0;
	}
	if (!reb_channel_can_receive(channel))
		shutdown |= RCV_SHUTDOWN;
	if (!reb_channel_can_send(channel))
		shutdown |= SEND_SHUTDOWN;
	if (shutdown == sk->sk_shutdown && sk->sk_state == TCP_ESTABLISHED && !READ_ONCE(sk->sk_err))
		return;

	/* Whoever sees the end must see the error and the last message. See reb_sock_ended(). */
	smp_wmb();
	WRITE_ONCE(sk->sk_shutdown, shutdown);
	WRITE_ONCE(sk->sk_state, channel->state == REB_CHANNEL_OPEN ? TCP_ESTABLISHED : TCP_CLOSE);
	sk->sk_state_change(sk);
	if (READ_ONCE(sk->sk_err))
		sk_wake_async(sk, SOCK_WAKE_IO, POLL_ERR);
	else
		sk_wake_async(sk, SOCK_WAKE_IO, shutdown ? POLL_HUP : POLL_OUT);
}

void reb_sock_event(struct reb_channel *channel, unsigned int events)
{
	struct reb_sock *rs = container_of(channel, struct reb_sock, channel);

	if (unlikely(events & REB_EVENT_GONE)) {
		if (events & REB_EVENT_ABANDONED)
			report_abandoned(rs);
		if (rs->delivering && atomic_dec_and_test(&closed_delivering))
			wake_up_var(&closed_delivering);
		if (rs->listener)
			sock_put(rs->listener);
		sock_put(&rs->sk);
		return;
	}
	reb_sock_update(rs);
	if (unlikely(events & (REB_EVENT_CHANGED | REB_EVENT_ACCEPTED)))
		update_state(rs);
	if (events & REB_EVENT_READABLE)
		rs->sk.sk_data_ready(&rs->sk);
	if (unlikely(events & REB_EVENT_ACCEPTED))
		reb_port_enqueue(rs);
}

static void describe_channel(const struct reb_channel *channel, struct reb_info *info, u64 *unread)
{
	static const u8 states[] = {
		[REB_CHANNEL_IDLE]	 = REB_STATE_IDLE,
		[REB_CHANNEL_CONNECTING] = REB_STATE_CONNECTING,
		[REB_CHANNEL_ACCEPTING]	 = REB_STATE_CONNECTING,
		[REB_CHANNEL_OPEN]	 = REB_STATE_CONNECTED,
		[REB_CHANNEL_CLOSED]	 = REB_STATE_CLOSED,
	};

	info->state = states[channel->state];
	info->flags = reb_channel_encrypted(channel) ? REB_INFO_F_ENCRYPTED : 0;
	info->messages_sent = channel->out.messages_sent;
	info->messages_acked = channel->out.messages_acked;
	info->messages_received = channel->in.messages_received;
	info->messages_late = channel->out.messages_late;
	info->bytes_sent = channel->out.bytes_sent;
	info->bytes_acked = channel->out.bytes_acked;
	info->bytes_received = channel->in.bytes_received;
	*unread = channel->orphan ? 0 : channel->in.bytes_received - channel->in.bytes_read;
}

static void describe_routes(const struct reb_session *session, struct reb_info *info)
{
	const struct reb_route *best = reb_session_best_route(session);
	u64 now = reb_now_us();
	unsigned int i;

	if (!best)
		return;
	info->rtt_us = best->rtt_us;
	if (best->path.relay)
		info->flags |= REB_INFO_F_RELAYED;
	for (i = 0; i < session->route_count; i++)
		info->routes += !i || reb_route_in_use(session->ranking[i], now);
}

void reb_sock_describe(struct reb_sock *rs, struct reb_info *info, u64 *unacked, u64 *unread)
{
	struct reb_peer *peer;

	memset(info, 0, sizeof(*info));
	*unread = 0;
	if (READ_ONCE(rs->sk.sk_state) == TCP_LISTEN)
		info->state = REB_STATE_LISTENING;
	if (READ_ONCE(rs->channel.flags) & REB_CHANNEL_F_ENCRYPT)
		info->flags = REB_INFO_F_ENCRYPTED;
	rcu_read_lock();
	peer = rcu_dereference(rs->peer);
	if (peer) {
		spin_lock_bh(&peer->lock);
		if (peer == rcu_access_pointer(rs->peer)) {
			describe_channel(&rs->channel, info, unread);
			if (rs->channel.state == REB_CHANNEL_OPEN)
				describe_routes(rs->channel.session, info);
		}
		spin_unlock_bh(&peer->lock);
	}
	rcu_read_unlock();
	*unacked = info->bytes_sent - info->bytes_acked;
}

int reb_sock_wait(struct reb_sock *rs, long *timeout, bool (*done)(const struct reb_sock *rs))
{
	DEFINE_WAIT_FUNC(wait, woken_wake_function);
	struct sock *sk = &rs->sk;

	if (!*timeout)
		return -EAGAIN;
	if (signal_pending(current))
		return sock_intr_errno(*timeout);
	add_wait_queue(sk_sleep(sk), &wait);
	release_sock(sk);
	/* Pairs with skwq_has_sleeper() in the waker. */
	smp_mb();
	if (!done(rs) && !READ_ONCE(sk->sk_err))
		*timeout = wait_woken(&wait, TASK_INTERRUPTIBLE, *timeout);
	remove_wait_queue(sk_sleep(sk), &wait);
	lock_sock(sk);
	return 0;
}

/* Past a quarter of the machine's memory only small sockets grow, and past half none. */
int __init reb_sock_register(void)
{
	memory_limits[0] = totalram_pages() / 4;
	memory_limits[1] = memory_limits[0];
	memory_limits[2] = totalram_pages() / 2;
	return proto_register(&reb_proto, 1);
}

void reb_sock_unregister(void)
{
	proto_unregister(&reb_proto);
}
