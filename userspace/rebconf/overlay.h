/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The overlay as the module and rebd of this namespace see it.
 */
#ifndef REBCONF_OVERLAY_H
#define REBCONF_OVERLAY_H

#include "common/json.h"
#include "common/netlink.h"
#include "common/node_id.h"

struct overlay {
	struct rebnl *nl;
	struct rebnl_node local;
	char **labels;		/* by node, as far as they were asked for */
};

/* False, with errno set, if the module does not answer. The node may be unconfigured. */
bool overlay_try_open(struct overlay *overlay);

/* Insists on a configured node. */
void overlay_open(struct overlay *overlay);
void overlay_close(struct overlay *overlay);

/* Dies with the module's words if @err is one. */
void overlay_check(const struct overlay *overlay, int err);

/* By identifier or name. Dies unless it is a peer. */
void overlay_find_peer(struct overlay *overlay, const char *name, struct rebnl_peer *peer);

/* Calls @fn for each peer, in order. Unlike a dump's callback, it may ask the module. */
void overlay_each_peer(struct overlay *overlay, bool sessions_only, rebnl_peer_fn *fn, void *arg);

/* The node's name, or its identifier. Lasts until overlay_close(). */
const char *overlay_label(struct overlay *overlay, uint32_t node);

/* rebd's reply, or NULL with errno set; ESRCH if it is not running. */
json_t *overlay_ask_daemon(const struct overlay *overlay, const char *command);

/* "sen4", or "sen4 (paris)" */
struct node_title {
	char text[sizeof(struct node_id_text) + REB_NAME_MAX + 3];
};

struct node_title node_title(uint32_t node, const char *name);

/* An object with "node", "id" and "name", to add to. */
json_t *node_json(uint32_t node, const char *name);
json_t *uplinks_json(const struct rebnl_uplink *uplinks, unsigned int count);
json_t *address_json(const union address *address);

/* "192.0.2.1:7000, 198.51.100.1:7000 (backup)" */
struct uplink_list {
	char text[REB_UPLINKS_MAX * (sizeof(struct address_text) + sizeof(" (backup), "))];
};

struct uplink_list uplink_list(const struct rebnl_uplink *uplinks, unsigned int count);

#endif
