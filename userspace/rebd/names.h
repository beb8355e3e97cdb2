/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From a line of nodes.cfg to uplinks, some of which follow a host name.
 */
#ifndef REBD_NAMES_H
#define REBD_NAMES_H

#include "rebd/lookup.h"
#include "rebd/rebd.h"

/* Fills @uplinks. Shares with @old the lookups that stay, with their addresses. */
void uplinks_build(struct rebd *rebd, struct uplinks *uplinks, const struct uplinks *old,
		   const struct config_node *line, lookup_fn fn, void *arg);

/* Frees the lookups that @kept, which may be NULL, does not share. */
void uplinks_release(struct uplinks *uplinks, struct uplinks *kept);

/* Until DNS answers, a name stands for the address that the module has for it. */
void uplinks_adopt(struct uplinks *uplinks, const struct rebnl_uplink *known, unsigned int count);

struct uplink *uplinks_find_lookup(struct uplinks *uplinks, const struct lookup *lookup);

/* Logs a lookup's first failure. */
void report_lookup(struct rebd *rebd, uint32_t node, const struct lookup *lookup);

#endif
