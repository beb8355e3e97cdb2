// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * SQL reaches a row only through the pages above it, so one bad page can hide
 * any number of good ones, and SQLite's own recovery code is not part of its
 * library. This reads every page that looks like a table's leaf, as laid down
 * in https://sqlite.org/fileformat2.html, and trusts nothing but the checksums
 * of the batches that it finds.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "common/alloc.h"
#include "salvage.h"
#include "store.h"

#define PAGE		STORE_PAGE_SIZE
#define TABLE_LEAF	0x0d
#define LEAF_HEADER	8
#define LOG_HEADER	32
#define LOG_SALT	16
#define FRAME_HEADER	24
#define FRAME_SALT	8
#define PAYLOAD_MAX	(BATCH_MAX + 2 * STORE_BATCH_OVERHEAD)

/* Keeps the new database's log small. */
#define COMMIT_BYTES	(4 << 20)

struct wreck {
	int database;
	int log;
	uint32_t pages;
	off_t *in_log;		/* for each page, where the log has a newer one, or 0 */
	uint8_t *payload;
};

static off_t file_size(int fd)
{
	struct stat st;

	return fstat(fd, &st) ? 0 : st.st_size;
}

/* Only the frames up to the last commit count. */
static void index_log(struct wreck *wreck)
{
	uint8_t header[LOG_HEADER], frame[FRAME_HEADER];
	off_t size = file_size(wreck->log), committed = 0;

	wreck->pages = (file_size(wreck->database) + size) / PAGE + 1;
	wreck->in_log = zalloc((wreck->pages + 1ULL) * sizeof(*wreck->in_log));
	if (pread(wreck->log, header, LOG_HEADER, 0) != LOG_HEADER)
		return;
	for (int pass = 0; pass < 2; pass++, size = committed) {
		for (off_t at = LOG_HEADER; at + FRAME_HEADER + PAGE <= size;
		     at += FRAME_HEADER + PAGE) {
			if (pread(wreck->log, frame, FRAME_HEADER, at) != FRAME_HEADER ||
			    memcmp(frame + FRAME_SALT, header + LOG_SALT, 8))
				continue;
			if (!pass && get_be32(frame + 4))
				committed = at + FRAME_HEADER + PAGE;
			if (pass && get_be32(frame) <= wreck->pages)
				wreck->in_log[get_be32(frame)] = at + FRAME_HEADER;
		}
	}
}

static bool read_page(const struct wreck *wreck, uint32_t number, uint8_t page[PAGE])
{
	if (!number || number > wreck->pages)
		return false;
	if (wreck->in_log[number])
		return pread(wreck->log, page, PAGE, wreck->in_log[number]) == PAGE;
	return pread(wreck->database, page, PAGE, (off_t)(number - 1) * PAGE) == PAGE;
}

static uint64_t take_varint(const uint8_t page[PAGE], size_t *at)
{
	uint64_t value = 0;

	for (int i = 0; i < 9 && *at < PAGE; i++) {
		uint8_t byte = page[(*at)++];

		value = value << 7 | (byte & 0x7f);
		if (!(byte & 0x80))
			break;
	}
	return value;
}

/* How much of a payload its leaf holds. The rest is in a chain of pages. */
static size_t local_len(size_t len)
{
	size_t most = PAGE - 35, least = (PAGE - 12) * 32 / 255 - 23, local;

	if (len <= most)
		return len;
	local = least + (len - least) % (PAGE - 4);
	return local <= most ? local : least;
}

static bool read_cell(struct wreck *wreck, const uint8_t leaf[PAGE], size_t at,
		      struct batch *batch)
{
	uint64_t len = take_varint(leaf, &at);
	uint8_t page[PAGE], header_len;
	size_t have = local_len(len);
	uint32_t next;

