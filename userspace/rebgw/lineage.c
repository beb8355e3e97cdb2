// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Watches the path and the files that are held. That is cheap, and tells when
 * the folders must be searched.
 */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "common/alloc.h"
#include "input.h"
#include "lineage.h"
#include "logfile.h"

/* How long a finished file is held for a writer that has not left it. */
#define LINGER_MS		300000
/* A deleted one takes up room on the disk meanwhile. */
#define LINGER_DELETED_MS	60000

/* Looks come five times a second, so after this long the gateway was held up. */
#define UNWATCHED_MS		5000

/* Changes within one step of a file system's clock leave its times as they were. */
#define FOLDER_CLOCK_NS		20000000ULL
#define FILE_CLOCK_NS		2000000000ULL

/* Between searches that nothing waits for, and between those that something does. */
#define IDLE_SEARCH_MS		1000
#define RETRY_SEARCH_MS		100

void lineage_init(struct lineage *lineage, const char *path, const char *archive)
{
	*lineage = (struct lineage) {
		.path = path, .archive = archive, .first = true, .must_search = true,
	};
	TAILQ_INIT(&lineage->generations);
}

struct generation *lineage_add(struct lineage *lineage, struct generation *next)
{
	struct generation *generation = zalloc(sizeof(*generation));

	generation->fd = -1;
	generation->trouble_ms = now_ms();
	if (next)
		TAILQ_INSERT_BEFORE(next, generation, link);
	else
		TAILQ_INSERT_TAIL(&lineage->generations, generation, link);
	lineage->changed = true;
	return generation;
}

void generation_release(struct generation *generation)
{
	if (generation->fd >= 0)
		close(generation->fd);
	generation->fd = -1;
	generation->calm_ns = 0;
}

void generation_set_error(struct generation *generation, int error)
{
	if (error && !generation->error)
		generation->trouble_ms = now_ms();
	generation->error = error;
}

void lineage_remove(struct lineage *lineage, struct generation *generation)
{
	TAILQ_REMOVE(&lineage->generations, generation, link);
	generation_release(generation);
	free(generation->origin);
	free(generation);
	lineage->changed = true;
}

void lineage_free(struct lineage *lineage)
{
	struct generation *generation, *next;

	for (generation = TAILQ_FIRST(&lineage->generations); generation; generation = next) {
		next = TAILQ_NEXT(generation, link);
		lineage_remove(lineage, generation);
	}
	lineage_forget_surveys(lineage);
	free(lineage->habit);
}

/* What a held file has come to hold. */
struct growth {
	struct mark mark;
	struct file_facts file;
};

static void lose(struct lineage *lineage, struct generation *generation)
{
	generation_release(generation);
	generation->found = false;
	generation->error = 0;
	generation->trouble_ms = now_ms();
	generation->unwatched = now_ms() - lineage->looked_ms > UNWATCHED_MS;
	generation->ended = !generation->unwatched;
	generation->deleted = false;
	lineage->changed = true;
	if (generation == lineage->live)
		lineage->live = NULL;
	lineage->must_search = true;
}

/* False if there is nothing to apply. Lets go of a file whose content was replaced. */
static bool measure(struct lineage *lineage, struct generation *generation, struct growth *growth)
{
	if (generation->fd < 0 || generation->packed_size)
		return false;
	growth->mark = generation->mark;
	if (file_facts(generation->fd, "", &growth->file) &&
	    (growth->file.changed_ns == generation->calm_ns ||
	     mark_advance(&growth->mark, generation->fd, growth->file.size)))
		return true;
	if (errno && errno != ESTALE)
		generation_set_error(generation, errno);
	else
		lose(lineage, generation);
	return false;
}

