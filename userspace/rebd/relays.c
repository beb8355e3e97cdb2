// SPDX-License-Identifier: GPL-2.0
#include <string.h>
#include <sys/param.h>

#include "common/alloc.h"
#include "rebd/attempt.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/relays.h"
#include "rebd/routes.h"

#define RELAYS_KEPT		2
#define TIMER_SLACK_MS		10

/* The first probe through a relay may only make it call the target. */
#define REPROBE_MS		400
/* A relay that has not answered by now has failed. */
#define PENDING_MS		5000
/* Unless a handshake came through it: the probes may have to wait for the key. */
#define PENDING_PROVEN_MS	(PENDING_MS + 2 * SLOW_ANSWER_MS)

/* A peer that cannot reach us either probes every second. */
#define HEARD_MS		2500
#define HASTY_SEARCHES		2

/* The search for a missing relay slows down, unless no direct route works. */
#define SEARCH_MS		2000
#define SEARCH_URGENT_MS	4000
#define SEARCH_MAX_MS		(5 * 60 * 1000ULL)

/* The first two were picked unmeasured, so a third is tried soon, and then ever less often. */
#define TRIAL_PERIOD_MS		20000
#define TRIAL_PERIOD_MAX_MS	(5 * 60 * 1000ULL)
#define TRIAL_MS		15000

/* A call is cheap, as most candidates may be dead. */
#define SCOUT_ROUNDS		2
#define SCOUTS_PER_ROUND	4
/* One that did not answer is left alone for a while, on behalf of every peer. */
#define SCOUT_REST_MS		1000
#define SCOUT_REST_MAX_MS	8000

/* On a fast network, the first call is answered by now. */
#define SLOW_RELAY_MS		1000

/* 10% loss weighs as much as a doubled round trip. */
#define LOSS_DOUBLING_PPM	100000

void relays_configure(struct rebd *rebd)
{
	struct relay_list *list = &rebd->relays;
	struct peer *peer;

	free(list->ids);
	*list = (struct relay_list){ .ids = zalloc(rebd->config->node_count * sizeof(uint16_t)) };
	for_each_peer(rebd, peer) {
		if (config_node_relays(peer->line))
			list->ids[list->count++] = peer->id;
	}
}

static void rank_relays(struct rebd *rebd)
{
	struct relay_list *list = &rebd->relays;
	size_t count = 0;

	memset(list->best, 0, sizeof(list->best));
	for (int up = 1; up >= 0; up--) {
		for (size_t i = 0; i < list->count && count < ARRAY_SIZE(list->best); i++) {
			if (rebd->peers[list->ids[i]]->session.up == up)
				list->best[count++] = list->ids[i];
		}
	}
	list->best_known = true;
}

void relays_advertise(struct peer *peer, struct offer *offer)
{
	struct relay_list *list = &peer->rebd->relays;
	size_t count = 0;

	if (!list->best_known)
		rank_relays(peer->rebd);
	for (size_t i = 0; i < ARRAY_SIZE(list->best) && count < OFFER_RELAYS_MAX; i++) {
		if (list->best[i] != peer->id)
			offer->relays[count++] = list->best[i];
	}
	offer->all_relays = list->count - config_node_relays(peer->line) <= OFFER_RELAYS_MAX;
}

void relays_take_hints(struct peer *peer, const struct offer *offer)
{
	memcpy(peer->routing.hints, offer->relays, sizeof(offer->relays));
	peer->routing.all_hints = offer->all_relays;
}

/* NULL unless node @id may relay to @peer. */
static struct peer *find_relay(const struct peer *peer, uint16_t id)
{
	struct peer *relay = peer->rebd->peers[id];

	return relay && relay != peer && config_node_relays(relay->line) ? relay : NULL;
}

static unsigned int list_routes(const struct peer *peer, const struct peer *relay,
				struct route routes[UPLINK_PAIRS_MAX])
{
	return list_relayed_routes(routes, &peer->rebd->uplinks, &peer->uplinks, relay->id,
				   relay->line->relay_backup ? uplinks_families(&relay->uplinks) :
				   uplinks_primary_families(&relay->uplinks));
}

