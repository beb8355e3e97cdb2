/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The local node's uplinks, as the host's addresses and links come and go.
 */
#ifndef REBD_LOCAL_H
#define REBD_LOCAL_H

#include "rebd/rebd.h"

void local_watch(struct rebd *rebd);

/*
 * Gives the module @line, and then keeps its uplinks. @adopted may be NULL.
 * On -errno nothing has changed, and rebnl_error() has the cause.
 */
int local_configure(struct rebd *rebd, const struct config_node *line,
		    const struct rebnl_node *adopted);

#endif