static void apply(struct lineage *lineage, struct generation *generation,
		  const struct growth *growth)
{
	if (growth->mark.length < generation->mark.length)
		return;
	if (growth->mark.length > generation->mark.length) {
		generation->grown_ms = now_ms();
		generation->filled_ms = generation->filled_ms ?: now_ms();
		generation->done = false;
		lineage->changed = true;
	}
	if (generation->offset >= growth->mark.length)
		generation->error = 0;
	if (growth->mark.length > generation->mark.length || generation == lineage->live) {
		generation->written_ns = growth->file.written_ns;
		generation->ended = false;
	}
	generation->mark = growth->mark;
	generation->unwatched = false;
	if (growth->file.changed_ns + FILE_CLOCK_NS < wall_clock_us() * 1000)
		generation->calm_ns = growth->file.changed_ns;
}

static bool is_abandoned(const struct lineage *lineage, const struct generation *generation,
			 const struct file_facts *file)
{
	uint64_t quiet_ms = now_ms() - generation->grown_ms;

	if (!file->links)
		return quiet_ms > LINGER_DELETED_MS;
	return quiet_ms > LINGER_MS && lineage->live && lineage->live->mark.length;
}

static void note_end(struct lineage *lineage, struct generation *generation,
		     const struct file_facts *file)
{
	/* Only once: a writer that goes on in a deleted file may do so during a stop too. */
	if (!file->links && !generation->deleted) {
		generation->deleted = true;
		generation->ended = true;
		lineage->changed = true;
	}
	/* Those of a quiet log would pile up behind the last one that had lines. */
	if (!generation->mark.length && !generation->done && lineage->live) {
		generation->done = true;
		generation->grown_ms = now_ms();
		lineage->changed = true;
	}
}

static void check_rotated(struct lineage *lineage)
{
	struct generation *generation;
	struct growth growth;
	unsigned int held = 0;

	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (generation == lineage->live || generation->fd < 0)
			continue;
		if (measure(lineage, generation, &growth)) {
			apply(lineage, generation, &growth);
			note_end(lineage, generation, &growth.file);
			if (generation->done && is_abandoned(lineage, generation, &growth.file))
				generation_release(generation);
		}
		held += generation->fd >= 0;
	}
	/* The finished go first, and then those whose turn comes last. */
	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (held > HELD_MAX && generation->done && generation->fd >= 0) {
			generation_release(generation);
			held--;
		}
	}
	TAILQ_FOREACH_REVERSE(generation, &lineage->generations, generations, link) {
		if (held > HELD_MAX && generation != lineage->live && generation->fd >= 0) {
			generation_release(generation);
			lineage->must_search = true;
			held--;
		}
	}
}

/* The generation that the file at the path is, or a new one. @fd is -1 if it is unreadable. */
static struct generation *recognise(struct lineage *lineage, int fd, const struct file_facts *file)
{
	struct generation *generation;
	bool in_place = false;

	TAILQ_FOREACH_REVERSE(generation, &lineage->generations, generations, link) {
		if (generation->foreign || generation->packed_size ||
		    !same_identity(&generation->id, &file->id))
			continue;
		if (fd < 0 || mark_holds(&generation->mark, fd) || errno) {
			TAILQ_REMOVE(&lineage->generations, generation, link);
			TAILQ_INSERT_TAIL(&lineage->generations, generation, link);
			return generation;
		}
		in_place = true;
		break;
	}
	generation = lineage_add(lineage, NULL);
	generation->fresh = true;
	generation->in_place = in_place;
	return generation;
}

static void leave_path(struct lineage *lineage, int error)
{
	lineage->must_search |= lineage->live != NULL;
	lineage->live = NULL;
	lineage->path_error = error;
}

