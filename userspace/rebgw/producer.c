// SPDX-License-Identifier: GPL-2.0-or-later
#include "common/alloc.h"
#include "producer.h"
#include "store.h"

const char * const total_names[TOTALS] = {
	[TOTAL_RECEIVED] = "received",
	[TOTAL_RECEIVED_BYTES] = "received_bytes",
	[TOTAL_DROPPED] = "dropped",
};

struct producer *producer_add(struct spool *spool, const char *name)
{
	struct producer *producer = zalloc(sizeof(*producer));

	producer->name = must(strdup(name));
	for (int i = 0; i < TOTALS; i++) {
		producer->totals[i] = store_get_total(spool->store, name, total_names[i]);
		/* So that one which has had no event is listed too. */
		producer->saved[i] = UINT64_MAX;
	}
	STAILQ_INSERT_TAIL(&spool->producers, producer, link);
	spool->unsaved = true;
	return producer;
}

static void visit_stored(struct spool *spool, void (*visit)(struct spool *, const char *))
{
	char *name = store_next_producer(spool->store, "");

	/* The bound holds in a damaged store too. */
	for (int i = 0; name && i < 2 * PRODUCERS_MAX; i++) {
		char *next = store_next_producer(spool->store, name);

		visit(spool, name);
		free(name);
		name = next;
	}
	free(name);
}

static void add_stored(struct spool *spool, const char *name)
{
	producer_add(spool, name);
}

void producers_load(struct spool *spool)
{
	visit_stored(spool, add_stored);
}

static void forget_unless_added(struct spool *spool, const char *name)
{
	const struct producer *producer;

	STAILQ_FOREACH(producer, &spool->producers, link)
		if (!strcmp(producer->name, name))
			return;
	store_forget_producer(spool->store, name);
}

void producers_forget_others(struct spool *spool)
{
	visit_stored(spool, forget_unless_added);
}

void producers_write(struct spool *spool)
{
	const struct producer *producer;

	STAILQ_FOREACH(producer, &spool->producers, link)
		for (int i = 0; i < TOTALS; i++)
			if (producer->totals[i] != producer->saved[i])
				store_put_total(spool->store, producer->name, total_names[i],
						producer->totals[i]);
}

void producers_mark_saved(struct spool *spool)
{
	struct producer *producer;

	STAILQ_FOREACH(producer, &spool->producers, link)
		memcpy(producer->saved, producer->totals, sizeof(producer->saved));
}

void producers_free(struct spool *spool)
{
	while (!STAILQ_EMPTY(&spool->producers)) {
		struct producer *producer = STAILQ_FIRST(&spool->producers);

		STAILQ_REMOVE_HEAD(&spool->producers, link);
		free(producer->name);
		free(producer);
	}
}