/* Puts first the route at @first, and then the one that shares least with it. */
static unsigned int pair_up(struct route *pair, struct route *routes, unsigned int count,
			    unsigned int first)
{
	if (!count)
		return 0;
	routes[first % count].health = ROUTE_WORKING;
	count = choose_routes(routes, count, RELAY_ROUTES, false, 0);
	memcpy(pair, routes, count * sizeof(*routes));
	return count;
}

unsigned int relays_sample_routes(const struct peer *peer, const struct peer *relay,
				  unsigned int turn, struct route routes[RELAY_ROUTES])
{
	struct route all[UPLINK_PAIRS_MAX];

	return pair_up(routes, all, list_routes(peer, relay, all), turn);
}

static unsigned int place_of(const struct route *route, const struct route *routes,
			     unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		if (route_same(route, &routes[i]))
			return i;
	}
	return 0;
}

static void remove_slot(struct routing *routing, struct relay_slot *slot)
{
	size_t after = &routing->relays[--routing->relay_count] - slot;

	memmove(slot, slot + 1, after * sizeof(*slot));
}

unsigned int relays_list_routes(struct peer *peer, struct route *routes)
{
	struct routing *routing = &peer->routing;
	unsigned int total = 0;

	for (unsigned int i = 0; i < routing->relay_count;) {
		struct relay_slot *slot = &routing->relays[i];
		struct peer *relay = find_relay(peer, slot->route.relay);
		struct route all[UPLINK_PAIRS_MAX];
		unsigned int count;

		if (!relay) {
			remove_slot(routing, slot);
			continue;
		}
		count = list_routes(peer, relay, all);
		total += pair_up(routes + total, all, count, place_of(&slot->route, all, count));
		i++;
	}
	return total;
}

static struct relay_slot *find_slot(struct routing *routing, uint16_t relay)
{
	for (unsigned int i = 0; i < routing->relay_count; i++) {
		if (routing->relays[i].route.relay == relay)
			return &routing->relays[i];
	}
	return NULL;
}

/* Of equals, the one that has been there longest. */
static struct relay_slot *worst_slot(struct routing *routing)
{
	struct relay_slot *worst = &routing->relays[0];

	for (unsigned int i = 1; i < routing->relay_count; i++) {
		if (routing->relays[i].cost > worst->cost)
			worst = &routing->relays[i];
	}
	return worst;
}

static void add_slot(struct routing *routing, const struct route *route)
{
	if (routing->relay_count == PEER_RELAYS_MAX)
		remove_slot(routing, worst_slot(routing));
	routing->relays[routing->relay_count++] = (struct relay_slot){
		.route = *route,
		.since_ms = now_ms(),
	};
}

static bool add_relay(struct peer *peer, const struct peer *relay)
{
	struct route routes[UPLINK_PAIRS_MAX];

	if (find_slot(&peer->routing, relay->id) || !list_routes(peer, relay, routes))
		return false;
	add_slot(&peer->routing, &routes[0]);
	return true;
}

/* A slot's route is ROUTE_PENDING from a handshake along it until the module's first answer. */
static uint64_t pending_until_ms(const struct relay_slot *slot)
{
	return slot->since_ms +
	       (slot->route.health == ROUTE_PENDING ? PENDING_PROVEN_MS : PENDING_MS);
}

/* A slot's cost is NEVER if it has failed, and 0 if it is too early to tell. */
static void judge(struct relay_slot *slot, const struct rebnl_peer *state)
{
	slot->cost = NEVER;
	for (unsigned int i = 0; i < state->route_count; i++) {
		const struct rebnl_route *route = &state->routes[i];
		uint64_t cost = route->rtt_us + 1ULL;

		if (route->relay != slot->route.relay ||
		    route_from_module(route).health != ROUTE_WORKING)
			continue;
		cost += cost * route->loss_ppm / LOSS_DOUBLING_PPM;
		if (cost < slot->cost)
			slot->cost = cost;
	}
	if (slot->cost != NEVER)
		slot->route.health = ROUTE_WORKING;
	else if (now_ms() < pending_until_ms(slot))
		slot->cost = 0;
}

