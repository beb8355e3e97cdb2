// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>

#include "common/units.h"
#include "rebd/attempt.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/relays.h"
#include "rebd/session.h"

/* The module repeats a wish every second. */
#define WANT_MS			2500
/* A wish that comes this soon after a key was on its way before it. */
#define SETTLE_MS		500

/* Rounds begin quickly, as a message is small and a waiting event is not. */
#define RETRY_MS		200
#define RETRY_MAX_MS		1000
#define EAGER_ROUNDS		10
/* After those: a waiting channel still finds a peer within 5 s of its return. */
#define RETRY_CHANNEL_MS	2000
#define RETRY_IDLE_MS		15000

#define CONFIRM_ROUNDS		6
/* One lost round is no reason to spend money on a metered link. */
#define BACKUP_FROM_ROUND	2
#define DIRECT_PER_ROUND	8
#define REKEY_ROUTES		2
#define COMPLAIN_MS		4000

bool attempt_for_channel(const struct peer *peer)
{
	return now_ms() < peer->attempt.channel_until_ms;
}

static bool is_needed(const struct peer *peer)
{
	const struct attempt *attempt = &peer->attempt;

	return attempt->rekey || attempt_for_channel(peer) || now_ms() < attempt->relay_until_ms;
}

/* Returns whether any of the peer's direct routes has an address. */
static bool send_direct(struct peer *peer, unsigned int round)
{
	struct route routes[UPLINK_PAIRS_MAX];
	unsigned int count = list_direct_routes(routes, &peer->rebd->uplinks, &peer->uplinks);
	bool addressable = false;

	if (round < BACKUP_FROM_ROUND && count && !routes[0].backup) {
		while (routes[count - 1].backup)
			count--;
	}
	for (unsigned int i = 0; i < count && i < DIRECT_PER_ROUND; i++) {
		const struct route *route = &routes[(round * DIRECT_PER_ROUND + i) % count];
		const struct uplink *uplink = uplinks_find(&peer->uplinks, route->remote);
		bool known = uplink_addressable(uplink);

		/* Take turns: the address that the module has learned may be out of date. */
		if (known || peer->session.contacted)
			module_send(peer, route, known && round % 2 ? &uplink->address : NULL,
				    &peer->handshake.initiator.message);
		addressable |= known;
	}
	return addressable;
}

void attempt_through(struct peer *peer, const struct peer *relay)
{
	struct route routes[RELAY_ROUTES];
	unsigned int count;

	if (peer->handshake.initiator.stage == INITIATOR_IDLE)
		return;
	count = relays_sample_routes(peer, relay, peer->attempt.round, routes);
	for (unsigned int i = 0; i < count; i++)
		module_send(peer, &routes[i], NULL, &peer->handshake.initiator.message);
}

static void send_relayed(struct peer *peer)
{
	struct peer *relays[HANDSHAKE_RELAYS_MAX];
	unsigned int count = relays_for_handshake(peer, attempt_for_channel(peer), relays);

	for (unsigned int i = 0; i < count; i++)
		attempt_through(peer, relays[i]);
}

/* Returns whether the module knows of a route that works. */
static bool send_working(struct peer *peer, const struct rebnl_peer *state)
{
	struct route routes[REB_ROUTES_MAX];
	unsigned int count = 0;

	for (unsigned int backup = 0; backup < 2 && !count; backup++) {
		for (unsigned int i = 0; i < state->route_count; i++) {
			const struct rebnl_route *route = &state->routes[i];

			if (route->state == REB_ROUTE_UP && route->backup == backup)
				routes[count++] = route_from_module(route);
		}
	}
	count = choose_routes(routes, count, REKEY_ROUTES, false, 0);
	for (unsigned int i = 0; i < count; i++)
		module_send(peer, &routes[i], NULL, &peer->handshake.initiator.message);
	return count;
}

/* @state may be NULL. */
static void send_round(struct peer *peer, unsigned int round, const struct rebnl_peer *state)
{
	bool for_channel = attempt_for_channel(peer);

	if (!round && state && !for_channel && send_working(peer, state))
		return;
	if (!send_direct(peer, round) || round)
		send_relayed(peer);
}

static void complain(struct peer *peer)
{
	struct attempt *attempt = &peer->attempt;
	uint64_t waited_ms = now_ms() - attempt->began_ms;

	if (attempt->complained || waited_ms < COMPLAIN_MS || !is_needed(peer))
		return;
	attempt->complained = true;
	log_limited(&peer->rebd->limits.silence, LOG_WARNING,
		    "%s: no answer to handshakes for %s; check that its rebd runs, that UDP reaches %s, and that both have the same keys",
		    peer->label, duration_str(waited_ms * 1000),
		    config_uplink_str(&peer->line->uplinks[0]));
}

static uint64_t retry_delay_ms(const struct peer *peer)
{
	const struct attempt *attempt = &peer->attempt;

	if (attempt->round < EAGER_ROUNDS)
		return backoff(RETRY_MS, attempt->round, RETRY_MAX_MS);
	return attempt_for_channel(peer) ? RETRY_CHANNEL_MS : RETRY_IDLE_MS;
}

static bool initiate(struct peer *peer, struct rebnl_peer *state)
{
	struct offer offer;

	if (module_get_peer(peer, state))
		return false;
	session_make_offer(peer, state->instance, &offer);
	peer->session.last_key_id = offer.key_id;
	peer->attempt.initiated_ms = now_ms();
	peer->attempt.replies = 0;
	if (!handshake_initiate(&peer->handshake, &peer->credentials, &offer)) {
		log_limited(&peer->rebd->limits.config, LOG_ERR,
			    "%s: its public key in %s is not a usable X25519 key", peer->label,
			    peer->rebd->config->path);
		return false;
	}
	peer->rebd->counters.handshakes_started++;
	return true;
}

