// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>

#include "common/alloc.h"
#include "rebd/attempt.h"
#include "rebd/greeting.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/relays.h"
#include "rebd/routes.h"
#include "rebd/session.h"

/* Answers to one exchange's responses and challenges: one a route, with some to spare. */
#define INITIATOR_REPLIES_MAX	32
/* A peer that still repeats itself after this long may not hear the way back. */
#define ONE_WAY_MS		1000
/* Rekeys that fell due while no daemon ran are spread over this long. */
#define OVERDUE_SPREAD_MS	5000
#define REJECT_QUIET_MS		10000

static uint64_t digest_line(const struct config_node *line)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	const uint8_t *cursor = digest;
	char *text = NULL;
	size_t len = 0;
	FILE *out = must(open_memstream(&text, &len));

	config_node_print(out, line);
	fclose(out);
	crypto_hash_sha256(digest, must(text), len);
	free(text);
	return take_number(&cursor, 8);
}

void session_make_offer(struct peer *peer, uint64_t instance, struct offer *offer)
{
	struct session *session = &peer->session;

	if (!session->peer_line) {
		session->own_line = digest_line(peer->rebd->line);
		session->peer_line = digest_line(peer->line);
	}
	*offer = (struct offer){
		.instance = instance,
		.key_id = (uint16_t)(session->last_key_id + 1) ?: 1,
		.own_line = session->own_line,
		.peer_line = session->peer_line,
	};
	relays_advertise(peer, offer);
}

/* The node with the lower id rekeys. The other steps in if it does not. */
static void schedule_rekey(struct peer *peer, uint64_t key_age_ms)
{
	struct rebd *rebd = peer->rebd;
	uint64_t due_ms = rebd->options.rekey_ms;

	if (rebd->line->id > peer->id)
		due_ms += due_ms / 4;
	due_ms = jitter(due_ms);
	timer_set(peer->session.rekey_timer, due_ms > key_age_ms ? due_ms - key_age_ms :
						randombytes_uniform(OVERDUE_SPREAD_MS));
}

static void set_up(struct peer *peer, bool up)
{
	if (peer->session.up == up)
		return;
	peer->session.up = up;
	peer->rebd->relays.best_known = false;
	if (!up) {
		evtimer_del(peer->session.rekey_timer);
		peer->attempt.rekey = false;
		routes_forget(peer);
	}
}

static void handshake_done(struct peer *peer, uint16_t key_id)
{
	struct session *session = &peer->session;

	if (peer->attempt.complained)
		log_limited(&peer->rebd->limits.silence, LOG_INFO, "%s: answers again",
			    peer->label);

	/* An exchange that crossed this one is not needed, and an older one must not finish. */
	attempt_stop(peer);
	handshake_end_responder(&peer->handshake);
	evtimer_del(session->responder_timer);

	peer->rebd->counters.handshakes_completed++;
	session->tag = peer->credentials.tag;
	session->key_id = key_id;
	session->keyed_ms = now_ms();
	session->unanswered = 0;
	session->key_mismatches = 0;
	session->peer_kind = 0;
	set_up(peer, true);
	schedule_rekey(peer, 0);
	routes_keyed(peer);
}

static void compare_line(struct peer *peer, bool *known, bool differs, uint32_t node)
{
	if (differs && !*known)
		log_limited(&peer->rebd->limits.config, LOG_INFO,
			    "%s: its nodes.cfg has another line for %s than ours; unless that is meant, copy the right one",
			    peer->label, node_id_str(node));
	*known = differs;
}

static bool install_key(struct peer *peer, const struct session_key *key,
			const struct rebnl_event *event, bool confirmed)
{
	struct route route = route_from_module(&event->route);
	struct session *session = &peer->session;

	relays_take_hints(peer, &key->theirs);
	routes_install(peer, &route);
	if (module_new_key(peer, key, confirmed ? &event->route : NULL))
		return false;
	session->has_keys = true;
	compare_line(peer, &session->own_line_differs, key->theirs.peer_line != key->ours.own_line,
		     peer->rebd->line->id);
	compare_line(peer, &session->peer_line_differs, key->theirs.own_line != key->ours.peer_line,
		     peer->id);
	return true;
}

/* Still one response for each initiation, but by another way. */
static bool respond_elsewhere(struct peer *peer, const struct sealed_message *response)
{
	struct session *session = &peer->session;
	struct route routes[UPLINK_PAIRS_MAX];
	unsigned int count;

	if (now_ms() - session->responded_ms < ONE_WAY_MS || randombytes_uniform(2))
		return false;
	count = list_direct_routes(routes, &peer->rebd->uplinks, &peer->uplinks);
	return count && !module_send(peer, &routes[session->repeats++ % count], NULL, response);
}

