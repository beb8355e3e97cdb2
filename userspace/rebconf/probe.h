/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Having the module probe a peer, and watching for the answers.
 */
#ifndef REBCONF_PROBE_H
#define REBCONF_PROBE_H

#include "rebconf/overlay.h"

/*
 * Probes @count peers at once, until each has a session and none of their
 * routes is new or suspect, or until the timeout. Updates @peers. 0, or -EPERM.
 */
int probe_until_settled(struct overlay *overlay, struct rebnl_peer *peers, size_t count,
			uint64_t timeout_ms);

/*
 * Probes each route once. Stores in @rtts_us, in the order of the updated
 * peer's routes, the round trips, or REBNL_UNMEASURED where no answer came.
 */
void probe_once(struct overlay *overlay, struct rebnl_peer *peer, uint64_t timeout_ms,
		uint32_t rtts_us[REB_ROUTES_MAX]);

#endif
