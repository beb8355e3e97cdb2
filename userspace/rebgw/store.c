// SPDX-License-Identifier: GPL-2.0-or-later
#include <sqlite3.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>

#include "checksum.h"
#include "common/alloc.h"
#include "store.h"

#define APPLICATION_ID	0x52424757	/* "RBGW" */
#define POSITION_MAX	((1ULL << STORE_POSITION_BITS) - 1)

/* Offsets in a batch's record. The checksum covers all that follows it. */
enum {
	RECORD_CHECKSUM = 0,
	RECORD_KEY = 8,
	RECORD_TIME = 16,
	RECORD_RUN = 24,
	RECORD_FIRST = 32,
	RECORD_COUNT = 40,
	RECORD_DATA = 44,
};

static const char * const schema[] = {
	"CREATE TABLE batches (key INTEGER PRIMARY KEY, record BLOB)",
	"CREATE TABLE queues (queue INTEGER PRIMARY KEY, start INT, stop INT)",
	"CREATE TABLE cursors (consumer, queue, done, PRIMARY KEY (consumer, queue)) WITHOUT ROWID",
	"CREATE TABLE marks (queue, run, last, time, PRIMARY KEY (queue, run)) WITHOUT ROWID",
	"CREATE TABLE counters (owner, name, value, PRIMARY KEY (owner, name)) WITHOUT ROWID",
	"CREATE TABLE notes (name PRIMARY KEY, value) WITHOUT ROWID",
};

/* More than this file has. */
#define STATEMENTS_MAX	48

struct store {
	sqlite3 *db;
	enum store_error error;
	char message[160];
	struct {
		const char *sql;
		sqlite3_stmt *prepared;
	} statements[STATEMENTS_MAX];
	uint8_t *reading;
	uint8_t *writing;
};

static __printf(3, 4) void fail(struct store *store, enum store_error error,
				const char *format, ...)
{
	va_list args;

	if (store->error)
		return;
	store->error = error;
	va_start(args, format);
	vsnprintf(store->message, sizeof(store->message), format, args);
	va_end(args);
}

static bool check(struct store *store, int code)
{
	int cause = sqlite3_system_errno(store->db);

	if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
		return true;
	/* The statements are sound, so a plain error means that the schema is not. */
	if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
		fail(store, STORE_DAMAGED, "%s", sqlite3_errmsg(store->db));
	else if (cause && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN))
		fail(store, STORE_FAILED, "%s", strerror(cause));
	else
		fail(store, STORE_FAILED, "%s", sqlite3_errmsg(store->db));
	return false;
}

/* @sql is a literal, and is known again by its address. */
static sqlite3_stmt *prepare(struct store *store, const char *sql)
{
	unsigned int i = 0;

	while (store->statements[i].sql && store->statements[i].sql != sql)
		i++;
	if (!store->statements[i].sql &&
	    check(store, sqlite3_prepare_v3(store->db, sql, -1, SQLITE_PREPARE_PERSISTENT,
					    &store->statements[i].prepared, NULL)))
		store->statements[i].sql = sql;
	return store->statements[i].prepared;
}

/*
 * Runs a statement. @types has a letter for each argument: i for a uint64_t, s
 * for a string, b for a pointer and a size_t. If there is a row, it returns the
 * statement, and the caller resets it.
 */
static sqlite3_stmt *run(struct store *store, const char *sql, const char *types, ...)
{
	sqlite3_stmt *statement = store->error ? NULL : prepare(store, sql);
	va_list args;
	int code;

	if (!statement)
		return NULL;
	va_start(args, types);
	for (int i = 1; *types; types++, i++) {
		if (*types == 'i') {
			sqlite3_bind_int64(statement, i, (int64_t)va_arg(args, uint64_t));
		} else if (*types == 's') {
			sqlite3_bind_text(statement, i, va_arg(args, char *), -1, SQLITE_STATIC);
		} else {
			const void *blob = va_arg(args, void *);

			sqlite3_bind_blob64(statement, i, blob, va_arg(args, size_t),
					    SQLITE_STATIC);
		}
	}
	va_end(args);
	code = sqlite3_step(statement);
	if (code == SQLITE_ROW)
		return statement;
	check(store, code);
	sqlite3_reset(statement);
	return NULL;
}

