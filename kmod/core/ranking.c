// SPDX-License-Identifier: GPL-2.0
/* The order of a session's routes, and the set that shares a backlog. */

#include <linux/math64.h>

#include "session.h"

#define RANK_US		(50 * REB_MS)	/* measurements move slowly; a verdict reranks at once */

/* Data uses only the best kind that there is. */
enum kind {
	KIND_UP,
	KIND_HESITATING,	/* one timeout is no reason to pay for a backup uplink */
	KIND_BACKUP,
	KIND_SUSPECT,
	KIND_NEW,
	KIND_DOWN,
};

static enum kind kind_of(const struct reb_route *route)
{
	switch (route->state) {
	case REB_ROUTE_UP:
		return route->backup ? KIND_BACKUP : KIND_UP;
	case REB_ROUTE_SUSPECT:
		return !route->backup && route->timeouts < 3 ? KIND_HESITATING : KIND_SUSPECT;
	case REB_ROUTE_NEW:
		return KIND_NEW;
	default:
		return KIND_DOWN;
	}
}

static bool lately(const struct reb_route *route, u64 then_us, u64 now)
{
	return then_us && now - then_us < REB_SECOND + 4ULL * route->rtt_us;
}

/* Twice the time that a block is expected to take, with handicaps. */
static u32 cost_of(const struct reb_route *route, u64 now)
{
	u32 loss = min(reb_route_loss(route), REB_LOSS_ONE * 15 / 16);
	bool in_use = lately(route, route->data_us, now);
	bool loaded = route->rtt_us && lately(route, route->backlog_us, now);
	u64 cost = route->rtt_us;

	/* The queue and the loss of our own making would follow us to the next route. */
	if (loaded) {
		cost = route->cc.base_rtt_us;
		loss = min(loss, route->cc.background_loss);
	}
	cost += REB_MS;		/* so that noise does not rank short routes */
	cost += div_u64((2 * cost + REB_ACK_DELAY_US) * loss, REB_LOSS_ONE - loss);
	if (route->path.relay)
		cost += cost / 4;	/* it spends another node's uplinks too */
	if (route->one_way || route->backup)
		cost *= 2;
	cost += cost * route->timeouts;
	/* Against flapping, which costs a loaded route its window. */
	if (in_use)
		cost -= cost / (loaded ? 4 : 8);
	return min_t(u64, cost, U32_MAX);
}

static bool ranks_before(const struct reb_route *a, const struct reb_route *b)
{
	if (kind_of(a) != kind_of(b))
		return kind_of(a) < kind_of(b);
	return a->cost < b->cost;
}

/*
 * Two routes between the same uplinks add nothing to each other. Take the best
 * that share no uplink, and then those that bring one that is still unused.
 */
static void pick_bulk_routes(struct reb_session *session)
{
	unsigned int locals = 0, remotes = 0, needed, i;

	for (needed = 2; needed; needed--) {
		for (i = 0; i < session->usable_count; i++) {
			struct reb_route *route = session->ranking[i];
			unsigned int local = BIT(route->path.local), remote = BIT(route->path.remote);

			if ((locals & local ? 0U : 1U) + (remotes & remote ? 0U : 1U) < needed)
				continue;
			route->bulk = true;
			locals |= local;
			remotes |= remote;
		}
	}
}

void reb_session_rank(struct reb_session *session)
{
	struct reb_route **ranking = session->ranking;
	unsigned int count = 0, i, j;

	for (i = 0; i < REB_ROUTES_MAX; i++) {
		struct reb_route *route = session->routes[i];

		if (!route)
			continue;
		route->cost = cost_of(route, session->now);
		route->bulk = false;
		for (j = count++; j && ranks_before(route, ranking[j - 1]); j--)
			ranking[j] = ranking[j - 1];
		ranking[j] = route;
	}
	session->route_count = count;
	for (i = 0; i < count; i++)
		if (kind_of(ranking[i]) != kind_of(ranking[0]) || kind_of(ranking[i]) == KIND_DOWN)
			break;
	session->usable_count = i;
	pick_bulk_routes(session);
	session->rank_us = session->now + RANK_US;
}

unsigned int reb_session_limited_routes(const struct reb_session *session)
{
	unsigned int count = 0, i;

	for (i = 0; i < session->usable_count; i++)
		count += session->ranking[i]->cc.was_limited &&
			 reb_route_in_use(session->ranking[i], session->now);
	return count;
}
