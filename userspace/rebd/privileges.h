/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the process gives up. Both exit with the cause if they fail.
 */
#ifndef REBD_PRIVILEGES_H
#define REBD_PRIVILEGES_H

#include "rebd/rebd.h"

/* Before any key is read. */
void privileges_forbid_dumps(void);

/* Before any thread starts. */
void privileges_drop(const struct rebd *rebd);

#endif
