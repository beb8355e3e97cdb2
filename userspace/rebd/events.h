/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The netlink sockets, and what the module says on them.
 */
#ifndef REBD_EVENTS_H
#define REBD_EVENTS_H

#include "rebd/rebd.h"

/* Becomes the namespace's daemon, or exits with the cause. */
void events_attach(struct rebd *rebd, const char *control_name);

#endif
