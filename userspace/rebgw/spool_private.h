/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the files of the spool and consumer.c share, and nothing else uses.
 */
#ifndef REBGW_SPOOL_PRIVATE_H
#define REBGW_SPOOL_PRIVATE_H

#include "spool.h"
#include "store.h"

/* A batch that was taken in and is not on disk yet. */
struct pending {
	struct batch batch;
	bool new_run;

	STAILQ_ENTRY(pending) link;
	size_t capacity;
	uint8_t data[];
};

/* The next commit writes the queue's positions and cursors. */
void spool_touch(struct spool *spool, struct queue *queue);

/* Sets the room that the queue takes, and with it the spool's total. */
void spool_set_bytes(struct spool *spool, struct queue *queue, uint64_t bytes);

/* Lets go of the events before @position. The next commit deletes them. */
void spool_release(struct spool *spool, struct queue *queue, uint64_t position);

/* Commits the role and the size, for an inspection to find. */
void spool_write_settings(struct spool *spool);

/* Puts what is intact of a damaged store in its place. Exits if it cannot. */
void spool_salvage(struct spool *spool);

/* The same for a loaded spool. What is in memory is right, so all of it is written again. */
void spool_repair(struct spool *spool);

/* @count more events of the queue are on disk. */
void consumers_offer(struct spool *spool, struct queue *queue, uint64_t count);

/* Lets go of what all consumers have, and of what the policy gives up. */
void consumers_make_room(struct spool *spool);

#endif
