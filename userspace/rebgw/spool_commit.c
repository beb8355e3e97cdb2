// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Writes a spool's changes to its store, and copes with a full disk and with damage.
 */
#include <stdio.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "producer.h"
#include "salvage.h"
#include "spool_private.h"

/* Progress alone is not worth a flush each time: losing it loses no event. */
#define LAZY_COMMIT_MS	200
#define RETRY_MS	1000

/* Restarts of one sender that a receiver remembers. */
#define MARKS_KEPT	1024

static void write_pending(struct spool *spool)
{
	struct pending *pending;

	STAILQ_FOREACH(pending, &spool->pending, link) {
		store_put_batch(spool->store, &pending->batch);
		spool_touch(spool, spool->by_id[pending->batch.queue]);
		if (pending->new_run)
			store_prune_marks(spool->store, pending->batch.queue, MARKS_KEPT);
		if (spool->role == ROLE_RECEIVE)
			store_put_mark(spool->store, &pending->batch);
	}
}

static void publish_pending(struct spool *spool)
{
	while (!STAILQ_EMPTY(&spool->pending)) {
		struct pending *pending = STAILQ_FIRST(&spool->pending);
		struct queue *queue = spool->by_id[pending->batch.queue];

		STAILQ_REMOVE_HEAD(&spool->pending, link);
		queue->end = pending->batch.end;
		queue->open = NULL;
		consumers_offer(spool, queue, pending->batch.count);
		free(pending);
	}
	spool->pending_bytes = 0;
}

/* One transaction: the progress, and with @intake what was taken in. */
static bool write_changes(struct spool *spool, bool intake)
{
	struct store *store = spool->store;
	struct queue *queue;
	struct note *note;

	store_begin(store);
	if (intake)
		write_pending(spool);
	SLIST_FOREACH(queue, &spool->changed, changed_link) {
		store_put_queue(store, queue->id, queue->start, intake ? queue->next : queue->end);
		for (unsigned int i = 0; i < spool->consumer_count; i++)
			store_put_cursor(store, spool->consumers[i].name, queue->id,
					 queue->cursors[i].done);
	}
	SLIST_FOREACH(note, &spool->notes, link)
		if (note->changed && (intake || !note->of_input))
			store_put_note(store, note->name, note->value, note->len);
	for (int i = 0; i < COUNTERS; i++)
		if (spool->counters[i] != spool->saved[i])
			store_put_counter(store, "", counter_names[i], spool->counters[i]);
	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		const struct consumer *consumer = &spool->consumers[i];

		store_put_counter(store, consumer->name, "delivered", consumer->delivered);
		store_put_counter(store, consumer->name, "dropped", consumer->dropped);
	}
	producers_write(spool);
	if (!store_commit(store))
		return false;

	SLIST_FOREACH(queue, &spool->changed, changed_link)
		queue->changed = false;
	SLIST_INIT(&spool->changed);
	memcpy(spool->saved, spool->counters, sizeof(spool->saved));
	producers_mark_saved(spool);
	if (intake) {
		SLIST_FOREACH(note, &spool->notes, link)
			note->changed = false;
		publish_pending(spool);
		spool->unsaved = false;
	}
	return true;
}

void spool_write_settings(struct spool *spool)
{
	const char *role = role_names[spool->role];

	store_limit_log(spool->store, spool->reserve / 8);
	store_begin(spool->store);
	store_put_note(spool->store, "role", role, strlen(role));
	store_put_counter(spool->store, "", "size", spool->size);
	store_commit(spool->store);
}

void spool_salvage(struct spool *spool)
{
	log_error("%s is damaged: %s", spool->path, store_message(spool->store));
	store_close(spool->store);
	if (!salvage(spool->path))
		exit(EXIT_FAILURE);
	fsync(spool->dir);
	spool->store = store_open(spool->path, false);
}

void spool_repair(struct spool *spool)
{
	struct producer *producer;
	struct pending *pending;
	struct queue *queue;
	struct note *note;

	spool_salvage(spool);
	spool_write_settings(spool);
	TAILQ_FOREACH(queue, &spool->queues, link) {
		spool_set_bytes(spool, queue,
				store_measure(spool->store, queue->id, queue->start, queue->end));
		spool_touch(spool, queue);
	}
	STAILQ_FOREACH(pending, &spool->pending, link) {
		queue = spool->by_id[pending->batch.queue];
		spool_set_bytes(spool, queue,
				queue->bytes + pending->batch.len + STORE_BATCH_OVERHEAD);
	}
	SLIST_FOREACH(note, &spool->notes, link)
		note->changed = note->value;
	memset(spool->saved, 0, sizeof(spool->saved));
	STAILQ_FOREACH(producer, &spool->producers, link)
		memset(producer->saved, 0xff, sizeof(producer->saved));
}

static void set_trouble(struct spool *spool, const char *trouble)
{
	if (*trouble && !*spool->trouble)
		log_limited(&spool->log_limit, LOG_ERR,
			    "%s: %s; taking no more events, and delivering those it has",
			    spool->path, trouble);
	else if (!*trouble && *spool->trouble)
		log_limited(&spool->log_limit, LOG_INFO, "%s: taking events again", spool->path);
	snprintf(spool->trouble, sizeof(spool->trouble), "%s", trouble);
}

static bool disk_has_room(struct spool *spool, uint64_t bytes)
{
	struct statvfs disk;
	uint64_t room;

	if (fstatvfs(spool->dir, &disk) || !disk.f_blocks)
		return true;
	room = (uint64_t)disk.f_bavail * disk.f_frsize;
	return room >= bytes || room + store_spare_bytes(spool->store) >= bytes;
}

static void save(struct spool *spool)
{
	bool saved = write_changes(spool, true);

	if (store_error(spool->store) == STORE_DAMAGED) {
		spool_repair(spool);
		saved = write_changes(spool, true);
	}
	if (saved) {
		set_trouble(spool, disk_has_room(spool, spool->reserve) ? "" : "the disk is full");
		spool->reserve_low = *spool->trouble && !disk_has_room(spool, spool->reserve / 2);
	} else {
		set_trouble(spool, store_message(spool->store));
		store_clear(spool->store);
		/* Deleting what was delivered may make the room. */
		if (!write_changes(spool, false))
			store_clear(spool->store);
	}
	spool->commit_ms = now_ms();
}

bool spool_commit(struct spool *spool, bool now)
{
	uint64_t waited_ms = now_ms() - spool->commit_ms;

	consumers_make_room(spool);
	if (*spool->trouble)
		now |= waited_ms >= RETRY_MS;
	else
		now |= spool->pending_bytes || store_error(spool->store) ||
		       (spool->unsaved && waited_ms >= LAZY_COMMIT_MS);
	if (now) {
		save(spool);
		consumers_make_room(spool);
	}
	return !spool->pending_bytes;
}