/* The first column of a row, or 0 without one. */
static uint64_t number(sqlite3_stmt *row)
{
	uint64_t value = row ? sqlite3_column_int64(row, 0) : 0;

	sqlite3_reset(row);
	return value;
}

static void execute(struct store *store, const char *sql)
{
	if (!store->error)
		check(store, sqlite3_exec(store->db, sql, NULL, NULL, NULL));
}

static void set_pragma(struct store *store, const char *name, uint64_t value)
{
	char sql[80];

	snprintf(sql, sizeof(sql), "PRAGMA %s = %llu", name, (unsigned long long)value);
	execute(store, sql);
}

static void create(struct store *store)
{
	set_pragma(store, "page_size", STORE_PAGE_SIZE);
	execute(store, "PRAGMA journal_mode = WAL");
	store_begin(store);
	for (size_t i = 0; i < ARRAY_SIZE(schema); i++)
		execute(store, schema[i]);
	set_pragma(store, "application_id", APPLICATION_ID);
	set_pragma(store, "user_version", STORE_VERSION);
	store_commit(store);
}

static struct store *open_database(const char *path, bool read_only, bool exclusive)
{
	int flags = read_only ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
	struct store *store = zalloc(sizeof(*store));
	uint64_t application, version;

	store->reading = zalloc(RECORD_DATA + BATCH_MAX);
	store->writing = zalloc(RECORD_DATA + BATCH_MAX);
	if (!check(store, sqlite3_open_v2(path, &store->db, flags | SQLITE_OPEN_NOMUTEX, NULL)))
		return store;
	sqlite3_busy_timeout(store->db, 2000);
	if (exclusive)
		execute(store, "PRAGMA locking_mode = EXCLUSIVE");
	execute(store, "PRAGMA synchronous = FULL; PRAGMA cell_size_check = ON");
	/* Some distributions turn it on, and it writes every event once more. */
	execute(store, "PRAGMA secure_delete = OFF");

	application = number(run(store, "PRAGMA application_id", ""));
	version = number(run(store, "PRAGMA user_version", ""));
	if (!number(run(store, "SELECT count(*) FROM sqlite_master", "")) && !application)
		create(store);
	else if (application != APPLICATION_ID)
		fail(store, STORE_DAMAGED, "it lacks the mark of a spool");
	else if (version != STORE_VERSION)
		fail(store, STORE_FAILED,
		     "it has format %llu and this rebgw reads format %d: use a newer rebgw",
		     (unsigned long long)version, STORE_VERSION);
	return store;
}

struct store *store_open(const char *path, bool read_only)
{
	struct store *store;

	/* SQLite gives its other files the mode of this one. */
	if (!read_only)
		mknod(path, S_IFREG | 0600, 0);
	store = open_database(path, read_only, false);
	if (read_only || store->error != STORE_FAILED)
		return store;
	/* A full disk has no room for the index that SQLite shares with other readers. */
	store_close(store);
	return open_database(path, false, true);
}

void store_close(struct store *store)
{
	for (size_t i = 0; i < STATEMENTS_MAX; i++)
		sqlite3_finalize(store->statements[i].prepared);
	/* A damaged database is left as it was found. */
	if (store->error == STORE_DAMAGED)
		sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
	sqlite3_close(store->db);
	free(store->reading);
	free(store->writing);
	free(store);
}

enum store_error store_error(const struct store *store)
{
	return store->error;
}

const char *store_message(const struct store *store)
{
	return store->message;
}

