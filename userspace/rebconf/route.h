/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How routes are named and summed up, for every verb that shows them.
 */
#ifndef REBCONF_ROUTE_H
#define REBCONF_ROUTE_H

#include "rebconf/output.h"
#include "rebconf/overlay.h"

/* Orders and identifies a peer's routes: the direct ones first. */
uint32_t route_key(const struct rebnl_route *route);
void routes_sort(struct rebnl_peer *peer);

/* NULL if the peer has no such route. */
const struct rebnl_route *route_find(const struct rebnl_peer *peer, uint32_t key);

/* An uplink's address, with its port only if that tells it from another. */
struct address_text uplink_label(const struct rebnl_uplink *uplinks, unsigned int count,
				 uint8_t id);

/* "192.0.2.1 > sen2 > 198.51.100.1" */
struct route_label {
	char text[2 * sizeof(struct address_text) + REB_NAME_MAX + 8];
};

struct route_label route_label(struct overlay *overlay, const struct rebnl_peer *peer,
			       const struct rebnl_route *route);

/* What names the route, as an object to add to. */
json_t *route_name_json(const struct overlay *overlay, const struct rebnl_peer *peer,
			const struct rebnl_route *route);

/* That, with its state and measurements. */
json_t *route_json(const struct overlay *overlay, const struct rebnl_peer *peer,
		   const struct rebnl_route *route);

/* For a time that may be REBNL_UNMEASURED. */
json_t *measured_json(uint32_t us);
struct quantity measured_format(uint32_t us);

#define measured_str(us) (measured_format(us).text)

enum colour route_colour(const struct rebnl_route *route);

enum peer_state {
	PEER_IDLE,		/* no session, and nothing needs one */
	PEER_CONNECTING,
	PEER_DIRECT,
	PEER_RELAYED,
	PEER_SILENT,		/* no route answers, or the peer is lost */
};

struct peer_summary {
	enum peer_state state;
	const char *state_name;
	enum colour colour;
	unsigned int routes_up;
	uint32_t relay;		/* of the best route */
	uint32_t rtt_us;	/* likewise; may be REBNL_UNMEASURED */
};

/* It has had channels, and its session has ended. An idle session lasts while the peer answers. */
bool peer_is_lost(const struct rebnl_peer *peer);

struct peer_summary peer_summarize(const struct rebnl_peer *peer);

#endif
