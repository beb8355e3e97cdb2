// SPDX-License-Identifier: GPL-2.0
/* A peer: its lock and timer, around the core's session. */

#include <linux/random.h>

#include "compat.h"
#include "netlink.h"
#include "peer.h"
#include "send.h"
#include "sock.h"

#define WANT_US		REB_SECOND
#define TEND_ACTIVE_US	(REB_SECOND / 2)
#define TEND_IDLE_US	(10 * REB_SECOND)
#define FORGET_US	(180 * REB_SECOND)	/* of silence, with no channel open */
#define TIMER_MIN_US	20			/* lets other softirqs run under overload */
#define LOOP_ROUNDS	8

static atomic_t peers_alive;

int reb_peer_count(void)
{
	return atomic_read(&peers_alive);
}

static void new_instance(struct reb_peer *peer)
{
	peer->instance = get_random_u64() | 1;
}

static enum hrtimer_restart timer_fired(struct hrtimer *timer)
{
	struct reb_peer *peer = container_of(timer, struct reb_peer, timer);

	reb_peer_enter(peer, reb_now_us());
	peer->timer_us = REB_NEVER;
	reb_peer_leave(peer);
	return HRTIMER_NORESTART;
}

struct reb_peer *reb_peer_create(struct reb_node *node, u16 id, bool self)
{
	struct reb_peer *peer = kzalloc(sizeof(*peer), GFP_KERNEL_ACCOUNT);
	int err;

	if (!peer)
		return ERR_PTR(-ENOMEM);
	peer->node = node;
	peer->id = id;
	peer->self = self;
	peer->timer_us = REB_NEVER;
	peer->contact = REB_CONTACT_NONE;
	peer->heard_us = reb_now_us();
	new_instance(peer);
	spin_lock_init(&peer->lock);
	kref_init(&peer->references);
	hrtimer_setup(&peer->timer, timer_fired, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_SOFT);
	reb_relay_source_init(&peer->source);
	err = xa_insert_bh(&node->peers, id, peer, GFP_KERNEL);
	if (err) {
		kfree(peer);
		return ERR_PTR(err);
	}
	atomic_inc(&peers_alive);
	return peer;
}

static void release(struct kref *references)
{
	struct reb_peer *peer = container_of(references, struct reb_peer, references);

	atomic_dec(&peers_alive);
	kfree_rcu(peer, rcu);
}

void reb_peer_put(struct reb_peer *peer)
{
	kref_put(&peer->references, release);
}

void reb_peer_remove(struct reb_peer *peer, int error)
{
	xa_erase_bh(&peer->node->peers, peer->id);
	reb_peer_enter(peer, reb_now_us());
	peer->removed = true;
	reb_peer_end_session(peer, error);
	reb_peer_leave(peer);
	hrtimer_cancel(&peer->timer);
	reb_relay_source_close(&peer->node->relay, &peer->source);
	reb_peer_put(peer);
}

struct reb_route_spec reb_peer_route_spec(const struct reb_peer *peer, struct reb_path path)
{
	return (struct reb_route_spec){
		.path = path,
		.backup = peer->backup_uplinks & BIT(path.local) ||
			  peer->description.uplinks[path.remote].backup,
	};
}

void reb_peer_refresh(struct reb_peer *peer, const struct reb_description *description)
{
	struct reb_node *node = peer->node;
	unsigned long moved = 0;
	unsigned int i;

	reb_peer_enter(peer, reb_now_us());
	peer->backup_uplinks = 0;
	for (i = 0; i < REB_UPLINKS_MAX; i++) {
		if (node->description.uplinks[i].backup && !peer->self)
			peer->backup_uplinks |= BIT(i);
		if (description && !reb_address_equal(&description->uplinks[i].address,
						      &peer->description.uplinks[i].address))
			moved |= BIT(i);
	}
	if (description)
		peer->description = *description;
	if (peer->session) {
		struct reb_session *core = &peer->session->core;

		core->memory_limit = node->peer_memory;
		reb_endpoint_forget(peer, moved);
		for (i = 0; i < core->route_count; i++)
			core->ranking[i]->backup =
				reb_peer_route_spec(peer, core->ranking[i]->path).backup;
		reb_session_rerank(core);
		if (moved)
			reb_session_probe_others(core, NULL);
	}
	reb_peer_leave(peer);
}