/* Returns whether to send the reply back. */
static bool act(struct peer *peer, enum handshake_outcome outcome,
		const struct handshake_result *result, const struct rebnl_event *event)
{
	struct rebd_counters *counters = &peer->rebd->counters;
	struct session *session = &peer->session;

	switch (outcome) {
	case HANDSHAKE_IGNORED:
		counters->drop_stale++;
		return false;
	case HANDSHAKE_INVALID:
		counters->drop_malformed++;
		return false;
	case HANDSHAKE_RESPONDED:
		session->last_key_id = peer->handshake.responder.key.ours.key_id;
		session->responded_ms = now_ms();
		timer_set(session->responder_timer, RESPONSE_MS);
		return true;
	case HANDSHAKE_REPEATED:
		return !respond_elsewhere(peer, &result->reply);
	case HANDSHAKE_CHALLENGED:
		counters->challenges_sent++;
		return true;
	case HANDSHAKE_KEY_OFFERED:
		session->unanswered = 0;
		if (!install_key(peer, &result->key, event, false)) {
			attempt_restart(peer);
			return false;
		}
		attempt_answered(peer);
		return true;
	case HANDSHAKE_PROVED:
		/* Only once, or replayed challenges could keep an exchange alive. */
		if (!peer->attempt.replies)
			attempt_prolong(peer);
		__attribute__((fallthrough));
	case HANDSHAKE_RECONFIRMED:
		session->unanswered = 0;
		return peer->attempt.replies++ < INITIATOR_REPLIES_MAX;
	case HANDSHAKE_KEY_CONFIRMED:
		if (install_key(peer, &result->key, event, true))
			handshake_done(peer, result->key.ours.key_id);
		return false;
	}
	return false;
}

static void reject(struct peer *peer, enum message_verdict verdict, const struct message *message,
		   const struct rebnl_event *event)
{
	struct rebd *rebd = peer->rebd;
	struct session *session = &peer->session;
	char from[sizeof("through ") + sizeof(struct address_text)];

	if (verdict == MESSAGE_MALFORMED || verdict == MESSAGE_OTHER_VERSION) {
		rebd->counters.drop_malformed++;
	} else {
		rebd->counters.drop_bad_mac++;
		session->key_mismatches++;
	}
	if (verdict == MESSAGE_OTHER_KIND)
		session->peer_kind = message->kind;

	/* Each peer gets a line now and then, so that one cannot crowd out the rest. */
	if (verdict == MESSAGE_MALFORMED || now_ms() < session->quiet_until_ms)
		return;
	session->quiet_until_ms = now_ms() + REJECT_QUIET_MS;
	if (event->route.relay)
		snprintf(from, sizeof(from), "through %s", node_id_str(event->route.relay));
	else
		snprintf(from, sizeof(from), "from %s", address_str(&event->route.address));

	if (verdict == MESSAGE_OTHER_VERSION)
		log_limited(&rebd->limits.forgery, LOG_WARNING,
			    "%s: a handshake %s has an unknown version; upgrade this node, unless it is forged",
			    peer->label, from);
	else if (verdict == MESSAGE_OTHER_KIND)
		log_limited(&rebd->limits.forgery, LOG_WARNING,
			    "%s: a handshake %s uses the wrong kind of key (%s, here %s); give both nodes the same kinds, unless it is forged",
			    peer->label, from, key_kind_name(message->kind),
			    key_kind_name(credentials_kind(&peer->credentials)));
	else
		log_limited(&rebd->limits.forgery, LOG_WARNING,
			    "%s: a handshake %s failed authentication; the two nodes have different keys, or it is forged",
			    peer->label, from);
}

void session_receive(struct peer *peer, const struct rebnl_event *event)
{
	struct responder *responder = &peer->handshake.responder;
	struct handshake_result result;
	enum handshake_outcome outcome;
	enum message_verdict verdict;
	struct message message;
	struct offer offer;

	verdict = message_open(&message, &peer->credentials, event->payload, event->payload_len);
	if (verdict != MESSAGE_AUTHENTIC) {
		reject(peer, verdict, &message, event);
		return;
	}
	if (message.type == MESSAGE_GREETING || message.type == MESSAGE_REMINDER) {
		greeting_receive(peer, &message, event);
		return;
	}

	peer->session.contacted = true;
	if (!handshake_affords(&peer->handshake, &message, now_ms())) {
		peer->rebd->counters.drop_rate++;
		return;
	}
	if (responder->id && responder->key.ours.instance != event->instance)
		handshake_end_responder(&peer->handshake);
	session_make_offer(peer, event->instance, &offer);
	outcome = handshake_receive(&peer->handshake, &peer->credentials, &message, &offer,
				    &result);
	handshake_charge(&peer->handshake, outcome, now_ms());
	if (act(peer, outcome, &result, event))
		module_reply(peer, event, &result.reply);
	sodium_memzero(&result, sizeof(result));
}

