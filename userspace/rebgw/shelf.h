/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Where unfinished events wait while others need their memory: a file without
 * a name, in the spool's folder. It is no more durable than that memory was.
 */
#ifndef REBGW_SHELF_H
#define REBGW_SHELF_H

#include "spool.h"

/* About a gigabyte, if all are full. */
#define SHELF_SLOTS	1024

/* Zeroed to start with, but for the spool. */
struct shelf {
	const struct spool *spool;
	unsigned int used;	/* the file is open while any slot is */
	int fd;
	bool taken[SHELF_SLOTS];
};

/* Returns a slot from 1 up, or 0 if there is no room, or the folder is itself in memory. */
unsigned int shelf_put(struct shelf *shelf, const void *data, size_t len);

/* False with errno set if it cannot be read. */
bool shelf_get(const struct shelf *shelf, unsigned int slot, void *data, size_t len);

void shelf_free(struct shelf *shelf, unsigned int slot);

#endif
