// SPDX-License-Identifier: GPL-2.0
#include "rebd/attempt.h"
#include "rebd/loop.h"
#include "rebd/recall.h"

/* The longest pause is how late an alert may clear. */
#define RECALL_MS	60000
#define RECALL_MAX_MS	(5 * 60 * 1000ULL)

/* Too few to reach a backup uplink, if there is another. */
#define RECALL_ROUNDS	2

static void schedule(struct recall *recall)
{
	timer_set(recall->timer, jitter(backoff(RECALL_MS, recall->calls, RECALL_MAX_MS)));
}

static bool is_addressable(const struct peer *peer)
{
	for (unsigned int i = 0; i < peer->uplinks.count; i++) {
		if (uplink_addressable(&peer->uplinks.items[i]))
			return true;
	}
	return false;
}

static void on_timer(int fd, short what, void *arg)
{
	struct peer *peer = arg;

	if (peer->session.up)
		return;
	if (!peer->attempt.running && is_addressable(peer))
		attempt_call(peer, RECALL_ROUNDS);
	peer->recall.calls++;
	schedule(&peer->recall);
}

void recall_start(struct peer *peer)
{
	struct recall *recall = &peer->recall;

	if (!recall->timer)
		recall->timer = timer_new(peer->rebd->base, on_timer, peer);
	recall->calls = 0;
	schedule(recall);
}

bool recall_pending(const struct peer *peer)
{
	return peer->recall.timer && evtimer_pending(peer->recall.timer, NULL);
}
