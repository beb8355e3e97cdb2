/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon as a whole. One thread owns all of it; only name lookups run
 * elsewhere, inside the C library.
 */
#ifndef REBD_REBD_H
#define REBD_REBD_H

#include <event2/event.h>

#include "common/keys.h"
#include "common/log.h"
#include "common/netlink.h"
#include "common/node_id.h"
#include "rebd/message.h"
#include "rebd/options.h"
#include "rebd/uplink.h"

/* Served as rebd_<name>_total. Add to the list, and rename nothing. */
#define REBD_COUNTERS(X)								\
	X(handshakes_started, "Handshakes that this node began.")			\
	X(handshakes_completed, "Handshakes that gave a key, as either side.")		\
	X(challenges_sent, "Initiations that had to prove that they were no replay.")	\
	X(drop_bad_mac, "Handshake messages that failed authentication.")		\
	X(drop_malformed, "Handshake messages that could not be parsed.")		\
	X(drop_stale, "Handshake messages that were late, repeated or replayed.")	\
	X(reloads, "Reloads that were applied.")					\
	X(reloads_rejected, "Reloads that were rejected.")

#define REBD_COUNTER_FIELD(name, help) uint64_t name;

struct rebd_counters {
	REBD_COUNTERS(REBD_COUNTER_FIELD)
};

/* One for each subject, so that a flood about one hides nothing about another. */
struct rebd_log_limits {
	struct log_limit forgery;
	struct log_limit silence;
	struct log_limit session;
	struct log_limit route;
	struct log_limit lookup;
	struct log_limit module;
	struct log_limit config;
};

/* The peers that may relay, in the order of nodes.cfg. */
struct relay_list {
	uint16_t *ids;
	size_t count;
	bool best_known;
	uint16_t best[OFFER_RELAYS_MAX + 1];	/* those with a session first */
};

struct greeter {
	struct event *timer;
	uint64_t id;
	uint64_t until_ms;
	size_t next;		/* in nodes.cfg */
	unsigned int round;
};

struct peer;

struct rebd {
	struct options options;
	struct event_base *base;
	int exit_status;

	struct rebnl *requests;
	struct rebnl *attached;	/* gets HANDSHAKE and WANT_KEY */
	struct rebnl *events;
	struct event *check_timer;

	struct config *config;
	struct keys *keys;
	const struct config_node *line;	/* ours */
	char *reload_error;
	struct uplinks uplinks;
	struct relay_list relays;
	struct greeter greeter;

	struct rebd_counters counters;
	struct rebd_log_limits limits;
	struct peer *peers[REB_NODE_MAX + 1];	/* those with a key, by id */
};

#endif
