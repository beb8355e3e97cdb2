/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef REBGW_SALVAGE_H
#define REBGW_SALVAGE_H

#include <stdbool.h>

/*
 * Replaces the damaged database at @path with a new one that holds all that is
 * intact, and keeps the old one beside it. Logs what it did, or why it cannot.
 */
bool salvage(const char *path);

#endif
