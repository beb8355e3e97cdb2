// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What a spool holds in memory: its queues, the room that they take, and its notes.
 */
#include <sys/param.h>
#include <time.h>

#include "common/alloc.h"
#include "spool_private.h"

/*
 * A queue may hold this many times the room that is left. One alone gets 8/9 of
 * the spool, and there is always some for a quieter site or an urgent event.
 */
#define SHARE_FACTOR	8

const char * const role_names[2] = { "send", "receive" };

const char * const counter_names[COUNTERS] = {
	[COUNT_RECEIVED] = "received",
	[COUNT_RECEIVED_BYTES] = "received_bytes",
	[COUNT_DUPLICATES] = "duplicates",
	[COUNT_REFUSED] = "refused",
	[COUNT_DROPPED_FULL] = "full",
	[COUNT_DROPPED_DAMAGED] = "damaged",
	[COUNT_DROPPED_OVERSIZE] = "oversize",
	[COUNT_DROPPED_MALFORMED] = "malformed",
	[COUNT_DROPPED_OVERRUN] = "overrun",
	[COUNT_DROPPED_MISSED] = "missed",
};

uint64_t wall_clock_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * 1000000ULL + now.tv_nsec / 1000;
}

struct queue *spool_queue(struct spool *spool, uint32_t id)
{
	struct queue *queue = spool->by_id[id];

	if (queue)
		return queue;
	queue = zalloc(sizeof(*queue) + spool->consumer_count * sizeof(*queue->cursors));
	queue->id = id;
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		queue->cursors[i].queue = queue;
	TAILQ_INSERT_TAIL(&spool->queues, queue, link);
	spool->by_id[id] = queue;
	return queue;
}

void spool_touch(struct spool *spool, struct queue *queue)
{
	spool->unsaved = true;
	if (!queue->changed)
		SLIST_INSERT_HEAD(&spool->changed, queue, changed_link);
	queue->changed = true;
}

void spool_set_bytes(struct spool *spool, struct queue *queue, uint64_t bytes)
{
	spool->bytes += bytes - queue->bytes;
	queue->bytes = bytes;
}

void spool_release(struct spool *spool, struct queue *queue, uint64_t position)
{
	uint64_t bytes;

	if (position <= queue->start)
		return;
	bytes = store_measure(spool->store, queue->id, queue->start, position);
	if (store_error(spool->store))
		return;
	spool_set_bytes(spool, queue, queue->bytes - MIN(bytes, queue->bytes));
	queue->start = position;
	spool_touch(spool, queue);
}

void spool_count(struct spool *spool, enum counter counter, uint64_t amount)
{
	spool->counters[counter] += amount;
	spool->unsaved = true;
}

bool spool_full(const struct spool *spool, uint32_t id)
{
	const struct queue *queue = spool->by_id[id];

	return spool->bytes >= spool->size ||
	       (queue && queue->bytes / SHARE_FACTOR >= spool->size - spool->bytes);
}

bool spool_admits(const struct spool *spool, uint32_t queue)
{
	if (spool->closing)
		return true;
	if (*spool->trouble || store_error(spool->store) ||
	    spool->pending_bytes >= MIN(spool->reserve, spool->size) / 8)
		return false;
	return spool->when_full == FULL_DROP_OLDEST || !spool_full(spool, queue);
}

bool spool_read(struct spool *spool, uint32_t queue, uint64_t position, struct batch *batch)
{
	bool found = store_get_batch(spool->store, queue, position, batch);

	if (store_error(spool->store) == STORE_DAMAGED && !spool->read_only) {
		spool_repair(spool);
		found = store_get_batch(spool->store, queue, position, batch);
	}
	while (found && batch->end - batch->count < position)
		batch_pop(batch);
	return found;
}

struct note *spool_note(struct spool *spool, const char *name, bool of_input)
{
	struct note *note = zalloc(sizeof(*note));

	note->name = must(strdup(name));
	note->of_input = of_input;
	note->value = store_get_note(spool->store, name, &note->len);
	SLIST_INSERT_HEAD(&spool->notes, note, link);
	return note;
}

void spool_set_note(struct spool *spool, struct note *note, const void *value, size_t len)
{
	free(note->value);
	note->value = zalloc(len + 1);
	memcpy(note->value, value, len);
	note->len = len;
	note->changed = true;
	spool->unsaved = true;
}
