// SPDX-License-Identifier: GPL-2.0
/* A token bucket, with deficit round robin among the sources once it is empty. */

#include "compat.h"
#include "core/upkeep.h"
#include "send.h"

#define BURST_NS	(5 * NSEC_PER_MSEC)
#define QUANTUM		1500
#define PACKET_COST	(REB_PACKET_OVERHEAD + 28)	/* with UDP and IPv4 */
#define SOURCE_QUEUE_MS	20		/* longer would only make deadlines late */
#define SOURCE_QUEUE_MIN (16 * 1024)	/* which each source keeps whatever the others do */
#define QUEUE_MAX	(4 << 20)
#define DRAIN_PACKETS	64

static u32 cost_of(unsigned int len)
{
	return PACKET_COST + len;
}

static bool spend(struct reb_relay *relay, unsigned int len, u64 now_ns)
{
	if (relay->spent_ns > now_ns)
		return false;
	relay->spent_ns = max(relay->spent_ns, now_ns - BURST_NS) +
			  div64_u64((u64)cost_of(len) * NSEC_PER_SEC, relay->rate);
	return true;
}

static void forward(const struct reb_carried *carried, const u8 *frames, unsigned int len)
{
	if (reb_send_carried(carried, frames, len))
		return;
	reb_node_count(carried->node, relayed_packets);
	reb_node_count_add(carried->node, relayed_bytes, len);
}

static struct sk_buff *take(struct reb_relay *relay, struct reb_relay_source *source)
{
	struct sk_buff *skb = __skb_dequeue(&source->queue);

	source->bytes -= cost_of(skb->len);
	relay->bytes -= cost_of(skb->len);
	if (skb_queue_empty(&source->queue))
		list_del_init(&source->in_round);
	return skb;
}

static void arm(struct reb_relay *relay)
{
	hrtimer_start(&relay->timer, ns_to_ktime(relay->spent_ns + BURST_NS / 16),
		      HRTIMER_MODE_ABS_SOFT);
}

static void gather(struct reb_relay *relay, struct sk_buff_head *due)
{
	u64 now_ns = ktime_get_ns();

	while (!list_empty(&relay->round)) {
		struct reb_relay_source *source = list_first_entry(&relay->round,
								   struct reb_relay_source, in_round);
		unsigned int len = skb_peek(&source->queue)->len;

		if (source->deficit <= 0) {
			source->deficit += QUANTUM;
			list_move_tail(&source->in_round, &relay->round);
			continue;
		}
		if (skb_queue_len(due) == DRAIN_PACKETS || !spend(relay, len, now_ns)) {
			arm(relay);
			return;
		}
		source->deficit -= cost_of(len);
		__skb_queue_tail(due, take(relay, source));
	}
}

static enum hrtimer_restart drain(struct hrtimer *timer)
{
	struct reb_relay *relay = container_of(timer, struct reb_relay, timer);
	struct sk_buff_head due;
	struct sk_buff *skb;

	__skb_queue_head_init(&due);
	spin_lock(&relay->lock);
	gather(relay, &due);
	spin_unlock(&relay->lock);

	rcu_read_lock();
	while ((skb = __skb_dequeue(&due))) {
		forward((struct reb_carried *)skb->cb, skb->data, skb->len);
		consume_skb(skb);
	}
	rcu_read_unlock();
	return HRTIMER_NORESTART;
}

static bool enqueue(struct reb_relay *relay, struct reb_relay_source *source,
		    const struct reb_carried *carried, const u8 *frames, unsigned int len)
{
	struct sk_buff *skb;

	if (source->bytes >= SOURCE_QUEUE_MIN &&
	    (relay->bytes >= QUEUE_MAX ||
	     source->bytes >= div_u64(relay->rate, MSEC_PER_SEC / SOURCE_QUEUE_MS)))
		return false;
	skb = alloc_skb(len, REB_GFP);
	if (!skb)
		return false;
	skb_put_data(skb, frames, len);
	*(struct reb_carried *)skb->cb = *carried;

	if (list_empty(&relay->round))
		arm(relay);
	if (list_empty(&source->in_round))
		list_add_tail(&source->in_round, &relay->round);
	__skb_queue_tail(&source->queue, skb);
	source->bytes += cost_of(len);
	relay->bytes += cost_of(len);
	return true;
}

u8 reb_relay_withheld(const struct reb_description *description)
{
	unsigned int id;
	u8 uplinks = 0;

	for (id = 0; id < REB_UPLINKS_MAX && !description->relay_backup; id++)
		if (description->uplinks[id].backup)
			uplinks |= BIT(id);
	return uplinks;
}