void store_clear(struct store *store)
{
	if (!sqlite3_get_autocommit(store->db))
		sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
	/* On a full disk, the only room may be that which the log already has. */
	sqlite3_wal_checkpoint(store->db, NULL);
	store->error = STORE_OK;
}

void store_begin(struct store *store)
{
	run(store, "BEGIN", "");
}

bool store_commit(struct store *store)
{
	run(store, "COMMIT", "");
	return !store->error;
}

void store_limit_log(struct store *store, uint64_t bytes)
{
	set_pragma(store, "wal_autocheckpoint", bytes / STORE_PAGE_SIZE + 1);
	set_pragma(store, "journal_size_limit", 3 * bytes);
}

uint64_t store_spare_bytes(struct store *store)
{
	return number(run(store, "PRAGMA freelist_count", "")) * STORE_PAGE_SIZE;
}

static uint64_t key_of(uint32_t queue, uint64_t position)
{
	return (uint64_t)queue << STORE_POSITION_BITS | position;
}

void store_put_batch(struct store *store, const struct batch *batch)
{
	uint64_t key = key_of(batch->queue, batch->end);
	size_t len = RECORD_DATA + batch->len;
	uint8_t *record = store->writing;

	put_be64(record + RECORD_KEY, key);
	put_be64(record + RECORD_TIME, batch->time_us);
	put_be64(record + RECORD_RUN, batch->run);
	put_be64(record + RECORD_FIRST, batch->first);
	put_be32(record + RECORD_COUNT, batch->count);
	memcpy(record + RECORD_DATA, batch->data, batch->len);
	put_be64(record + RECORD_CHECKSUM, checksum(record + RECORD_KEY, len - RECORD_KEY));
	run(store, "REPLACE INTO batches VALUES (?, ?)", "ib", key, record, len);
}

bool store_decode(const uint8_t *record, size_t len, struct batch *batch)
{
	if (len < RECORD_DATA ||
	    get_be64(record + RECORD_CHECKSUM) != checksum(record + RECORD_KEY, len - RECORD_KEY))
		return false;
	*batch = (struct batch) {
		.queue = get_be64(record + RECORD_KEY) >> STORE_POSITION_BITS,
		.end = get_be64(record + RECORD_KEY) & POSITION_MAX,
		.time_us = get_be64(record + RECORD_TIME),
		.run = get_be64(record + RECORD_RUN),
		.first = get_be64(record + RECORD_FIRST),
		.count = get_be32(record + RECORD_COUNT),
		.data = record + RECORD_DATA,
		.len = len - RECORD_DATA,
	};
	return batch_valid(batch);
}

bool store_get_batch(struct store *store, uint32_t queue, uint64_t position, struct batch *batch)
{
	sqlite3_stmt *row;
	const void *record;
	size_t len;

	row = run(store, "SELECT record FROM batches WHERE key > ? AND key <= ? ORDER BY key",
		  "ii", key_of(queue, position), key_of(queue, POSITION_MAX));
	if (!row)
		return false;
	record = sqlite3_column_blob(row, 0);
	len = sqlite3_column_bytes(row, 0);
	if (record && len <= RECORD_DATA + BATCH_MAX)
		memcpy(store->reading, record, len);
	else
		len = 0;
	sqlite3_reset(row);
	if (store_decode(store->reading, len, batch) && batch->queue == queue &&
	    batch->end > position)
		return true;
	fail(store, STORE_DAMAGED, "a batch of events fails its checksum");
	return false;
}

uint64_t store_measure(struct store *store, uint32_t queue, uint64_t from, uint64_t to)
{
	return number(run(store,
			  "SELECT sum(length(record) + ?) FROM batches WHERE key > ? AND key <= ?",
			  "iii", (uint64_t)STORE_BATCH_OVERHEAD - RECORD_DATA,
			  key_of(queue, from), key_of(queue, to)));
}

