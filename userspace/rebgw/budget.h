/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The memory that all inputs share for what they have read and not yet spooled.
 *
 * Small buffers and large ones have a pool each, so that neither kind can starve
 * the other. Beside the pools each class has room for one buffer of any size. So some
 * event can always be finished, however many have been begun.
 */
#ifndef REBGW_BUDGET_H
#define REBGW_BUDGET_H

#include "framing.h"

#define BUDGET_MIN	(4 << 20)

/* Holds a syslog message of rsyslog's default size. */
#define BUFFER_SMALL	(8 << 10)

/* What a pipe holds, so that one read() empties it. */
#define BUFFER_USUAL	(64 << 10)
#define BUFFER_MAX	(FRAME_MAX + BUFFER_USUAL)

/* Zeroed to start with. */
struct claim {
	size_t bytes;
	size_t wanted;		/* set by its owner, as is the class */
	bool urgent;
	bool beside;		/* in the room of its class, and not in a pool */
};

struct budget {
	uint64_t pool;		/* the size of each */
	uint64_t used[2];	/* small, large */
	bool beside_taken[2];
};

void budget_init(struct budget *budget, uint64_t size);

/* Whether budget_grow() would give a claim what it needs. */
bool budget_allows(const struct budget *budget, const struct claim *claim);

/* Gives the claim what it wants, or nothing. Only what is @needed is found beside the pools. */
bool budget_grow(struct budget *budget, struct claim *claim, bool needed);

/* False if it must stay large, since the small ones have no room. 0 bytes always have. */
bool budget_shrink(struct budget *budget, struct claim *claim, size_t bytes);

#endif
