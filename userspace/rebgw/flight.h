/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The events that an output has sent and the next stage may not have yet.
 */
#ifndef REBGW_FLIGHT_H
#define REBGW_FLIGHT_H

#include "oversize.h"

struct flight_entry {
	uint64_t mark;		/* what the output must reach: a byte offset or a command number */
	uint64_t position;
	uint32_t queue;
	bool too_large;
};

/* Zeroed to start with. A ring that grows. */
struct flight {
	struct flight_entry *entries;
	size_t size;
	size_t first;
	size_t count;
	struct oversize oversize;
};

/* For the event that was just taken off @batch. Marks never fall. */
void flight_add(struct flight *flight, const struct batch *batch, uint64_t mark, bool too_large);

/* The mark to land so that the last @count events stay, and at least @floor. */
uint64_t flight_mark_before(const struct flight *flight, uint64_t floor, size_t count);

/*
 * Confirms the events up to @mark, and sets aside those that are too large, for
 * which it reads the spool. Returns whether one was confirmed.
 */
bool flight_land(struct flight *flight, struct consumer *consumer, uint64_t mark);

/* The others will be sent again. Frees the ring. */
void flight_abort(struct flight *flight, struct consumer *consumer);

#endif
