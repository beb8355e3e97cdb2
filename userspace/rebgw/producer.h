/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a sender's spool knows of each input: its totals, which are committed
 * with the events, and its state, which only a running gateway has.
 */
#ifndef REBGW_PRODUCER_H
#define REBGW_PRODUCER_H

#include "spool.h"

enum total {
	TOTAL_RECEIVED,
	TOTAL_RECEIVED_BYTES,
	TOTAL_DROPPED,
	TOTALS
};

extern const char * const total_names[TOTALS];

/* The spool owns it. */
struct producer {
	char *name;
	uint64_t totals[TOTALS];
	uint64_t saved[TOTALS];

	/* Set by the input. */
	char problem[PROBLEM_SIZE];	/* why it cannot read, or empty */
	unsigned int waiters;		/* of its sources, for the spool or for memory */
	bool ended;
	uint64_t unread_bytes;		/* how far behind it is, if it can tell */
	unsigned int connections;

	STAILQ_ENTRY(producer) link;
};

/* Its totals go on from those that the store has under @name. */
struct producer *producer_add(struct spool *spool, const char *name);

/* Adds all that the store has, for an inspection. */
void producers_load(struct spool *spool);

/* Deletes the totals of those that were not added. */
void producers_forget_others(struct spool *spool);

/* Within a transaction, and after it was committed. */
void producers_write(struct spool *spool);
void producers_mark_saved(struct spool *spool);

void producers_free(struct spool *spool);

#endif
