// SPDX-License-Identifier: GPL-2.0
/*
 * Earliest deadline first among the channels that have something to send. So
 * that none starves, every few segments go to the one that has waited longest.
 */

#include "output.h"
#include "schedule.h"

#define HORIZON_US	(500 * REB_MS)	/* no deadline ranks as this one */
#define FAIR_TURN	8
#define CANDIDATES	4		/* tried when the first finds no room */
#define URGENT_BACKLOG	(64 * 1024)	/* more is bulk, whatever its deadline */
#define CORK_BYTES	(2 * REB_SEGMENT_MAX)	/* about one GSO batch */
#define BYTES_A_CALL	(128 * 1024)	/* bounds the time under the lock */
#define SEGMENTS_A_CALL	64

static struct reb_segment *first_needy(struct reb_outbound *out)
{
	return list_first_entry_or_null(&out->needy, struct reb_segment, in_needy);
}

static bool has_work(const struct reb_outbound *out)
{
	return !list_empty(&out->needy) ||
	       (reb_outbound_sendable(out) && out->segment_count < REB_SEGMENTS_MAX &&
		list_empty(&out->in_corked));
}

static u64 priority_us(struct reb_channel *channel)
{
	struct reb_segment *segment = first_needy(&channel->out);
	u64 due_us = reb_outbound_due_us(&channel->out), now = channel->session->now;

	if (segment)
		due_us = min(due_us, segment->due_us);
	return clamp_t(u64, due_us, now, now + HORIZON_US);
}

static void dequeue(struct reb_outbound *out)
{
	list_del_init(&out->by_urgency);
	list_del_init(&out->by_turn);
}

static void insert_by_urgency(struct reb_session *session, struct reb_outbound *out)
{
	struct list_head *queue = &session->by_urgency, *position = queue;
	struct reb_outbound *other;

	if (!list_empty(queue) &&
	    list_last_entry(queue, struct reb_outbound, by_urgency)->priority_us > out->priority_us) {
		list_for_each_entry(other, queue, by_urgency)
			if (other->priority_us > out->priority_us)
				break;
		position = &other->by_urgency;
	}
	list_add_tail(&out->by_urgency, position);
}

void reb_schedule_update(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;
	u64 priority;

	if (!has_work(out)) {
		if (!list_empty(&out->by_turn))
			dequeue(out);
		return;
	}
	priority = priority_us(channel);
	if (list_empty(&out->by_turn))
		list_add_tail(&out->by_turn, &channel->session->by_turn);
	else if (priority < out->priority_us)
		list_del(&out->by_urgency);
	else
		return;
	out->priority_us = priority;
	insert_by_urgency(channel->session, out);
}

void reb_schedule_cork(struct reb_channel *channel, u32 hold_us)
{
	struct reb_session *session = channel->session;
	struct reb_outbound *out = &channel->out;

	if (hold_us && out->end - out->sent < CORK_BYTES && list_empty(&out->by_turn)) {
		if (list_empty(&out->in_corked))
			list_add_tail(&out->in_corked, &session->corked);
		session->uncork_us = min(session->uncork_us, session->now + hold_us);
		return;
	}
	list_del_init(&out->in_corked);
	if (list_empty(&session->corked))
		session->uncork_us = REB_NEVER;
	reb_schedule_update(channel);
}

static struct reb_channel *channel_of(struct reb_outbound *out)
{
	return container_of(out, struct reb_channel, out);
}

static void describe(struct reb_outbound *out, struct reb_segment *needy, u64 now,
		     struct reb_demand *demand)
{
	const struct reb_mark *mark = out->next_mark;
	bool small = out->end - out->sent <= URGENT_BACKLOG;

	demand->backlog = reb_outbound_sendable(out);
	demand->due_us = needy ? needy->due_us : reb_outbound_due_us(out);
	demand->urgent = small && demand->due_us != REB_NEVER;
	/* A message that has spent a quarter of its time queued shows a lack of room. */
	demand->redundant = !mark || now - mark->queued_us <= (mark->due_us - mark->queued_us) / 4;
	if (needy)
		demand->backlog += needy->len;
}

static unsigned int segment_len(struct reb_outbound *out, const struct reb_plan *plan, bool urgent)
{
	const struct reb_route *route = plan->routes[0];
	unsigned int block = reb_plan_block_max(plan), blocks = 2;

	if (route->state == REB_ROUTE_UP)
		blocks = max(reb_congestion_burst(&route->cc, urgent) / block, 1U);
	return min(reb_outbound_sendable(out), min(blocks, REB_SEGMENT_MAX / block) * block);
}

/* Sends one segment, or what it lacks. Returns its length, or 0 and lowers @wake_us. */
static unsigned int serve(struct reb_session *session, struct reb_outbound *out, u64 *wake_us)
{
	struct reb_segment *segment = first_needy(out);
	bool retransmission = segment;
	struct reb_demand demand;
	struct reb_plan plan;
	unsigned int len, k;

	describe(out, segment, session->now, &demand);
	if (!reb_plan_routes(session, &demand, &plan, wake_us))
		return 0;
	if (segment) {
		k = DIV_ROUND_UP(segment->len, reb_plan_block_max(&plan));
		if (k > segment->k) {
			reb_count(session, segments_recut);
			reb_segment_recut(segment, k);
		}
	} else {
		len = segment_len(out, &plan, demand.urgent);
		segment = reb_outbound_cut(channel_of(out), len, reb_plan_k(&plan, len));
	}
	if (segment) {
		reb_plan_blocks(&plan, reb_segment_need(segment));
		reb_output_segment(session, segment, &plan, retransmission);
		reb_segment_review(segment);
	}
	if (!segment || reb_segment_need(segment)) {
		*wake_us = min(*wake_us, session->now + REB_RETRY_US);
		return 0;
	}
	dequeue(out);
	reb_schedule_update(channel_of(out));
	return segment->len;
}

static unsigned int serve_next(struct reb_session *session, u64 *wake_us)
{
	struct reb_outbound *out, *next;
	unsigned int len, tried = 0;
	bool fair_turn = false;

	/* A segment can stop being needy behind our back. */
	list_for_each_entry_safe(out, next, &session->by_urgency, by_urgency) {
		if (!has_work(out)) {
			dequeue(out);
			continue;
		}
		if (session->turns >= FAIR_TURN && !fair_turn) {
			struct reb_outbound *oldest = list_first_entry(&session->by_turn,
								       struct reb_outbound, by_turn);

			fair_turn = true;
			len = has_work(oldest) ? serve(session, oldest, wake_us) : 0;
			if (len || !has_work(oldest))
				session->turns = 0;
			if (len)
				return len;
		}
		len = serve(session, out, wake_us);
		if (len) {
			session->turns++;
			return len;
		}
		if (++tried == CANDIDATES)
			break;
	}
	return 0;
}

u64 reb_schedule_output(struct reb_session *session)
{
	unsigned int bytes = 0, i;

	if (session->now >= session->uncork_us)
		while (!list_empty(&session->corked))
			reb_schedule_cork(channel_of(list_first_entry(&session->corked,
								      struct reb_outbound,
								      in_corked)), 0);

	for (i = 0; i < SEGMENTS_A_CALL && bytes < BYTES_A_CALL; i++) {
		u64 wake_us = session->uncork_us;
		unsigned int len = serve_next(session, &wake_us);

		if (!len)
			return wake_us;
		bytes += len;
	}
	return list_empty(&session->by_turn) ? session->uncork_us : session->now;
}
