/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Reads the lines of one log, generation after generation. How far it is in each
 * is committed with the events read up to there, so no crash repeats or skips one.
 */
#ifndef REBGW_FOLLOWER_H
#define REBGW_FOLLOWER_H

#include "lineage.h"
#include "reader.h"

struct follower {
	struct input *input;
	struct lineage lineage;
	struct note *note;
	struct reader reader;
	struct event *again;		/* for a look that has more to do */
	bool seeks_end;			/* it is to start at the end, and has not found that */
	bool more;			/* its turn ended before the lines did */

	struct generation *reading;
	uint64_t position;		/* in that one, of the end of the reader's buffer */
	uint64_t lost_to;		/* the length of the last one, if its end may be lost */
	bool in_hole;
	struct unpack *unpack;
	int unpack_fd;
	uint64_t unpacked;
	uint64_t held_up_ms;		/* since when a rotated file keeps the next waiting */
	uint64_t path_seen_ms;
	struct log_limit log_limit;

	/* For the owner, which gives them to the status. */
	uint64_t unread_bytes;
	char problem[PROBLEM_SIZE];
};

/* @name is that of its note in the spool. @path must outlast it. */
void follower_start(struct follower *follower, struct input *input, const char *name,
		    const char *path);

/* Whenever the files may have changed, and five times a second, also while the spool is full. */
void follower_look(struct follower *follower);

/* After each commit. */
void follower_flush(struct follower *follower);

void follower_stop(struct follower *follower);
void follower_free(struct follower *follower);

#endif
