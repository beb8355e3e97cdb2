/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which routes the module gets for a peer. It measures them and fails over
 * among them by itself; what is installed is all that is ever probed.
 */
#ifndef REBD_ROUTES_H
#define REBD_ROUTES_H

#include "rebd/peer.h"

void routes_init(struct peer *peer);

/* Before a key: installs routes, and among them the one that has just worked. */
void routes_install(struct peer *peer, const struct route *proven);

/* The peer has a new key in use, or no longer any. */
void routes_keyed(struct peer *peer);
void routes_forget(struct peer *peer);

/* Uplinks or relays have changed: think again soon. Makes no request. */
void routes_changed(struct peer *peer);
void routes_adopt(struct peer *peer, const struct rebnl_peer *state);

/* REB_CMD_ROUTE_EVENT */
void routes_event(struct peer *peer, const struct rebnl_route *route);

#endif
