/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The spool's SQLite database. docs/gateway.md describes the format.
 *
 * Errors are sticky: after one, calls do nothing and find nothing until
 * store_clear(). So a caller makes a series of calls and checks once.
 */
#ifndef REBGW_STORE_H
#define REBGW_STORE_H

#include "batch.h"

#define STORE_VERSION		1
#define STORE_PAGE_SIZE		4096

/* A batch's key is its queue, and then its end in this many bits. */
#define STORE_POSITION_BITS	46

/* What a batch takes beyond its data: the record's header, and SQLite's. */
#define STORE_BATCH_OVERHEAD	64

enum store_error {
	STORE_OK,
	STORE_FAILED,		/* a full disk, for one: worth another try */
	STORE_DAMAGED,
};

struct store;

/* Never NULL: check store_error(). */
struct store *store_open(const char *path, bool read_only);
void store_close(struct store *store);

enum store_error store_error(const struct store *store);
const char *store_message(const struct store *store);

/* Forgets the error, and takes back the transaction that it broke. */
void store_clear(struct store *store);

void store_begin(struct store *store);

/* True if all since store_begin() is on disk. */
bool store_commit(struct store *store);

/* The write-ahead log is folded into the database when it has this size. */
void store_limit_log(struct store *store, uint64_t bytes);

/* Space in the file that holds nothing. */
uint64_t store_spare_bytes(struct store *store);

void store_put_batch(struct store *store, const struct batch *batch);

/* The first batch that ends after @position. Its data lasts until the next one is read. */
bool store_get_batch(struct store *store, uint32_t queue, uint64_t position, struct batch *batch);

/* The space taken by the batches that end after @from and no later than @to. */
uint64_t store_measure(struct store *store, uint32_t queue, uint64_t from, uint64_t to);

/* Checks a batch's record, and points @batch into it. */
bool store_decode(const uint8_t *record, size_t len, struct batch *batch);

/* Also deletes the batches that end at or before @start. */
void store_put_queue(struct store *store, uint32_t queue, uint64_t start, uint64_t end);

/* The lowest queue from *@queue up that has a row or a batch. */
bool store_next_queue(struct store *store, uint32_t *queue, uint64_t *start, uint64_t *end);

void store_put_cursor(struct store *store, const char *consumer, uint32_t queue, uint64_t done);
uint64_t store_get_cursor(struct store *store, const char *consumer, uint32_t queue);

/* The number of the last event of a run that was taken in, or 0. */
void store_put_mark(struct store *store, const struct batch *batch);
uint64_t store_get_mark(struct store *store, uint32_t queue, uint64_t run);

/* Keeps a queue's @keep newest marks. */
void store_prune_marks(struct store *store, uint32_t queue, unsigned int keep);

/* The owner is a consumer's name, or "" for the spool's own counters. */
void store_put_counter(struct store *store, const char *owner, const char *name, uint64_t value);
uint64_t store_get_counter(struct store *store, const char *owner, const char *name);

/* The first consumer whose name sorts after @after, for the caller to free, or NULL. */
char *store_next_consumer(struct store *store, const char *after);
void store_forget_consumer(struct store *store, const char *consumer);

/* An input's totals. The third call is like store_next_consumer(). */
void store_put_total(struct store *store, const char *producer, const char *name, uint64_t value);
uint64_t store_get_total(struct store *store, const char *producer, const char *name);
char *store_next_producer(struct store *store, const char *after);
void store_forget_producer(struct store *store, const char *producer);

void store_put_note(struct store *store, const char *name, const void *value, size_t len);

/* A copy for the caller to free, or NULL. */
void *store_get_note(struct store *store, const char *name, size_t *len);

/* Copies what can be read of every table but the batches. */
void store_copy_tables(struct store *store, const char *damaged_path);

#endif