struct reb_session *reb_peer_session(struct reb_peer *peer, u64 now)
{
	struct reb_peer_session *session = peer->session;
	struct reb_route_spec loop = {};

	if (peer->removed)
		return NULL;
	if (!session) {
		session = kzalloc(sizeof(*session), REB_GFP);
		if (!session)
			return NULL;
		reb_session_init(&session->core, READ_ONCE(peer->node->peer_memory), now);
		reb_session_enter(&session->core, reb_send_scratch(), now);
		session->core.heard_us = now;
		session->peer = peer;
		__skb_queue_head_init(&session->looped);
		peer->session = session;
	}
	if (!session->core.route_count)
		session->needed_us = session->core.now;
	if (peer->self && !session->core.route_count) {
		if (!reb_session_add_route(&session->core, &loop))
			return NULL;
		reb_session_set_keyed(&session->core, true);
	}
	return &session->core;
}

/* Before its first key, a session counts silence from its own beginning. */
u64 reb_peer_heard_us(const struct reb_peer *peer)
{
	const struct reb_peer_session *session = peer->session;

	return session && session->started_us ? session->core.heard_us : peer->heard_us;
}

void reb_peer_end_session(struct reb_peer *peer, int error)
{
	struct reb_peer_session *session = peer->session;

	new_instance(peer);
	peer->want = 0;
	if (!session)
		return;
	peer->heard_us = reb_peer_heard_us(peer);
	reb_key_drop_all(peer);
	reb_session_set_keyed(&session->core, false);
	reb_session_abort(&session->core, error);
	reb_endpoint_forget(peer, ULONG_MAX);
	__skb_queue_purge(&session->looped);
	if (session->started_us)
		reb_netlink_session_event(peer, REB_SESSION_DOWN);
	session->started_us = 0;
}

/* Closed sockets keep their session, which accounts for what they have not read. */
static bool is_empty(struct reb_peer *peer)
{
	struct reb_peer_session *session = peer->session;
	unsigned int slot;

	if (session->core.channel_count || session->core.route_count || session->started_us)
		return false;
	for (slot = 0; slot < REB_KEYS; slot++)
		if (rcu_access_pointer(peer->keys[slot]))
			return false;
	return true;
}

static void free_session(struct reb_peer *peer)
{
	struct reb_peer_session *session = peer->session;
	unsigned int i;

	for (i = 0; i < REB_SESSION_COUNTER_COUNT; i++)
		this_cpu_add(peer->node->counters->values[i], session->core.counters[i]);
	reb_session_destroy(&session->core);
	reb_endpoint_forget(peer, ULONG_MAX);
	peer->session = NULL;
	kfree(session);
}

enum reb_want reb_peer_wanted(const struct reb_peer *peer, u64 now)
{
	return now < peer->want_us + 2 * WANT_US ? peer->want : 0;
}

void reb_peer_want(struct reb_peer *peer, enum reb_want want, u64 now)
{
	bool repeat = peer->want == want || peer->want == REB_WANT_CHANNEL;

	if (peer->self || peer->removed || (repeat && now < peer->want_us + WANT_US))
		return;
	peer->want = want;
	peer->want_us = now;
	reb_netlink_want_key(peer);
}

static void tend(struct reb_peer *peer)
{
	struct reb_peer_session *session = peer->session;
	struct reb_session *core = &session->core;
	u64 expiry_us = reb_key_expire(peer, core->now);

	session->tend_us = min(expiry_us,
			       core->now + (session->active ? TEND_ACTIVE_US : TEND_IDLE_US));
	if (session->active) {
		if (!core->keyed || reb_session_deaf(core))
			reb_peer_want(peer, REB_WANT_CHANNEL, core->now);
	} else if (core->now - max(core->heard_us, session->needed_us) > FORGET_US &&
		   (core->route_count || session->started_us)) {
		reb_peer_end_session(peer, ECONNRESET);
	}
}

