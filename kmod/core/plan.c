// SPDX-License-Identifier: GPL-2.0
/* Redundancy: what the deadline needs, given what was measured, and no more. */

#include <linux/bitops.h>
#include <linux/math64.h>

#include "plan.h"

/* What a route can lose, and another can stand in for. */
#define SHARES_LOCAL	0x1
#define SHARES_REMOTE	0x2
#define SHARES_RELAY	0x4

#define CERTAIN		(1ULL << 40)	/* the fixed-point 1 of probabilities */
#define LOSS_MAX	(REB_LOSS_ONE / 2)
#define UNPROVEN_LOSS	(REB_LOSS_ONE / 20)	/* assumed until a route has delivered */
#define PROOF_PACKETS	128			/* this many */
#define CROWDED_MIN_US	(12 * REB_MS)		/* congestion control keeps less */
#define FINER_CUTS	2		/* tried beyond the fewest blocks */
#define BLOCK_COST	(42 + REB_PACKET_OVERHEAD + REB_BLOCK_OVERHEAD) /* with IP and Ethernet */

/*
 * The risk of one attempt, by the retransmissions that there is time for. All
 * attempts together miss about two deadlines in a million: a miss also delays
 * the messages behind it.
 */
static const u64 attempt_risk[] = {
	CERTAIN / 500000, CERTAIN / 700, CERTAIN / 80, CERTAIN / 25,
};

static unsigned int shared(const struct reb_route *a, const struct reb_route *b)
{
	return (a->path.local == b->path.local ? SHARES_LOCAL : 0) |
	       (a->path.remote == b->path.remote ? SHARES_REMOTE : 0) |
	       (a->path.relay && a->path.relay == b->path.relay ? SHARES_RELAY : 0);
}

static bool has_room(struct reb_session *session, const struct reb_route *route, bool urgent,
		     u64 *wake_us)
{
	u64 ready_us = reb_route_ready_at(route, urgent);

	if (ready_us <= session->now)
		return true;
	*wake_us = min(*wake_us, ready_us);
	return false;
}

/*
 * The best route that avoids the most of @exposed, what all routes so far share
 * with @first. One that takes @patience_us or more is no help.
 */
static struct reb_route *stand_in(struct reb_session *session, const struct reb_route *first,
				  unsigned int exposed, u64 patience_us)
{
	unsigned int most = 0, i;
	struct reb_route *best = NULL;

	for (i = 0; i < session->usable_count; i++) {
		struct reb_route *route = session->ranking[i];
		unsigned int covered = hweight8(exposed & ~shared(first, route));

		if (covered > most && route->cc.base_rtt_us / 2 < patience_us) {
			most = covered;
			best = route;
		}
	}
	return best;
}

struct reb_route *reb_plan_second_route(struct reb_session *session, const struct reb_route *first)
{
	struct reb_route *route = stand_in(session, first, shared(first, first), REB_NEVER);

	return route && reb_route_ready_at(route, true) <= session->now ? route : NULL;
}

struct reb_route *reb_plan_control_route(struct reb_session *session, u64 *wake_us)
{
	unsigned int i;

	for (i = 0; i < session->usable_count; i++)
		if (has_room(session, session->ranking[i], true, wake_us))
			return session->ranking[i];
	return NULL;
}

/* A slower route helps only if the best one would still be busy when it delivers. */
static bool worth_spilling(const struct reb_route *best, const struct reb_route *route, u32 backlog)
{
	u32 extra_us = route->rtt_us - min(route->rtt_us, best->rtt_us);

	return best->state != REB_ROUTE_UP ||
	       (u64)backlog * best->rtt_us >= (u64)best->cc.window * (extra_us / 2);
}

static struct reb_route *first_route(struct reb_session *session, const struct reb_demand *demand,
				     u64 *wake_us)
{
	unsigned int i;

	for (i = 0; i < session->usable_count; i++) {
		struct reb_route *route = session->ranking[i];

		if (i && (!route->bulk || !worth_spilling(session->ranking[0], route,
							   demand->backlog)))
			continue;
		if (has_room(session, route, demand->urgent, wake_us))
			return route;
		route->cc.limited = true;
		if (!demand->urgent)
			route->backlog_us = session->now;
	}
	return NULL;
}

/* Whether its queue takes half of the time to spare, so that more blocks would only harm. */
static bool crowded(const struct reb_route *route, u64 left_us)
{
	u32 queue_us = route->last_rtt_us - min(route->last_rtt_us, route->cc.base_rtt_us);

	left_us -= min_t(u64, left_us, route->cc.base_rtt_us / 2);
	return queue_us > max_t(u64, left_us / 2, CROWDED_MIN_US) && route->cc.was_limited;
}