static void key_in_use(struct peer *peer, uint16_t key_id)
{
	const struct initiator *initiator = &peer->handshake.initiator;
	struct rebnl_peer state;

	if (initiator->stage == INITIATOR_CONFIRMING && initiator->offer.key_id == key_id) {
		handshake_done(peer, key_id);
		return;
	}
	if (peer->session.up && key_id == peer->session.key_id)
		return;

	/* From an exchange that we gave up, or that an earlier daemon began with other keys. */
	if (!module_get_peer(peer, &state)) {
		session_adopt(peer, &state);
		session_check_credentials(peer, state.key_tag);
	}
}

void session_event(struct peer *peer, const struct rebnl_event *event)
{
	struct log_limit *limit = &peer->rebd->limits.session;

	switch (event->event) {
	case REB_SESSION_UP:
		log_limited(limit, LOG_INFO, "%s: session is up (keys: %s)", peer->label,
			    key_kind_name(credentials_kind(&peer->credentials)));
		key_in_use(peer, event->key_id);
		break;
	case REB_SESSION_REKEYED:
		log_debug("%s: rekeyed", peer->label);
		key_in_use(peer, event->key_id);
		break;
	case REB_SESSION_RESTARTED:
		log_limited(limit, LOG_WARNING, "%s: has restarted; its old channels were reset",
			    peer->label);
		key_in_use(peer, event->key_id);
		break;
	case REB_SESSION_DOWN:
		log_limited(limit, LOG_INFO, "%s: session has ended", peer->label);
		peer->session.has_keys = false;
		set_up(peer, false);
		break;
	case REB_SESSION_EXPIRED:
		log_limited(limit, LOG_WARNING,
			    "%s: the session key has expired; channels wait until its rebd answers",
			    peer->label);
		set_up(peer, false);
		break;
	case REB_SESSION_ACTIVE:
		routes_changed(peer);
		break;
	default:
		break;
	}
}

void session_adopt(struct peer *peer, const struct rebnl_peer *state)
{
	struct session *session = &peer->session;

	set_up(peer, state->session);
	if (!state->session)
		return;
	session->contacted = true;
	session->has_keys = true;
	session->tag = state->key_tag;
	session->key_id = state->key_id;
	schedule_rekey(peer, state->key_age_ms);
	routes_adopt(peer, state);
}

void session_compare_lines(struct peer *peer)
{
	const struct session *session = &peer->session;

	if (session->up && (session->own_line_differs || session->peer_line_differs))
		attempt_rekey(peer);
}

void session_check_credentials(struct peer *peer, uint64_t tag)
{
	struct session *session = &peer->session;

	if (!tag || tag == peer->credentials.tag)
		return;
	attempt_restart(peer);
	handshake_end_responder(&peer->handshake);
	session->key_mismatches = 0;
	session->peer_kind = 0;
	if (credentials_uphold(&peer->credentials, session->up && session->tag ? session->tag : tag)) {
		if (session->up)
			attempt_rekey(peer);
		return;
	}
	/* A channel that is still connecting may be waiting for this very key. */
	if (!session->has_keys) {
		attempt_hasten(peer);
		return;
	}
	log_limited(&peer->rebd->limits.session, LOG_INFO,
		    "%s: its key was replaced, which ends its session", peer->label);
	module_command(peer->rebd, REB_CMD_DEL_SESSION, peer->id);
	session->has_keys = false;
	set_up(peer, false);
}

static void on_rekey(int fd, short what, void *peer)
{
	attempt_rekey(peer);
}

static void on_responder_timeout(int fd, short what, void *arg)
{
	struct peer *peer = arg;

	handshake_end_responder(&peer->handshake);
}

void session_init(struct peer *peer)
{
	struct session *session = &peer->session;

	session->rekey_timer = timer_new(peer->rebd->base, on_rekey, peer);
	session->responder_timer = timer_new(peer->rebd->base, on_responder_timeout, peer);
	session->last_key_id = randombytes_random();
}
