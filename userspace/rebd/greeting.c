// SPDX-License-Identifier: GPL-2.0
#include "rebd/attempt.h"
#include "rebd/greeting.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/recall.h"

/* 1,000 peers a second. */
#define BATCH_PEERS		20
#define BATCH_MS		20

/* A small overlay is greeted again, in case of loss. */
#define ROUNDS			3
#define ROUND_MS		1000
#define REPEAT_NODES_MAX	100

#define ROUTES_PER_PEER		2
#define REMINDED_ROUNDS		6

/* By then the peers' own probes have told them. */
#define GREETING_MS		60000

static bool is_greeting(const struct rebd *rebd)
{
	return now_ms() < rebd->greeter.until_ms;
}

void greeting_send(struct peer *peer)
{
	struct greeter *greeter = &peer->rebd->greeter;
	struct message message = { .type = MESSAGE_GREETING, .id = greeter->id };
	struct route routes[UPLINK_PAIRS_MAX];
	struct sealed_message sealed;
	unsigned int count, sent = 0;

	if (!is_greeting(peer->rebd) || peer->session.up ||
	    !message_seal(&sealed, &peer->credentials, &message))
		return;
	count = list_direct_routes(routes, &peer->rebd->uplinks, &peer->uplinks);
	for (unsigned int i = 0; i < count && sent < ROUTES_PER_PEER; i++) {
		const struct route *route = &routes[(greeter->round * ROUTES_PER_PEER + i) % count];

		if (uplink_addressable(uplinks_find(&peer->uplinks, route->remote))) {
			module_send(peer, route, NULL, &sealed);
			sent++;
		}
	}
}

static void on_timer(int fd, short what, void *arg)
{
	struct rebd *rebd = arg;
	struct greeter *greeter = &rebd->greeter;

	for (unsigned int i = 0; i < BATCH_PEERS; i++) {
		struct peer *peer = peer_next(rebd, &greeter->next);

		if (peer) {
			greeting_send(peer);
			continue;
		}
		greeter->next = 0;
		if (++greeter->round < ROUNDS && rebd->config->node_count <= REPEAT_NODES_MAX)
			timer_set(greeter->timer, (uint64_t)ROUND_MS * greeter->round);
		return;
	}
	timer_set(greeter->timer, BATCH_MS);
}

void greeting_start(struct rebd *rebd)
{
	rebd->greeter = (struct greeter){
		.timer = timer_new(rebd->base, on_timer, rebd),
		.id = handshake_new_id(),
		.until_ms = now_ms() + GREETING_MS,
	};
	timer_set(rebd->greeter.timer, 0);
}

void greeting_repeat(struct rebd *rebd)
{
	if (!is_greeting(rebd))
		return;
	rebd->greeter.next = 0;
	rebd->greeter.round = 0;
	timer_set(rebd->greeter.timer, 0);
}

void greeting_receive(struct peer *peer, const struct message *message,
		      const struct rebnl_event *event)
{
	struct message reminder = { .type = MESSAGE_REMINDER, .id = message->id };
	struct rebd *rebd = peer->rebd;
	struct sealed_message sealed;

	if (message->type == MESSAGE_GREETING) {
		/* One that was lost may have no address at which we could call it. */
		if ((peer->session.up || recall_pending(peer)) &&
		    message_seal(&sealed, &peer->credentials, &reminder))
			module_reply(peer, event, &sealed);
	} else if (message->id == rebd->greeter.id && is_greeting(rebd) && !peer->session.up &&
		   !peer->attempt.running) {
		attempt_call(peer, REMINDED_ROUNDS);
	} else {
		rebd->counters.drop_stale++;
	}
}
