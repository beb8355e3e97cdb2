/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Requests to the module. They return 0 or -errno, and log what is unexpected.
 */
#ifndef REBD_MODULE_H
#define REBD_MODULE_H

#include "rebd/peer.h"

/* Logs nothing: rebnl_error() has the cause. */
int module_set_node(struct rebd *rebd, const struct config_node *line,
		    const struct uplinks *uplinks);

int module_set_peer(struct peer *peer);
int module_get_peer(struct peer *peer, struct rebnl_peer *state);

/* DEL_PEER, DEL_SESSION or PROBE */
int module_command(struct rebd *rebd, uint8_t cmd, uint32_t id);
int module_set_routes(struct peer *peer, const struct route *routes, unsigned int count);

/* With @heard, the route on which it was confirmed, the key is used at once. */
int module_new_key(struct peer *peer, const struct session_key *key,
		   const struct rebnl_route *heard);

/* @address may be NULL, for where the module knows the peer to be. */
int module_send(struct peer *peer, const struct route *route, const union address *address,
		const struct sealed_message *message);

/* Sends @message back the way that @event came. */
int module_reply(struct peer *peer, const struct rebnl_event *event,
		 const struct sealed_message *message);

struct route route_from_module(const struct rebnl_route *route);

#endif
