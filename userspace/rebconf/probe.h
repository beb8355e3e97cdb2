/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Having the module probe a peer, and watching for the answers.
 */
#ifndef REBCONF_PROBE_H
#define REBCONF_PROBE_H

#include "rebconf/overlay.h"

/* The slowest path that must work has a round trip of 10 s, and it varies. */
#define PROBE_SLOW_MS	12000

/*
 * Probes @count peers at once, until each has answered and none of their routes
 * is new or suspect, or until the timeout. That starts anew with each step of a
 * first handshake. Updates @peers. 0, or -EPERM.
 */
int probe_until_settled(struct overlay *overlay, struct rebnl_peer *peers, size_t count,
			uint64_t timeout_ms);

struct patience {
	uint64_t any_ms;	/* for the first answer */
	uint64_t all_ms;	/* for the others */
	bool stretches;		/* to the round trips that the routes are known to have */
};

/*
 * Probes each route once. Stores in @rtts_us, in the order of the updated
 * peer's routes, the round trips, or REBNL_UNMEASURED where no answer came.
 */
void probe_once(struct overlay *overlay, struct rebnl_peer *peer, struct patience patience,
		uint32_t rtts_us[REB_ROUTES_MAX]);

#endif
