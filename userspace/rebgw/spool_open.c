// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The life of a spool: its folder and lock, loading it from its store, and closing it.
 */
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/units.h"
#include "producer.h"
#include "spool_private.h"

/* Holds the log and a checkpoint of it, with a commit of an eighth of this on top. */
#define RESERVE_MAX	(32 << 20)

/* A process that was just killed may still hold the lock. */
#define LOCK_TRIES	40
#define LOCK_PAUSE_US	50000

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
	spool_set_bytes(spool, queue, store_measure(spool->store, id, start, end));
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
	producers_free(spool);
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
	STAILQ_INIT(&spool->producers);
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

/* Touches no spool that has another role. */
static void load_as(struct spool *spool, enum role role)
{
	spool->role = role;
	load_role(spool);
	if (spool->role == role)
		load(spool);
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
	spool->size = config->size;
	spool->when_full = config->when_full;
	spool->reserve = RESERVE_MAX;
	if (!fstatvfs(spool->dir, &disk) && disk.f_blocks)
		spool->reserve = MIN(RESERVE_MAX, (uint64_t)disk.f_blocks * disk.f_frsize / 2);
	randombytes_buf(&spool->run, sizeof(spool->run));
	for (unsigned int i = 0; i < config->consumer_count; i++)
		add_consumer(spool, config->consumers[i]);

	spool->store = store_open(spool->path, false);
	load_as(spool, config->role);
	if (store_error(spool->store) == STORE_DAMAGED) {
		unload(spool);
		spool_salvage(spool);
		load_as(spool, config->role);
	}
	if (spool->role != config->role) {
		log_error("%s belongs to 'rebgw %s': give each gateway its own spool", spool->path,
			  role_names[spool->role]);
		return spool_free(spool);
	}
	if (store_error(spool->store)) {
		log_error("%s: %s", spool->path, store_message(spool->store));
		return spool_free(spool);
	}
	spool_write_settings(spool);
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
	producers_load(spool);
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