/* Returns how many have not failed. */
static unsigned int judge_all(struct routing *routing, const struct rebnl_peer *state)
{
	unsigned int alive = 0;

	for (unsigned int i = 0; i < routing->relay_count; i++) {
		judge(&routing->relays[i], state);
		alive += routing->relays[i].cost != NEVER;
	}
	return alive;
}

void relays_add_proven(struct peer *peer, const struct route *route, const struct rebnl_peer *state)
{
	struct relay_slot *slot = find_slot(&peer->routing, route->relay);
	struct route proven = *route;

	proven.health = ROUTE_PENDING;
	judge_all(&peer->routing, state);
	if (!slot)
		add_slot(&peer->routing, &proven);
	else if (slot->cost == NEVER || !slot->cost)
		*slot = (struct relay_slot){ .route = proven, .since_ms = now_ms() };
}

void relays_adopt(struct peer *peer, const struct rebnl_peer *state)
{
	struct routing *routing = &peer->routing;

	for (unsigned int i = 0; i < state->route_count; i++) {
		struct route route = route_from_module(&state->routes[i]);
		struct relay_slot *slot = find_slot(routing, route.relay);

		if (route.relay && !slot)
			add_slot(routing, &route);
		else if (slot && route.health == ROUTE_WORKING &&
			 slot->route.health != ROUTE_WORKING)
			slot->route = route;
	}
}

/* The candidates are the peer's hints, and then, unless those are all, our own list. */
static size_t candidate_count(const struct peer *peer)
{
	return OFFER_RELAYS_MAX + (peer->routing.all_hints ? 0 : peer->rebd->relays.count);
}

/* NULL if the one at *@place will not do. Advances *@place. */
static struct peer *next_candidate(struct peer *peer, size_t *place)
{
	size_t i = (*place)++ % candidate_count(peer);
	uint16_t id = i < OFFER_RELAYS_MAX ? peer->routing.hints[i] :
					     peer->rebd->relays.ids[i - OFFER_RELAYS_MAX];

	return find_slot(&peer->routing, id) ? NULL : find_relay(peer, id);
}

static bool can_call(const struct peer *relay)
{
	unsigned int families = uplinks_families(&relay->rebd->uplinks);

	for (unsigned int i = 0; i < relay->uplinks.count; i++) {
		const struct uplink *uplink = &relay->uplinks.items[i];

		if (uplink_addressable(uplink) && (address_family_bit(&uplink->address) & families))
			return true;
	}
	return false;
}

/* Calls the next @count candidates that have no session. */
static void scout(struct peer *peer, unsigned int count)
{
	struct routing *routing = &peer->routing;
	uint64_t now = now_ms();

	for (size_t left = candidate_count(peer); left && count; left--) {
		struct peer *relay = next_candidate(peer, &routing->next_scout);
		struct routing *theirs;

		if (!relay || relay->session.up || !can_call(relay))
			continue;
		count--;
		theirs = &relay->routing;
		theirs->awaited = true;
		routing->scouts[routing->scout_count++ % PEER_SCOUTS_MAX] = relay->id;
		if (now < theirs->scout_after_ms)
			continue;
		theirs->scout_after_ms =
			now + backoff(SCOUT_REST_MS, theirs->scouted++, SCOUT_REST_MAX_MS);
		attempt_call(relay, SCOUT_ROUNDS);
	}
}

static bool has_called(struct peer *peer, const struct peer *relay)
{
	bool called = false;

	for (unsigned int i = 0; i < PEER_SCOUTS_MAX; i++) {
		if (peer->routing.scouts[i] == relay->id) {
			peer->routing.scouts[i] = 0;
			called = true;
		}
	}
	return called;
}

/*
 * If it took long to reach the first relay, the peer's answer will take long too.
 * Routes tell the module that there is hope, so that connect() goes on waiting.
 */