/* Nothing more is sent, but what was sent may still be answered. */
static void wind_down(struct peer *peer)
{
	const struct initiator *initiator = &peer->handshake.initiator;
	struct attempt *attempt = &peer->attempt;
	uint64_t now = now_ms();

	if (initiator->stage != INITIATOR_INITIATING || now >= initiator->awaited_ms) {
		attempt_stop(peer);
		return;
	}
	*attempt = (struct attempt){
		.timer = attempt->timer,
		.initiated_ms = attempt->initiated_ms,
		.replies = attempt->replies,
	};
	timer_set(attempt->timer, initiator->awaited_ms - now);
}

static void initiation_round(struct peer *peer)
{
	struct attempt *attempt = &peer->attempt;
	bool fresh = peer->handshake.initiator.stage != INITIATOR_INITIATING ||
		     now_ms() - attempt->initiated_ms > INITIATION_MS;
	struct rebnl_peer state;

	if (!is_needed(peer) && !attempt->spare_rounds) {
		wind_down(peer);
		return;
	}
	if (attempt->round)
		peer_doubt_addresses(peer);
	if (!fresh || initiate(peer, &state)) {
		send_round(peer, attempt->round, fresh ? &state : NULL);
		peer->handshake.initiator.awaited_ms = now_ms() + SLOW_ANSWER_MS;
		peer->session.contacted = true;
		peer->session.unanswered++;
		complain(peer);
	}
	if (attempt->spare_rounds)
		attempt->spare_rounds--;
	timer_set(attempt->timer, jitter(retry_delay_ms(peer)));
	attempt->round++;
}

static void on_timer(int fd, short what, void *arg)
{
	struct peer *peer = arg;
	const struct initiator *initiator = &peer->handshake.initiator;
	struct attempt *attempt = &peer->attempt;

	if (initiator->stage != INITIATOR_CONFIRMING ||
	    (attempt->confirm_round >= CONFIRM_ROUNDS && now_ms() >= initiator->awaited_ms)) {
		initiation_round(peer);
		return;
	}
	send_round(peer, ++attempt->confirm_round, NULL);
	timer_set(attempt->timer, jitter(backoff(RETRY_MS, attempt->confirm_round, RETRY_MAX_MS)));
	attempt->round++;
}

static void begin(struct peer *peer)
{
	struct attempt *attempt = &peer->attempt;

	if (!attempt->running) {
		attempt->running = true;
		attempt->began_ms = now_ms();
	}
	attempt_hasten(peer);
}

void attempt_init(struct peer *peer)
{
	peer->attempt.timer = timer_new(peer->rebd->base, on_timer, peer);
}

void attempt_want(struct peer *peer, enum reb_want want, uint64_t instance)
{
	const struct initiator *initiator = &peer->handshake.initiator;
	struct attempt *attempt = &peer->attempt;
	bool for_channel = want != REB_WANT_RELAY;
	bool urgent = for_channel ? !attempt_for_channel(peer) : !is_needed(peer);
	uint64_t now = now_ms();

	if (peer->session.up && now - peer->session.keyed_ms < SETTLE_MS)
		return;
	if (for_channel)
		attempt->channel_until_ms = now + WANT_MS;
	else
		attempt->relay_until_ms = now + WANT_MS;
	if (initiator->stage != INITIATOR_IDLE && initiator->offer.instance != instance)
		attempt_restart(peer);
	if (!attempt->running || (urgent && (for_channel || attempt->round < EAGER_ROUNDS)))
		begin(peer);
}

void attempt_rekey(struct peer *peer)
{
	peer->attempt.rekey = true;
	begin(peer);
}

void attempt_call(struct peer *peer, unsigned int rounds)
{
	peer->attempt.spare_rounds = rounds;
	begin(peer);
}

void attempt_hasten(struct peer *peer)
{
	if (!peer->attempt.running || peer->handshake.initiator.stage == INITIATOR_CONFIRMING)
		return;
	peer->attempt.round = 0;
	timer_set(peer->attempt.timer, 0);
}

void attempt_prolong(struct peer *peer)
{
	if (peer->handshake.initiator.stage != INITIATOR_INITIATING)
		return;
	peer->attempt.initiated_ms = now_ms();
	peer->handshake.initiator.awaited_ms = now_ms() + SLOW_ANSWER_MS;
}

void attempt_answered(struct peer *peer)
{
	/* The round trip is at most what the response took. Allow for some lost rounds. */
	uint64_t took_ms = MIN(now_ms() - peer->attempt.initiated_ms, SLOW_ANSWER_MS);

	peer->handshake.initiator.awaited_ms = now_ms() + took_ms * 3 / 2;
	peer->attempt.confirm_round = 0;
	timer_set(peer->attempt.timer, RETRY_MS);
}

void attempt_restart(struct peer *peer)
{
	handshake_end_initiator(&peer->handshake);
	if (peer->attempt.running)
		timer_hasten(peer->attempt.timer, RETRY_MS);
}

void attempt_stop(struct peer *peer)
{
	struct event *timer = peer->attempt.timer;

	evtimer_del(timer);
	peer->attempt = (struct attempt){ .timer = timer };
	handshake_end_initiator(&peer->handshake);
}