static void check_path(struct lineage *lineage)
{
	struct generation *live = lineage->live;
	struct file_facts file;
	int fd;

	if (!file_facts(AT_FDCWD, lineage->path, &file)) {
		leave_path(lineage, errno);
		return;
	}
	if (!file.regular) {
		leave_path(lineage, EINVAL);
		return;
	}
	if (live && live->fd >= 0 && same_identity(&live->id, &file.id))
		return;

	fd = open(lineage->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (fd < 0 && errno == ENOENT) {
		leave_path(lineage, errno);
		return;
	}
	lineage->path_error = fd < 0 ? errno : 0;
	if (fd >= 0 && (!file_facts(fd, "", &file) || !file.regular)) {
		close(fd);
		leave_path(lineage, EINVAL);
		return;
	}
	live = recognise(lineage, fd, &file);
	lineage->must_search |= fd >= 0 || live != lineage->live;
	lineage->live = live;
	if (fd >= 0) {
		generation_release(live);
		live->fd = fd;
	}
	generation_set_error(live, live->fd < 0 ? lineage->path_error : 0);
	live->unseen = live->fd < 0 && file.size > live->mark.length ?
		       file.size - live->mark.length : 0;
	live->id = file.id;
	live->found = true;
	live->done = false;
	live->rotated = false;
	free(live->origin);
	live->origin = realpath(lineage->path, NULL);
}

/* False if it changed too lately to tell whether it changes again. */
static bool stamp_folder(uint64_t *stamp, const char *path)
{
	struct file_facts folder;

	if (!*path || !file_facts(AT_FDCWD, path, &folder))
		return true;
	*stamp += folder.changed_ns;
	return wall_clock_us() * 1000 - folder.changed_ns >= FOLDER_CLOCK_NS;
}

/* Changes when a name in the log's folders does. 0 if there is no telling. */
static uint64_t stamp_folders(const struct lineage *lineage)
{
	const char *origin = lineage->live ? lineage->live->origin : NULL;
	char *given = logfile_folder(lineage->path), *real = logfile_folder(origin ?: lineage->path);
	uint64_t stamp = 1;

	if (!stamp_folder(&stamp, given) || !stamp_folder(&stamp, real) ||
	    !stamp_folder(&stamp, lineage->archive))
		stamp = 0;
	free(given);
	free(real);
	return stamp;
}

static bool awaits_search(const struct lineage *lineage)
{
	const struct generation *generation;

	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (!generation_is_due(generation))
			continue;
		if (generation->fresh && generation->mark.length)
			return true;
		if (generation_is_missing(generation) &&
		    now_ms() - generation->trouble_ms < SETTLE_MS)
			return true;
		if (generation->error && generation != lineage->live)
			return true;
	}
	return false;
}

/*
 * A short file may have been copied, truncated and given the same start again
 * since the last look. Only the copy shows that, so its growth waits for a search.
 */
static bool needs_search(struct lineage *lineage, const struct growth *growth, uint64_t stamp)
{
	const struct generation *live = lineage->live;
	uint64_t waited_ms = now_ms() - lineage->searched_ms;
	bool in_doubt = growth && live->mark.length < HEADER_MAX &&
			growth->file.written_ns != live->written_ns;

	if (lineage->must_search || (growth && !live->mark.length && growth->mark.length))
		return true;
	if (waited_ms >= RETRY_SEARCH_MS && awaits_search(lineage))
		return true;
	if (!stamp || stamp != lineage->folders_stamp)
		return in_doubt || waited_ms >= IDLE_SEARCH_MS;
	return in_doubt && (!live->mark.length || waited_ms >= IDLE_SEARCH_MS);
}

void lineage_look(struct lineage *lineage)
{
	struct generation *live = lineage->live;
	struct growth growth;
	bool measured;
	uint64_t stamp;

	measured = live && measure(lineage, live, &growth);
	check_path(lineage);
	if (lineage->live != live) {
		live = lineage->live;
		measured = live && measure(lineage, live, &growth);
	}
	check_rotated(lineage);
	if (measured && live->fresh) {
		lineage->must_search |= !live->mark.length && growth.mark.length;
		apply(lineage, live, &growth);
	}

	lineage->busy = false;
	stamp = stamp_folders(lineage);
	if (needs_search(lineage, measured ? &growth : NULL, stamp)) {
		lineage->must_search = !lineage_search(lineage, INPUT_QUANTUM);
		lineage->searched_ms = now_ms();
		lineage->folders_stamp = stamp;
	}
	if (measured && lineage->live == live &&
	    (!lineage->must_search || live->mark.length >= HEADER_MAX))
		apply(lineage, live, &growth);
	lineage->looked_ms = now_ms();
}
