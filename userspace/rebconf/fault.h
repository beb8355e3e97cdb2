/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where the cause lies when routes are down.
 */
#ifndef REBCONF_FAULT_H
#define REBCONF_FAULT_H

#include "rebconf/overlay.h"

enum fault_place {
	FAULT_EVERYWHERE,
	FAULT_DIRECT,
	FAULT_LOCAL_UPLINK,
	FAULT_REMOTE_UPLINK,
	FAULT_RELAY,
	FAULT_ROUTE,
};

/* What the routes that are down have in common. */
struct fault {
	enum fault_place place;
	char text[512];
};

#define FAULTS_MAX REB_ROUTES_MAX

/* Returns how many it takes to explain every route that is down. */
unsigned int routes_diagnose(struct overlay *overlay, const struct rebnl_peer *peer,
			     struct fault faults[FAULTS_MAX]);

#endif