static void expect_slow_answer(struct peer *peer, const struct peer *relay)
{
	struct route routes[PEER_RELAYS_MAX * RELAY_ROUTES];

	if (peer->session.has_keys || peer->routing.relay_count ||
	    now_ms() - peer->attempt.began_ms < SLOW_RELAY_MS || !add_relay(peer, relay))
		return;
	attempt_prolong(peer);
	module_set_routes(peer, routes, relays_list_routes(peer, routes));
}

void relays_offer_self(struct peer *relay)
{
	struct peer *peer;

	relay->routing.scouted = 0;
	if (!relay->routing.awaited)
		return;
	relay->routing.awaited = false;
	for_each_peer(relay->rebd, peer) {
		struct routing *routing = &peer->routing;

		if (!has_called(peer, relay))
			continue;
		if (attempt_for_channel(peer)) {
			attempt_through(peer, relay);
			expect_slow_answer(peer, relay);
		}
		if (peer->session.up &&
		    (routing->relay_count < PEER_RELAYS_MAX || worst_slot(routing)->cost == NEVER) &&
		    add_relay(peer, relay))
			routes_changed(peer);
	}
}

unsigned int relays_for_handshake(struct peer *peer, bool search,
				  struct peer *relays[HANDSHAKE_RELAYS_MAX])
{
	struct routing *routing = &peer->routing;
	unsigned int count = 0;

	for (unsigned int i = 0; i < routing->relay_count; i++) {
		relays[count] = find_relay(peer, routing->relays[i].route.relay);
		count += !!relays[count];
	}
	if (!search)
		return count;
	for (size_t left = candidate_count(peer); left && count < HANDSHAKE_RELAYS_MAX; left--) {
		struct peer *relay = next_candidate(peer, &routing->next_relay);

		if (relay && relay->session.up)
			relays[count++] = relay;
	}
	scout(peer, SCOUTS_PER_ROUND);
	return count;
}

/* Adds up to @count candidates that have a session. Returns how many it lacks. */
static unsigned int recruit(struct peer *peer, unsigned int count)
{
	for (size_t left = candidate_count(peer); left && count; left--) {
		struct peer *relay = next_candidate(peer, &peer->routing.next_relay);

		if (relay && relay->session.up && add_relay(peer, relay))
			count--;
	}
	return count;
}

/* It may be the uplinks that failed, and not the relay. */
static void change_uplinks(struct peer *peer, struct relay_slot *slot)
{
	struct peer *relay = find_relay(peer, slot->route.relay);
	struct route routes[UPLINK_PAIRS_MAX];
	unsigned int count = relay ? list_routes(peer, relay, routes) : 0;

	if (count)
		slot->route = routes[(place_of(&slot->route, routes, count) + 1) % count];
}

static void search(struct peer *peer, unsigned int missing, bool urgent)
{
	struct routing *routing = &peer->routing;
	unsigned int lacking;

	for (unsigned int i = 0; i < routing->relay_count; i++) {
		if (routing->relays[i].cost == NEVER)
			change_uplinks(peer, &routing->relays[i]);
	}
	lacking = recruit(peer, missing);

	/* Those that we have sessions with may all be unable to reach the peer. */
	if (routing->searches)
		lacking = urgent ? missing : 1;
	scout(peer, lacking);
	routing->searches++;
	routing->search_ms = now_ms();
}

static bool has_direct_route(const struct rebnl_peer *state)
{
	for (unsigned int i = 0; i < state->route_count; i++) {
		const struct rebnl_route *route = &state->routes[i];

		if (!route->relay && !route->backup && route->state != REB_ROUTE_DOWN)
			return true;
	}
	return false;
}

/* The peer's packets arrive, and yet no route answers in time, or all take seconds. */
static bool seems_slow(const struct rebnl_peer *state)
{
	for (unsigned int i = 0; i < state->route_count; i++) {
		const struct rebnl_route *route = &state->routes[i];

		if (route->state == REB_ROUTE_UP && route->rtt_us < SEARCH_MS * 1000)
			return false;
	}
	return state->silence_ms < HEARD_MS;
}