	take_varint(leaf, &at);
	if (!len || len > PAYLOAD_MAX || at + have + (have < len ? 4 : 0) > PAGE)
		return false;
	memcpy(wreck->payload, leaf + at, have);
	next = have < len ? get_be32(leaf + at + have) : 0;
	while (have < len) {
		size_t part = len - have < PAGE - 4 ? len - have : PAGE - 4;

		if (!read_page(wreck, next, page))
			return false;
		memcpy(wreck->payload + have, page + 4, part);
		have += part;
		next = get_be32(page);
	}
	header_len = wreck->payload[0];
	return header_len < len &&
	       store_decode(wreck->payload + header_len, len - header_len, batch);
}

/* Free pages yield batches that were delivered. The queues' starts weed those out later. */
static void copy_batches(struct wreck *wreck, struct store *store)
{
	uint8_t leaf[PAGE];
	struct batch batch;
	size_t bytes = 0;

	for (uint32_t number = 2; number <= wreck->pages; number++) {
		if (!read_page(wreck, number, leaf) || leaf[0] != TABLE_LEAF)
			continue;
		for (size_t cell = 0, at = LEAF_HEADER;
		     cell < (size_t)(leaf[3] << 8 | leaf[4]) && at < PAGE; cell++, at += 2) {
			if (!read_cell(wreck, leaf, leaf[at] << 8 | leaf[at + 1], &batch))
				continue;
			store_put_batch(store, &batch);
			store_put_mark(store, &batch);
			bytes += batch.len;
		}
		if (bytes > COMMIT_BYTES) {
			store_commit(store);
			store_begin(store);
			bytes = 0;
		}
	}
}

static const char *suffixed(char name[PATH_MAX], const char *path, const char *suffix)
{
	if (snprintf(name, PATH_MAX, "%s%s", path, suffix) >= PATH_MAX)
		die("%s: %s", path, strerror(ENAMETOOLONG));
	return name;
}

static void remove_log(const char *path)
{
	char name[PATH_MAX];

	unlink(suffixed(name, path, "-wal"));
	unlink(suffixed(name, path, "-shm"));
}

static bool rebuild(const char *path, const char *new_path)
{
	struct wreck wreck = { .payload = zalloc(PAYLOAD_MAX) };
	char name[PATH_MAX];
	struct store *store;
	bool done;

	unlink(new_path);
	remove_log(new_path);
	store = store_open(new_path, false);
	store_begin(store);
	store_copy_tables(store, path);

	wreck.database = open(path, O_RDONLY | O_CLOEXEC);
	wreck.log = open(suffixed(name, path, "-wal"), O_RDONLY | O_CLOEXEC);
	index_log(&wreck);
	copy_batches(&wreck, store);
	close(wreck.database);
	close(wreck.log);
	free(wreck.in_log);
	free(wreck.payload);

	done = store_commit(store);
	if (!done)
		log_error("%s: %s", new_path, store_message(store));
	store_close(store);
	/* SQLite removes the log once the database holds it all. */
	return done && access(suffixed(name, new_path, "-wal"), F_OK);
}

bool salvage(const char *path)
{
	char new_path[PATH_MAX], kept[PATH_MAX], from[PATH_MAX], to[PATH_MAX], suffix[48];

	if (!rebuild(path, suffixed(new_path, path, ".new"))) {
		log_error("%s: the repair needs room for a copy: free some space and start again",
			  path);
		unlink(new_path);
		remove_log(new_path);
		return false;
	}

	/* There is a database under the name at every moment. */
	for (long long stamp = time(NULL);; stamp++) {
		snprintf(suffix, sizeof(suffix), ".damaged-%lld", stamp);
		if (!link(path, suffixed(kept, path, suffix)) || errno != EEXIST)
			break;
	}
	rename(suffixed(from, path, "-wal"), suffixed(to, kept, "-wal"));
	remove_log(path);
	if (rename(new_path, path)) {
		log_error("%s: %m", new_path);
		return false;
	}
	log_warning("%s: rebuilt from what is intact; the damaged file is kept as %s", path, kept);
	return true;
}