static void note_activity(struct reb_peer *peer)
{
	struct reb_peer_session *session = peer->session;

	session->active = session->core.by_id.count;
	if (!session->active)
		return;
	session->tend_us = 0;
	if (session->key)
		reb_netlink_session_event(peer, REB_SESSION_ACTIVE);
}

/* Packets from the node to itself need no key and no network. */
static u64 run_loop(struct reb_peer_session *session, u64 wake_us)
{
	unsigned int round;
	struct sk_buff *skb;

	for (round = 0; round < LOOP_ROUNDS && !skb_queue_empty(&session->looped); round++) {
		while ((skb = __skb_dequeue(&session->looped))) {
			struct reb_packet packet;

			memcpy(&packet, skb->cb, sizeof(packet));
			reb_session_input(&session->core, &packet);
			consume_skb(skb);
		}
		wake_us = reb_session_output(&session->core);
	}
	return skb_queue_empty(&session->looped) ? wake_us : session->core.now;
}

/* A timer that is early only fires in vain, which is cheaper than moving it each time. */
static void arm(struct reb_peer *peer, u64 wake_us, u64 now)
{
	wake_us = max(wake_us, now + TIMER_MIN_US);
	if (wake_us >= peer->timer_us || peer->removed)
		return;
	peer->timer_us = wake_us;
	hrtimer_start(&peer->timer, ns_to_ktime(wake_us * NSEC_PER_USEC), HRTIMER_MODE_ABS_SOFT);
}

static void run_session(struct reb_peer *peer)
{
	struct reb_peer_session *session = peer->session;
	struct reb_session *core = &session->core;
	struct reb_channel *channel;
	unsigned int events;
	u64 wake_us;

	if (unlikely(session->active != !!core->by_id.count))
		note_activity(peer);
	if (unlikely(peer->contact != REB_CONTACT_CHANNEL) && session->key)
		peer->contact = session->active ? REB_CONTACT_CHANNEL : REB_CONTACT_HEARD;
	if (unlikely(core->now >= session->tend_us))
		tend(peer);
	/* Sockets come first, as a closed listener answers with more to send. */
	do {
		while ((channel = reb_session_next_event(core, &events)))
			reb_sock_event(channel, events);
		wake_us = reb_session_output(core);
		if (unlikely(peer->self))
			wake_us = run_loop(session, wake_us);
	} while (!list_empty(&core->events));

	if (unlikely(is_empty(peer)))
		free_session(peer);
	else
		arm(peer, min(wake_us, session->tend_us), core->now);
}

void reb_peer_enter(struct reb_peer *peer, u64 now)
	__acquires(RCU) __acquires(&peer->lock)
{
	rcu_read_lock();
	reb_cpu_lock();
	spin_lock(&peer->lock);
	if (likely(peer->session))
		reb_session_enter(&peer->session->core, reb_send_scratch(), now);
}

void reb_peer_leave_quietly(struct reb_peer *peer)
	__releases(&peer->lock) __releases(RCU)
{
	spin_unlock(&peer->lock);
	reb_cpu_unlock();
	rcu_read_unlock();
}

void reb_peer_leave(struct reb_peer *peer)
	__releases(&peer->lock) __releases(RCU)
{
	if (likely(peer->session))
		run_session(peer);
	spin_unlock(&peer->lock);
	reb_send_flush();
	reb_cpu_unlock();
	rcu_read_unlock();
}

u32 reb_host_clock_us(struct reb_session *core)
{
	return ktime_to_us(ktime_get_real());
}

void reb_host_route_changed(struct reb_session *core, const struct reb_route *route)
{
	struct reb_peer *peer = reb_peer_of(core);

	if (peer->self)
		return;
	if (route->state == REB_ROUTE_DOWN && !route->path.relay)
		reb_endpoint_doubt(peer, route->path);
	else if (!route->path.relay)
		reb_endpoint_trust(peer, route->path);
	reb_netlink_route_event(peer, route);
}
