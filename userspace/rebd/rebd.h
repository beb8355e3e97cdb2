/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon as a whole. One thread owns all of it; only name lookups run
 * elsewhere, inside the C library. It exits when it runs out of memory:
 * channels flow without it, and the next one adopts them.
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

/* exporter.c explains them. */
struct rebd_counters {
	uint64_t handshakes_started;
	uint64_t handshakes_completed;
	uint64_t challenges_sent;
	uint64_t drop_bad_mac;
	uint64_t drop_malformed;
	uint64_t drop_stale;
	uint64_t drop_rate;
	uint64_t reloads;
	uint64_t reloads_rejected;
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

struct reloader {
	struct event *timer;
	struct reload_waiter *waiters;
	bool signalled;
	uint64_t ended_ms;	/* of the last reload */
	uint64_t took_ms;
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
	struct reloader reloader;

	struct rebd_counters counters;
	struct rebd_log_limits limits;
	struct peer *peers[REB_NODE_MAX + 1];	/* those with a key, by id */
};

#endif