void store_put_queue(struct store *store, uint32_t queue, uint64_t start, uint64_t end)
{
	run(store, "REPLACE INTO queues VALUES (?, ?, ?)", "iii", (uint64_t)queue, start, end);
	run(store, "DELETE FROM batches WHERE key > ? AND key <= ?", "ii", key_of(queue, 0),
	    key_of(queue, start));
}

/* The tables agree unless one was damaged, and then the batches are believed. */
bool store_next_queue(struct store *store, uint32_t *queue, uint64_t *start, uint64_t *end)
{
	uint64_t key, listed = UINT64_MAX, last;
	struct batch batch;
	sqlite3_stmt *row;

	row = run(store, "SELECT * FROM queues WHERE queue >= ? ORDER BY 1", "i", (uint64_t)*queue);
	if (row) {
		*start = sqlite3_column_int64(row, 1) & POSITION_MAX;
		*end = sqlite3_column_int64(row, 2) & POSITION_MAX;
		listed = number(row);
	}
	key = number(run(store, "SELECT min(key) FROM batches WHERE key > ?", "i",
			 key_of(*queue, 0)));
	if (key && key >> STORE_POSITION_BITS < listed) {
		if (!store_get_batch(store, key >> STORE_POSITION_BITS, 0, &batch))
			return false;
		listed = batch.queue;
		*start = batch.end - batch.count;
		*end = batch.end;
	}
	if (listed > UINT32_MAX || listed < *queue)
		return false;
	*queue = listed;
	last = number(run(store, "SELECT max(key) FROM batches WHERE key > ? AND key <= ?", "ii",
			  key_of(*queue, 0), key_of(*queue, POSITION_MAX))) & POSITION_MAX;
	if (*end < last)
		*end = last;
	if (*start > *end)
		*start = 0;
	return !store->error;
}

void store_put_cursor(struct store *store, const char *consumer, uint32_t queue, uint64_t done)
{
	run(store, "REPLACE INTO cursors VALUES (?, ?, ?)", "sii", consumer, (uint64_t)queue, done);
}

uint64_t store_get_cursor(struct store *store, const char *consumer, uint32_t queue)
{
	return number(run(store, "SELECT done FROM cursors WHERE consumer = ? AND queue = ?", "si",
			  consumer, (uint64_t)queue));
}

void store_put_mark(struct store *store, const struct batch *batch)
{
	static const char sql[] =
		"INSERT INTO marks VALUES (?, ?, ?3, ?4)\n"
		"ON CONFLICT (queue, run) DO UPDATE SET last = max(last, ?3), time = ?4";

	run(store, sql, "iiii", (uint64_t)batch->queue, batch->run,
	    batch->first + batch->count - 1, batch->time_us);
}

uint64_t store_get_mark(struct store *store, uint32_t queue, uint64_t run_id)
{
	return number(run(store, "SELECT last FROM marks WHERE queue = ? AND run = ?", "ii",
			  (uint64_t)queue, run_id));
}

void store_prune_marks(struct store *store, uint32_t queue, unsigned int keep)
{
	static const char sql[] =
		"DELETE FROM marks WHERE queue = ?1 AND run IN\n"
		"(SELECT run FROM marks WHERE queue = ?1 ORDER BY time DESC LIMIT -1 OFFSET ?2)";

	run(store, sql, "ii", (uint64_t)queue, (uint64_t)keep);
}

void store_put_counter(struct store *store, const char *owner, const char *name, uint64_t value)
{
	run(store, "REPLACE INTO counters VALUES (?, ?, ?)", "ssi", owner, name, value);
}

uint64_t store_get_counter(struct store *store, const char *owner, const char *name)
{
	return number(run(store, "SELECT value FROM counters WHERE owner = ? AND name = ?", "ss",
			  owner, name));
}