/* Narrows the two uplinks to those of the best route left. False if only withheld ones work. */
static bool avoid_withheld(struct reb_peer *via, int *local, int *remote)
{
	u8 ours = *local < 0 ? READ_ONCE(via->node->relay.withheld) : 0;
	u8 theirs = *remote < 0 ? reb_relay_withheld(&via->description) : 0;
	struct reb_session *session = &via->session->core;
	bool passed_over = false;
	unsigned int i;

	for (i = 0; (ours || theirs) && i < session->route_count; i++) {
		struct reb_route *route = session->ranking[i];
		struct reb_path path = route->path;

		if (path.relay || (*local >= 0 && path.local != *local) ||
		    (*remote >= 0 && path.remote != *remote))
			continue;
		if (ours & BIT(path.local) || theirs & BIT(path.remote)) {
			passed_over = true;
		} else if (passed_over && route->state == REB_ROUTE_DOWN) {
			reb_upkeep_probe_after(session, route, REB_HEARTBEAT_US);
		} else {
			*local = path.local;
			*remote = path.remote;
			return true;
		}
	}
	return !passed_over;
}

bool reb_relay_carrier(struct reb_peer *via, int local, int remote, struct reb_packet *packet)
{
	bool allowed = !via->session || avoid_withheld(via, &local, &remote);

	if (allowed && via->session && reb_session_carrier(&via->session->core, local, remote, packet))
		return true;
	if (!allowed && local < 0)
		reb_node_count(via->node, drop_relay_backup);
	else
		reb_node_count(via->node, drop_no_path);
	return false;
}

void reb_relay_forward(struct reb_peer *peer, u8 *frames, const struct reb_packet *packet)
{
	struct reb_frame *frame = (struct reb_frame *)frames;
	struct reb_relay_frame *body = (struct reb_relay_frame *)(frame + 1);
	struct reb_node *node = peer->node;
	struct reb_carried carried = {
		.node = node, .via = be16_to_cpu(body->node), .local = -1, .remote = body->uplink,
		.encrypted = packet->encrypted,
	};
	struct reb_peer *target = reb_peer_find(node, carried.via);
	struct reb_relay *relay = &node->relay;
	unsigned int len = packet->len;
	bool at_once = false;

	if (!target || target == peer || target->self || body->uplink >= REB_UPLINKS_MAX) {
		reb_node_count(node, drop_relay_target);
		return;
	}
	frame->type = REB_FRAME_FORWARDED;
	body->node = cpu_to_be16(peer->id);
	body->uplink = 0;

	spin_lock(&relay->lock);
	if (!relay->rate || peer->source.closed)
		reb_node_count(node, drop_relay_off);
	else if (READ_ONCE(relay->withheld) & BIT(packet->path.local))
		reb_node_count(node, drop_relay_backup);
	else if (list_empty(&relay->round) && spend(relay, len, ktime_get_ns()))
		at_once = true;
	else if (!enqueue(relay, &peer->source, &carried, frames, len))
		reb_node_count(node, drop_relay_budget);
	spin_unlock(&relay->lock);
	if (at_once)
		forward(&carried, frames, len);
}

static void purge(struct reb_relay *relay, struct reb_relay_source *source)
{
	while (!skb_queue_empty(&source->queue))
		kfree_skb(take(relay, source));
}

void reb_relay_set_rate(struct reb_relay *relay, u64 rate)
{
	struct reb_relay_source *source, *next;

	spin_lock_bh(&relay->lock);
	if (rate != relay->rate) {
		list_for_each_entry_safe(source, next, &relay->round, in_round)
			purge(relay, source);
		relay->rate = rate;
		relay->spent_ns = 0;
	}
	spin_unlock_bh(&relay->lock);
}

void reb_relay_source_init(struct reb_relay_source *source)
{
	INIT_LIST_HEAD(&source->in_round);
	__skb_queue_head_init(&source->queue);
}

void reb_relay_source_close(struct reb_relay *relay, struct reb_relay_source *source)
{
	spin_lock_bh(&relay->lock);
	source->closed = true;
	purge(relay, source);
	spin_unlock_bh(&relay->lock);
}

void reb_relay_init(struct reb_relay *relay)
{
	spin_lock_init(&relay->lock);
	INIT_LIST_HEAD(&relay->round);
	hrtimer_setup(&relay->timer, drain, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_SOFT);
}

void reb_relay_destroy(struct reb_relay *relay)
{
	hrtimer_cancel(&relay->timer);
}
