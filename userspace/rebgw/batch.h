/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A batch: consecutive events of one source and class, which are stored, sent
 * and checked together. A batch never changes once it is on disk.
 */
#ifndef REBGW_BATCH_H
#define REBGW_BATCH_H

#include <stdbool.h>

#include "bytes.h"

#define EVENT_MAX		(1 << 20)

/* Large enough to spread the cost of a row, small enough to let others go first. */
#define BATCH_TARGET		(64 << 10)

/* Each event follows its length, which takes this many bytes. */
#define BATCH_PREFIX		4
#define BATCH_MAX		(EVENT_MAX + BATCH_PREFIX)

/* A queue is known by the source node and the class of its events. */
#define QUEUES_MAX		(2 << 16)
#define queue_id(node, urgent)	((uint32_t)(node) << 1 | !!(urgent))
#define queue_node(id)		((id) >> 1)
#define queue_urgent(id)	((id) & 1)

struct batch {
	uint32_t queue;
	uint32_t count;
	uint64_t end;		/* the queue's position after the last event */
	uint64_t run;		/* drawn at random each time a sender starts */
	uint64_t first;		/* the first event's number in that run and class */
	uint64_t time_us;	/* when this gateway got it, by the wall clock */
	size_t len;
	const uint8_t *data;
};

/* Whether the data is exactly @count events, and their numbers are in range. */
bool batch_valid(const struct batch *batch);

/* Takes the first event off a valid batch that has one. */
struct bytes batch_pop(struct batch *batch);

#endif
