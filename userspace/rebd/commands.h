/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The server's side of common/control.h.
 */
#ifndef REBD_COMMANDS_H
#define REBD_COMMANDS_H

#include "rebd/rebd.h"

#define COMMANDS_NAME_SIZE 48

/* Stores the socket's name in @name, or exits with the cause. */
void commands_listen(struct rebd *rebd, char name[COMMANDS_NAME_SIZE]);

#endif
