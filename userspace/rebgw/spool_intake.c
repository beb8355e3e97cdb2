// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The way into the spool: events become batches, which are pending until a commit.
 */
#include <sys/param.h>

#include "common/alloc.h"
#include "spool_private.h"

static struct pending *add_pending(struct spool *spool, struct queue *queue, size_t capacity)
{
	struct pending *pending = must(malloc(sizeof(*pending) + capacity));

	*pending = (struct pending) {
		.batch.queue = queue->id,
		.batch.run = queue->run,
		.batch.first = queue->last + 1,
		.batch.time_us = wall_clock_us(),
		.batch.data = pending->data,
		.capacity = capacity,
	};
	STAILQ_INSERT_TAIL(&spool->pending, pending, link);
	spool->pending_bytes += STORE_BATCH_OVERHEAD;
	spool_set_bytes(spool, queue, queue->bytes + STORE_BATCH_OVERHEAD);
	return pending;
}

/* Accounts for @count events that were copied to the end of @pending. */
static void grow_pending(struct spool *spool, struct queue *queue, struct pending *pending,
			 uint32_t count, size_t len)
{
	queue->next += count;
	queue->last += count;
	pending->batch.end = queue->next;
	pending->batch.count += count;
	pending->batch.len += len;
	spool->pending_bytes += len;
	spool_set_bytes(spool, queue, queue->bytes + len);
	spool_count(spool, COUNT_RECEIVED, count);
	spool_count(spool, COUNT_RECEIVED_BYTES, len - (size_t)count * BATCH_PREFIX);
}

void spool_append(struct spool *spool, bool urgent, const void *event, size_t len)
{
	struct queue *queue = spool_queue(spool, queue_id(0, urgent));
	struct pending *open = queue->open;

	if (!open || open->capacity - open->batch.len < BATCH_PREFIX + len) {
		queue->run = spool->run;
		open = add_pending(spool, queue, MAX(BATCH_TARGET, BATCH_PREFIX + len));
		queue->open = open;
	}
	put_be32(open->data + open->batch.len, len);
	memcpy(open->data + open->batch.len + BATCH_PREFIX, event, len);
	grow_pending(spool, queue, open, 1, BATCH_PREFIX + len);
}

static uint64_t last_of_run(struct spool *spool, const struct queue *queue, uint64_t run)
{
	const struct pending *pending;
	uint64_t last;

	if (queue->run == run && queue->last)
		return queue->last;
	last = store_get_mark(spool->store, queue->id, run);
	if (store_error(spool->store) == STORE_DAMAGED) {
		spool_repair(spool);
		last = store_get_mark(spool->store, queue->id, run);
	}
	if (store_error(spool->store))
		die("%s: %s", spool->path, store_message(spool->store));
	STAILQ_FOREACH(pending, &spool->pending, link)
		if (pending->batch.queue == queue->id && pending->batch.run == run)
			last = pending->batch.first + pending->batch.count - 1;
	return last;
}

void spool_accept(struct spool *spool, const struct batch *whole)
{
	struct queue *queue = spool_queue(spool, whole->queue);
	uint64_t last = last_of_run(spool, queue, whole->run);
	struct batch batch = *whole;
	struct pending *pending;

	queue->run = batch.run;
	queue->last = last;
	while (batch.count && batch.first <= last) {
		batch_pop(&batch);
		spool_count(spool, COUNT_DUPLICATES, 1);
	}
	if (!batch.count)
		return;
	queue->last = batch.first - 1;
	pending = add_pending(spool, queue, batch.len);
	pending->new_run = !last;
	memcpy(pending->data, batch.data, batch.len);
	grow_pending(spool, queue, pending, batch.count, batch.len);
}