static void add_stand_ins(struct reb_session *session, struct reb_plan *plan, u64 left_us)
{
	struct reb_route *first = plan->routes[0], *route;
	unsigned int exposed = shared(first, first);

	while (exposed && plan->count < REB_PLAN_ROUTES) {
		/* If none is in time, one that beats a retransmission is still worth it. */
		route = stand_in(session, first, exposed, left_us) ?:
			stand_in(session, first, exposed,
				 reb_route_timeout_us(first) + first->rtt_us / 2);
		if (!route)
			break;
		/* Another route over the same uplinks would only get round this one's window. */
		if (reb_route_ready_at(route, true) > session->now || crowded(route, left_us)) {
			route->cc.limited = true;
			break;
		}
		plan->routes[plan->count++] = route;
		exposed &= shared(first, route);
	}
}

static unsigned int retransmissions_in(const struct reb_session *session,
				       const struct reb_route *first, u64 left_us)
{
	/* After a cut, the retransmission takes another route, and perhaps the slowest. */
	u32 way_us = session->ranking[min(session->usable_count - 1, 3)]->rtt_us / 2;

	way_us = max(way_us, first->rtt_us / 2);
	if (left_us <= way_us)
		return 0;
	return (u32)min_t(u64, left_us - way_us, U32_MAX) / reb_route_timeout_us(first);
}

static u32 feared_loss(const struct reb_route *route)
{
	u32 loss = reb_route_loss(route);

	if (route->packets_acked < PROOF_PACKETS)
		loss = max(loss, UNPROVEN_LOSS);
	return min(loss, LOSS_MAX);
}

bool reb_plan_routes(struct reb_session *session, const struct reb_demand *demand,
		     struct reb_plan *plan, u64 *wake_us)
{
	struct reb_route *first = first_route(session, demand, wake_us);
	unsigned int retransmissions;
	u64 left_us;

	if (!first)
		return false;
	plan->routes[0] = first;
	plan->count = 1;
	plan->loss = 0;
	if (demand->due_us == REB_NEVER || !demand->redundant)
		return true;

	left_us = demand->due_us - min(demand->due_us, session->now);
	retransmissions = retransmissions_in(session, first, left_us);
	if (retransmissions >= ARRAY_SIZE(attempt_risk))
		return true;
	if (!retransmissions)
		add_stand_ins(session, plan, left_us);
	if (crowded(first, left_us))
		return true;
	plan->risk = attempt_risk[retransmissions];
	plan->loss = feared_loss(first);
	/* Each of two routes carries enough alone, so both must lose something. */
	if (plan->count > 1)
		plan->loss = int_sqrt((unsigned long)plan->loss * feared_loss(plan->routes[1]));
	return true;
}

unsigned int reb_plan_block_max(const struct reb_plan *plan)
{
	unsigned int room = reb_route_room(plan->routes[0]), i;

	for (i = 1; i < plan->count; i++)
		room = min(room, reb_route_room(plan->routes[i]));
	return room - REB_BLOCK_OVERHEAD;
}

/* How many blocks to send so that @need arrive: the negative binomial distribution. */
static unsigned int total_blocks(const struct reb_plan *plan, unsigned int need)
{
	unsigned int most = min(3 * need + 5, REB_RS_BLOCKS / 2U), total, i;
	u64 term = CERTAIN, success;

	if (!plan->loss)
		return need * plan->count;
	for (i = 0; i < need; i++)
		term = term * (REB_LOSS_ONE - plan->loss) / REB_LOSS_ONE;
	success = term;
	for (total = need; total < most && success < CERTAIN - plan->risk; total++) {
		term = div_u64(term * plan->loss / REB_LOSS_ONE * total, total - need + 1);
		success += term;
	}
	return max(total, need * plan->count);
}

/* Smaller blocks cost more headers, and need less repair for the same risk. */
unsigned int reb_plan_k(const struct reb_plan *plan, unsigned int len)
{
	unsigned int fewest = DIV_ROUND_UP(len, reb_plan_block_max(plan));
	unsigned int best = fewest, lowest = U32_MAX, k;

	if (!plan->loss)
		return fewest;
	for (k = fewest; k <= min(fewest + FINER_CUTS, (unsigned int)REB_RS_K_MAX); k++) {
		unsigned int block_len = DIV_ROUND_UP(len, k);
		unsigned int cost = total_blocks(plan, k) * (block_len + BLOCK_COST);

		if (cost < lowest && (k - 1) * block_len < len) {
			lowest = cost;
			best = k;
		}
	}
	return best;
}

void reb_plan_blocks(struct reb_plan *plan, unsigned int need)
{
	unsigned int total = total_blocks(plan, need), i;

	for (i = 0; i < plan->count; i++)
		plan->blocks[i] = (total + plan->count - 1 - i) / plan->count;
}
