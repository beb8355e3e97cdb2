/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A change to the configuration, at run time too. The files are the only record:
 * it is saved there, rebd reloads them, and they are put back if it refuses.
 */
#ifndef REBCONF_CHANGE_H
#define REBCONF_CHANGE_H

#include "rebconf/edit.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

struct change {
	const struct command *command;
	struct overlay overlay;
	char dir[PATH_MAX];
	bool live;		/* a running rebd reads this folder */
	uint32_t local;		/* 0 if unknown */
	struct config *config;	/* before the change */
	struct edit nodes;
	struct edit keys;	/* opened only for a new key */
};

/* Finds and locks the folder, and opens its nodes.cfg. */
void change_start(struct change *change, const struct command *command);

/* Applies the edits, which were about @node, and frees @change. Returns the exit status. */
int change_finish(struct change *change, uint32_t node);

#endif
