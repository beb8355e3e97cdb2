/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From the files to the module, at the start and on each reload.
 */
#ifndef REBD_CONFIGURE_H
#define REBD_CONFIGURE_H

#include "rebd/rebd.h"

/* How many peers a reload touched. */
struct changes {
	unsigned int added;
	unsigned int changed;
	unsigned int removed;
};

/* These two exit with the cause if they fail. The second adopts what the module has. */
void configure_read(struct rebd *rebd);
void configure_start(struct rebd *rebd);

/* If it fails, rebd->reload_error says why, and nothing has changed. */
bool configure_reload(struct rebd *rebd, struct changes *changes);

#endif
