// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <sodium.h>

#include "rebd/lookup.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/relays.h"
#include "rebd/routes.h"

/* Routes that share an uplink fail together: let their events gather. */
#define EVENT_DELAY_MS		200

/* Until the next try, if the module had no memory for a route. */
#define NO_MEMORY_MS		200

/* If not all direct routes fit: how often they take turns, with and without a failed one. */
#define EXPLORE_FAILED_MS	10000
#define EXPLORE_MS		(5 * 60 * 1000ULL)

static enum route_health health_of(const struct route *route, const struct rebnl_peer *state)
{
	for (unsigned int i = 0; i < state->route_count; i++) {
		struct route installed = route_from_module(&state->routes[i]);

		if (route_same(route, &installed))
			return installed.health;
	}
	return ROUTE_UNTRIED;
}

/* Lowers *@next_ms to the delay until the next turn. */
static unsigned int choose_direct(struct peer *peer, struct route *routes, unsigned int room,
				  const struct rebnl_peer *state, const struct route *proven,
				  uint64_t *next_ms)
{
	unsigned int count = list_direct_routes(routes, &peer->rebd->uplinks, &peer->uplinks);
	struct routing *routing = &peer->routing;
	uint64_t period_ms = EXPLORE_MS, now = now_ms();
	bool explore;

	if (count <= room)
		return count;
	for (unsigned int i = 0; i < count; i++) {
		routes[i].health = health_of(&routes[i], state);
		if (proven && route_same(proven, &routes[i]))
			routes[i].health = ROUTE_WORKING;
		if (routes[i].health == ROUTE_FAILED)
			period_ms = EXPLORE_FAILED_MS;
	}
	explore = routing->explore_ms && now - routing->explore_ms >= period_ms;
	if (explore || !routing->explore_ms)
		routing->explore_ms = now;
	if (*next_ms > routing->explore_ms + period_ms - now)
		*next_ms = routing->explore_ms + period_ms - now;
	return choose_routes(routes, count, room, explore, explore ? randombytes_random() : 0);
}

static void update(struct peer *peer, const struct rebnl_peer *state, const struct route *proven,
		   uint64_t next_ms)
{
	struct route routes[PEER_RELAYS_MAX * RELAY_ROUTES + UPLINK_PAIRS_MAX];
	unsigned int count = relays_list_routes(peer, routes);
	bool same;

	count += choose_direct(peer, routes + count, REB_ROUTES_MAX - count, state, proven,
			       &next_ms);
	same = count == state->route_count;
	for (unsigned int i = 0; same && i < count; i++)
		same = health_of(&routes[i], state) != ROUTE_UNTRIED;
	if (!same && module_set_routes(peer, routes, count) == -ENOMEM && next_ms > NO_MEMORY_MS)
		next_ms = NO_MEMORY_MS;
	if (next_ms != NEVER)
		timer_hasten(peer->routing.timer, next_ms);
}

static void on_review(int fd, short what, void *arg)
{
	struct peer *peer = arg;
	struct rebnl_peer state;

	if (peer->session.up && !module_get_peer(peer, &state) && state.session)
		update(peer, &state, NULL, relays_review(peer, &state));
}

void routes_init(struct peer *peer)
{
	peer->routing.timer = timer_new(peer->rebd->base, on_review, peer);
}

void routes_install(struct peer *peer, const struct route *proven)
{
	struct rebnl_peer state;

	if (module_get_peer(peer, &state))
		return;
	if (proven->relay)
		relays_add_proven(peer, proven, &state);
	update(peer, &state, proven, NEVER);
}

void routes_keyed(struct peer *peer)
{
	relays_offer_self(peer);
	routes_changed(peer);
}

void routes_forget(struct peer *peer)
{
	struct event *timer = peer->routing.timer;

	evtimer_del(timer);
	peer->routing = (struct routing){ .timer = timer, .awaited = peer->routing.awaited };
}

void routes_changed(struct peer *peer)
{
	if (peer->session.up)
		timer_set(peer->routing.timer, 0);
}

void routes_adopt(struct peer *peer, const struct rebnl_peer *state)
{
	relays_adopt(peer, state);
	routes_changed(peer);
}

/* Returns whether that is news. A route's first answer is none. */
static bool note_down(struct routing *routing, const struct route *route, bool down)
{
	for (unsigned int i = 0; i < routing->down_count; i++) {
		if (!route_same(&routing->down[i], route))
			continue;
		if (!down)
			routing->down[i] = routing->down[--routing->down_count];
		return !down;
	}
	if (down && routing->down_count < REB_ROUTES_MAX)
		routing->down[routing->down_count++] = *route;
	else if (down)
		routing->down[randombytes_uniform(REB_ROUTES_MAX)] = *route;
	return down;
}

static void log_route(struct peer *peer, const struct rebnl_route *route, int level,
		      const char *news)
{
	const struct uplink *local = uplinks_find(&peer->rebd->uplinks, route->local);
	const struct uplink *remote = uplinks_find(&peer->uplinks, route->remote);
	bool learned = route->address.sa.sa_family != AF_UNSPEC;

	if (!local || !remote)
		return;
	log_limited(&peer->rebd->limits.route, level, "%s: route from %s%s%s to %s %s", peer->label,
		    address_str(&local->address), route->relay ? " through " : "",
		    route->relay ? node_id_str(route->relay) : "",
		    address_str(learned ? &route->address : &remote->address), news);
}

void routes_event(struct peer *peer, const struct rebnl_route *route)
{
	const struct uplink *remote = uplinks_find(&peer->uplinks, route->remote);
	struct route named = route_from_module(route);
	bool down = named.health == ROUTE_FAILED;

	if (!note_down(&peer->routing, &named, down))
		log_route(peer, route, LOG_DEBUG, down ? "is still down" : "is up");
	else if (!down)
		log_route(peer, route, LOG_INFO, "is up again");
	else if (route->packets_acked)
		log_route(peer, route, LOG_WARNING, "is down");
	else
		log_route(peer, route, LOG_INFO, "is down, and has never answered");

	if (peer->session.up)
		timer_hasten(peer->routing.timer, EVENT_DELAY_MS);
	if (down && !route->relay && remote && remote->lookup)
		lookup_hasten(remote->lookup);
}
