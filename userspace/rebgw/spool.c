// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <time.h>
#include <unistd.h>

#include "alloc.h"
#include "common/units.h"
#include "consumer.h"
#include "salvage.h"
#include "store.h"

/*
 * A queue may hold this many times the room that is left. One alone gets 8/9 of
 * the spool, and there is always some for a quieter site or an urgent event.
 */
#define SHARE_FACTOR	8

/* Holds the log and a checkpoint of it, with a commit of an eighth of this on top. */
#define RESERVE_MAX	(32 << 20)

/* Progress alone is not worth a flush each time: losing it loses no event. */
#define LAZY_COMMIT_MS	200
#define RETRY_MS	1000

/* Restarts of one sender that a receiver remembers. */
#define MARKS_KEPT	1024

/* A process that was just killed may still hold the lock. */
#define LOCK_TRIES	40
#define LOCK_PAUSE_US	50000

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
};

struct pending {
	struct batch batch;
	bool new_run;

	STAILQ_ENTRY(pending) link;
	size_t capacity;
	uint8_t data[];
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

static void set_bytes(struct spool *spool, struct queue *queue, uint64_t bytes)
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
	set_bytes(spool, queue, queue->bytes - MIN(bytes, queue->bytes));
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
	set_bytes(spool, queue, queue->bytes + STORE_BATCH_OVERHEAD);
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
	set_bytes(spool, queue, queue->bytes + len);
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

static void repair(struct spool *spool);

static uint64_t last_of_run(struct spool *spool, const struct queue *queue, uint64_t run)
{
	const struct pending *pending;
	uint64_t last;

	if (queue->run == run && queue->last)
		return queue->last;
	last = store_get_mark(spool->store, queue->id, run);
	if (store_error(spool->store) == STORE_DAMAGED) {
		repair(spool);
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

bool spool_read(struct spool *spool, uint32_t queue, uint64_t position, struct batch *batch)
{
	bool found = store_get_batch(spool->store, queue, position, batch);

	if (store_error(spool->store) == STORE_DAMAGED && !spool->read_only) {
		repair(spool);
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
	if (!store_commit(store))
		return false;

	SLIST_FOREACH(queue, &spool->changed, changed_link)
		queue->changed = false;
	SLIST_INIT(&spool->changed);
	memcpy(spool->saved, spool->counters, sizeof(spool->saved));
	if (intake) {
		SLIST_FOREACH(note, &spool->notes, link)
			note->changed = false;
		publish_pending(spool);
		spool->unsaved = false;
	}
	return true;
}

static void write_settings(struct spool *spool)
{
	const char *role = role_names[spool->role];

	store_limit_log(spool->store, spool->reserve / 8);
	store_begin(spool->store);
	store_put_note(spool->store, "role", role, strlen(role));
	store_put_counter(spool->store, "", "size", spool->size);
	store_commit(spool->store);
}

static void reopen_salvaged(struct spool *spool)
{
	log_error("%s is damaged: %s", spool->path, store_message(spool->store));
	store_close(spool->store);
	if (!salvage(spool->path))
		exit(EXIT_FAILURE);
	fsync(spool->dir);
	spool->store = store_open(spool->path, false);
}

/* What is in memory is right, so all of it is written again. */
static void repair(struct spool *spool)
{
	struct pending *pending;
	struct queue *queue;
	struct note *note;

	reopen_salvaged(spool);
	write_settings(spool);
	TAILQ_FOREACH(queue, &spool->queues, link) {
		set_bytes(spool, queue,
			  store_measure(spool->store, queue->id, queue->start, queue->end));
		spool_touch(spool, queue);
	}
	STAILQ_FOREACH(pending, &spool->pending, link) {
		queue = spool->by_id[pending->batch.queue];
		set_bytes(spool, queue, queue->bytes + pending->batch.len + STORE_BATCH_OVERHEAD);
	}
	SLIST_FOREACH(note, &spool->notes, link)
		note->changed = note->value;
	memset(spool->saved, 0, sizeof(spool->saved));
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

static bool disk_has_room(struct spool *spool)
{
	struct statvfs disk;
	uint64_t room;

	if (fstatvfs(spool->dir, &disk) || !disk.f_blocks)
		return true;
	room = (uint64_t)disk.f_bavail * disk.f_frsize;
	return room >= spool->reserve || room + store_spare_bytes(spool->store) >= spool->reserve;
}

static void save(struct spool *spool)
{
	bool saved = write_changes(spool, true);

	if (store_error(spool->store) == STORE_DAMAGED) {
		repair(spool);
		saved = write_changes(spool, true);
	}
	if (saved) {
		set_trouble(spool, disk_has_room(spool) ? "" : "the disk is full");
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

static void add_consumer(struct spool *spool, const char *name)
{
	struct consumer *consumer = &spool->consumers[spool->consumer_count];

	consumer->spool = spool;
	consumer->index = spool->consumer_count++;
	consumer->name = must(strdup(name));
	TAILQ_INIT(&consumer->ready[0]);
	TAILQ_INIT(&consumer->ready[1]);
}

static bool has_consumer(const struct spool *spool, const char *name)
{
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		if (!strcmp(spool->consumers[i].name, name))
			return true;
	return false;
}

/* A gateway forgets those that it was not given. An inspection lists them all. */
static void match_consumers(struct spool *spool)
{
	char *name = store_next_consumer(spool->store, "");

	for (int i = 0; name && i < 2 * CONSUMERS_MAX; i++) {
		char *next = store_next_consumer(spool->store, name);

		if (spool->read_only && spool->consumer_count < CONSUMERS_MAX) {
			add_consumer(spool, name);
		} else if (!spool->read_only && !has_consumer(spool, name)) {
			log_warning("%s is no longer named: nothing more is kept for it", name);
			store_forget_consumer(spool->store, name);
		}
		free(name);
		name = next;
	}
	free(name);
}

static void load_queue(struct spool *spool, uint32_t id, uint64_t start, uint64_t end)
{
	struct queue *queue = spool_queue(spool, id);

	queue->start = start;
	queue->end = end;
	queue->next = end;
	set_bytes(spool, queue, store_measure(spool->store, id, start, end));
	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		uint64_t done = store_get_cursor(spool->store, spool->consumers[i].name, id);

		if (done < start || done > end)
			done = start;
		queue->cursors[i].done = done;
		queue->cursors[i].sent = done;
		spool->consumers[i].backlog += end - done;
	}
	consumers_offer(spool, queue, 0);
	spool_touch(spool, queue);
}

static void load(struct spool *spool)
{
	struct store *store = spool->store;
	uint64_t start, end;

	match_consumers(spool);
	for (int i = 0; i < COUNTERS; i++)
		spool->counters[i] = store_get_counter(store, "", counter_names[i]);
	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		struct consumer *consumer = &spool->consumers[i];

		consumer->delivered = store_get_counter(store, consumer->name, "delivered");
		consumer->dropped = store_get_counter(store, consumer->name, "dropped");
		consumer->progress_ms = now_ms();
	}
	for (uint32_t id = 0; id < QUEUES_MAX; id++) {
		if (!store_next_queue(store, &id, &start, &end) || id >= QUEUES_MAX)
			break;
		load_queue(spool, id, start, end);
	}
}

static void unload(struct spool *spool)
{
	while (!TAILQ_EMPTY(&spool->queues)) {
		struct queue *queue = TAILQ_FIRST(&spool->queues);

		TAILQ_REMOVE(&spool->queues, queue, link);
		spool->by_id[queue->id] = NULL;
		free(queue);
	}
	SLIST_INIT(&spool->changed);
	spool->bytes = 0;
	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		spool->consumers[i].backlog = 0;
		TAILQ_INIT(&spool->consumers[i].ready[0]);
		TAILQ_INIT(&spool->consumers[i].ready[1]);
	}
}

static struct spool *spool_free(struct spool *spool)
{
	while (!STAILQ_EMPTY(&spool->pending)) {
		struct pending *pending = STAILQ_FIRST(&spool->pending);

		STAILQ_REMOVE_HEAD(&spool->pending, link);
		free(pending);
	}
	while (!SLIST_EMPTY(&spool->notes)) {
		struct note *note = SLIST_FIRST(&spool->notes);

		SLIST_REMOVE_HEAD(&spool->notes, link);
		free(note->name);
		free(note->value);
		free(note);
	}
	unload(spool);
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		free(spool->consumers[i].name);
	if (spool->store)
		store_close(spool->store);
	if (spool->dir >= 0)
		close(spool->dir);
	free(spool->by_id);
	free(spool->path);
	free(spool);
	return NULL;
}

static struct spool *spool_new(const char *dir)
{
	struct spool *spool = zalloc(sizeof(*spool));

	if (asprintf(&spool->path, "%s/spool.db", dir) < 0)
		die("out of memory");
	spool->by_id = zalloc(QUEUES_MAX * sizeof(struct queue *));
	STAILQ_INIT(&spool->pending);
	TAILQ_INIT(&spool->queues);
	spool->dir = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (spool->dir >= 0)
		return spool;
	log_error("%s: %m", dir);
	return spool_free(spool);
}

/* Leaves the role alone if the spool has none yet. */
static void load_role(struct spool *spool)
{
	size_t len;
	char *name = store_get_note(spool->store, "role", &len);

	for (enum role role = ROLE_SEND; name && role <= ROLE_RECEIVE; role++)
		if (!strcmp(name, role_names[role]))
			spool->role = role;
	free(name);
}

/* Like mkdir -p. What goes wrong shows when the folder is opened. */
static bool make_dirs(const char *dir)
{
	char *path = must(strdup(dir));

	for (char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
	free(path);
	if (!mkdir(dir, 0700) || errno == EEXIST)
		return true;
	log_error("%s: %m", dir);
	return false;
}

static bool lock(struct spool *spool)
{
	for (int i = 0; i < LOCK_TRIES; i++) {
		if (!flock(spool->dir, LOCK_EX | LOCK_NB))
			return true;
		usleep(LOCK_PAUSE_US);
	}
	log_error("%s: another rebgw is using this spool", spool->path);
	return false;
}

struct spool *spool_open(const struct spool_config *config)
{
	struct spool *spool = make_dirs(config->dir) ? spool_new(config->dir) : NULL;
	struct statvfs disk;

	if (!spool)
		return NULL;
	if (!lock(spool))
		return spool_free(spool);
	spool->role = config->role;
	spool->size = config->size;
	spool->when_full = config->when_full;
	spool->reserve = RESERVE_MAX;
	if (!fstatvfs(spool->dir, &disk) && disk.f_blocks)
		spool->reserve = MIN(RESERVE_MAX, (uint64_t)disk.f_blocks * disk.f_frsize / 2);
	randombytes_buf(&spool->run, sizeof(spool->run));
	for (unsigned int i = 0; i < config->consumer_count; i++)
		add_consumer(spool, config->consumers[i]);

	/* SQLite gives its other files the mode of this one. */
	mknod(spool->path, S_IFREG | 0600, 0);
	spool->store = store_open(spool->path, false);
	load_role(spool);
	if (spool->role != config->role) {
		log_error("%s belongs to 'rebgw %s': give each gateway its own spool", spool->path,
			  role_names[spool->role]);
		return spool_free(spool);
	}
	load(spool);
	if (store_error(spool->store) == STORE_DAMAGED) {
		unload(spool);
		reopen_salvaged(spool);
		load(spool);
	}
	if (store_error(spool->store)) {
		log_error("%s: %s", spool->path, store_message(spool->store));
		return spool_free(spool);
	}
	write_settings(spool);
	spool_commit(spool, true);
	return spool;
}

struct spool *spool_inspect(const char *dir)
{
	struct spool *spool = spool_new(dir);

	if (!spool)
		return NULL;
	spool->read_only = true;
	spool->store = store_open(spool->path, true);
	load_role(spool);
	spool->size = store_get_counter(spool->store, "", "size");
	load(spool);
	if (!store_error(spool->store))
		return spool;
	log_error("%s: %s", spool->path, store_message(spool->store));
	return spool_free(spool);
}

bool spool_close(struct spool *spool)
{
	bool saved = spool->read_only || spool_commit(spool, true);

	if (!saved)
		log_error("%s: %s of events could not be written", spool->path,
			  size_str(spool->pending_bytes));
	spool_free(spool);
	return saved;
}