/* The first column of a row, with a NUL after it. */
static void *copy_column(sqlite3_stmt *row, size_t *len)
{
	const void *value;
	void *copy;

	if (!row)
		return NULL;
	value = sqlite3_column_blob(row, 0);
	*len = value ? sqlite3_column_bytes(row, 0) : 0;
	copy = zalloc(*len + 1);
	if (value)
		memcpy(copy, value, *len);
	sqlite3_reset(row);
	return copy;
}

char *store_next_consumer(struct store *store, const char *after)
{
	size_t len;

	return copy_column(run(store, "SELECT owner FROM counters WHERE owner > ? ORDER BY 1", "s",
			       after), &len);
}

void store_forget_consumer(struct store *store, const char *consumer)
{
	run(store, "DELETE FROM cursors WHERE consumer = ?", "s", consumer);
	run(store, "DELETE FROM counters WHERE owner = ?", "s", consumer);
}

/* They are among the spool's own counters, as "TOTAL INPUT", since an owner is a consumer. */
void store_put_total(struct store *store, const char *producer, const char *name, uint64_t value)
{
	run(store, "REPLACE INTO counters VALUES ('', ? || ' ' || ?, ?)", "ssi", name, producer,
	    value);
}

uint64_t store_get_total(struct store *store, const char *producer, const char *name)
{
	static const char sql[] =
		"SELECT value FROM counters WHERE owner = '' AND name = ? || ' ' || ?";

	return number(run(store, sql, "ss", name, producer));
}

char *store_next_producer(struct store *store, const char *after)
{
	static const char sql[] =
		"SELECT substr(name, instr(name, ' ') + 1) AS input FROM counters\n"
		"WHERE owner = '' AND instr(name, ' ') AND input > ? ORDER BY 1";
	size_t len;

	return copy_column(run(store, sql, "s", after), &len);
}

void store_forget_producer(struct store *store, const char *producer)
{
	static const char sql[] =
		"DELETE FROM counters WHERE owner = '' AND instr(name, ' ')\n"
		"AND substr(name, instr(name, ' ') + 1) = ?";

	run(store, sql, "s", producer);
}

void store_put_note(struct store *store, const char *name, const void *value, size_t len)
{
	run(store, "REPLACE INTO notes VALUES (?, ?)", "sb", name, value, len);
}

void *store_get_note(struct store *store, const char *name, size_t *len)
{
	return copy_column(run(store, "SELECT value FROM notes WHERE name = ?", "s", name), len);
}

void store_copy_tables(struct store *store, const char *damaged_path)
{
	static const char * const tables[][2] = {
		{ "SELECT * FROM queues", "REPLACE INTO queues VALUES (?, ?, ?)" },
		{ "SELECT * FROM cursors", "REPLACE INTO cursors VALUES (?, ?, ?)" },
		{ "SELECT * FROM marks", "REPLACE INTO marks VALUES (?, ?, ?, ?)" },
		{ "SELECT * FROM counters", "REPLACE INTO counters VALUES (?, ?, ?)" },
		{ "SELECT * FROM notes", "REPLACE INTO notes VALUES (?, ?)" },
	};
	sqlite3 *damaged;

	sqlite3_open_v2(damaged_path, &damaged, SQLITE_OPEN_READONLY, NULL);
	/* This lets SQLite read a file that is shorter than its header says. */
	sqlite3_db_config(damaged, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(tables) && !store->error; i++) {
		sqlite3_stmt *from, *to = prepare(store, tables[i][1]);

		sqlite3_prepare_v2(damaged, tables[i][0], -1, &from, NULL);
		while (from && to && sqlite3_step(from) == SQLITE_ROW) {
			for (int n = 0; n < sqlite3_column_count(from); n++)
				sqlite3_bind_value(to, n + 1, sqlite3_column_value(from, n));
			/* A garbled row may be refused. A full disk shows at the commit. */
			sqlite3_step(to);
			sqlite3_reset(to);
		}
		sqlite3_finalize(from);
	}
	sqlite3_close(damaged);
}