/* A search replaces the routes that have not answered, so on a slow path it must wait. */
static uint64_t search_due_ms(const struct routing *routing, const struct rebnl_peer *state,
			      bool urgent)
{
	uint64_t wait_ms;

	if (!routing->searches)
		return 0;
	wait_ms = backoff(SEARCH_MS, 2 * (routing->searches - 1),
			  urgent ? SEARCH_URGENT_MS : SEARCH_MAX_MS);
	if (routing->searches >= HASTY_SEARCHES && seems_slow(state))
		wait_ms = MAX(wait_ms, SLOW_ANSWER_MS);
	return routing->search_ms + wait_ms;
}

/* An idle peer is not worth the packets. */
static void try_another(struct peer *peer, const struct rebnl_peer *state)
{
	uint64_t messages = rebnl_counter(&state->counters, "messages_sent");
	struct routing *routing = &peer->routing;

	if (routing->trials && routing->relay_count < PEER_RELAYS_MAX &&
	    messages != routing->trial_messages)
		scout(peer, recruit(peer, 1));
	routing->searches = 0;
	routing->trial_messages = messages;
	routing->trial_ms = now_ms() + jitter(backoff(TRIAL_PERIOD_MS, routing->trials++,
						      TRIAL_PERIOD_MAX_MS));
}

/* These return when they want to be called again. */
static uint64_t replenish(struct peer *peer, unsigned int alive, const struct rebnl_peer *state)
{
	struct routing *routing = &peer->routing;
	bool urgent = !has_direct_route(state);
	uint64_t now = now_ms();

	if (alive < RELAYS_KEPT) {
		if (now >= search_due_ms(routing, state, urgent))
			search(peer, RELAYS_KEPT - alive, urgent);
		return search_due_ms(routing, state, urgent);
	}
	if (now >= routing->trial_ms)
		try_another(peer, state);
	return routing->trial_ms;
}

static uint64_t prune(struct routing *routing, unsigned int alive)
{
	struct relay_slot *newest = &routing->relays[PEER_RELAYS_MAX - 1];

	if (routing->relay_count <= RELAYS_KEPT || alive < RELAYS_KEPT)
		return NEVER;
	if (alive > RELAYS_KEPT) {
		if (now_ms() < newest->since_ms + TRIAL_MS)
			return newest->since_ms + TRIAL_MS;
		/* A newcomer must be clearly better. */
		newest->cost += newest->cost / 4;
	}
	remove_slot(routing, worst_slot(routing));
	return NEVER;
}

static uint64_t follow_up(struct peer *peer)
{
	uint64_t next_ms = NEVER, now = now_ms();
	bool probe = false;

	for (unsigned int i = 0; i < peer->routing.relay_count; i++) {
		struct relay_slot *slot = &peer->routing.relays[i];

		if (slot->cost)
			continue;
		if (!slot->reprobed && now >= slot->since_ms + REPROBE_MS) {
			slot->reprobed = true;
			probe = true;
		}
		next_ms = MIN(next_ms, slot->reprobed ? pending_until_ms(slot) :
							slot->since_ms + REPROBE_MS);
	}
	if (probe)
		module_command(peer->rebd, REB_CMD_PROBE, peer->id);
	return next_ms;
}

uint64_t relays_review(struct peer *peer, const struct rebnl_peer *state)
{
	unsigned int alive = judge_all(&peer->routing, state);
	uint64_t next_ms = NEVER, due_ms, now;

	if (state->channels)
		next_ms = replenish(peer, alive, state);
	due_ms = prune(&peer->routing, judge_all(&peer->routing, state));
	next_ms = MIN(next_ms, due_ms);
	due_ms = follow_up(peer);
	next_ms = MIN(next_ms, due_ms);
	if (next_ms == NEVER)
		return NEVER;

	/* libevent's clock is coarse, and a review that comes early finds nothing to do. */
	now = now_ms();
	return (next_ms > now ? next_ms - now : 0) + TIMER_SLACK_MS;
}
