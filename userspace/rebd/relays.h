/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The choice of relays. A peer with channels keeps two, and now and then tries
 * a third. A candidate gets routes only once we have a session with it, and
 * candidates are called a few at a time, so the size of the overlay does not
 * change what is sent.
 */
#ifndef REBD_RELAYS_H
#define REBD_RELAYS_H

#include "rebd/peer.h"

/* For each relay: enough to survive the loss of an uplink at either end. */
#define RELAY_ROUTES		2
#define HANDSHAKE_RELAYS_MAX	(PEER_RELAYS_MAX + 2)

#define NEVER UINT64_MAX

/* After the peers have changed. */
void relays_configure(struct rebd *rebd);

/* The relays that we tell a peer of, and those that it told us of. */
void relays_advertise(struct peer *peer, struct offer *offer);
void relays_take_hints(struct peer *peer, const struct offer *offer);

/* Gives @relay, which now has a session, to the peers that called it. */
void relays_offer_self(struct peer *relay);

/* A handshake has come this way. */
void relays_add_proven(struct peer *peer, const struct route *route,
		       const struct rebnl_peer *state);
void relays_adopt(struct peer *peer, const struct rebnl_peer *state);

/* Judges, drops and adds relays. Returns the delay until the next review, or NEVER. */
uint64_t relays_review(struct peer *peer, const struct rebnl_peer *state);

/* Up to RELAY_ROUTES for each of the peer's relays. */
unsigned int relays_list_routes(struct peer *peer, struct route *routes);

/* The relays for one round of a handshake. With @search, others than the peer's own too. */
unsigned int relays_for_handshake(struct peer *peer, bool search,
				  struct peer *relays[HANDSHAKE_RELAYS_MAX]);
unsigned int relays_sample_routes(const struct peer *peer, const struct peer *relay,
				  unsigned int turn, struct route routes[RELAY_ROUTES]);

#endif
