/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Keeps the events that are too large for an output, as lines of JSON in the
 * spool's folder. It is open only between the two calls, so it may be deleted.
 */
#ifndef REBGW_OVERSIZE_H
#define REBGW_OVERSIZE_H

#include "spool.h"

/* Zeroed to start with. */
struct oversize {
	bool open;
	int fd;
	int error;
	uint64_t events;	/* since the last oversize_sync() */
	struct log_limit log_limit;
};

/* Sets aside the event before @position, and counts it as dropped. This reads the spool. */
void oversize_put(struct oversize *oversize, struct consumer *consumer, uint32_t queue,
		  uint64_t position);

/* Flushes those events to disk and logs them. It must come before the spool's next commit. */
void oversize_sync(struct oversize *oversize, const struct consumer *consumer);

#endif
