/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A log as a row of generations: the contents that its file had between two
 * rotations. A generation outlives its file's name and even its file, since a
 * copy or an archive can stand in for that. The lineage finds out which
 * generations there are and where each can be read. It reads no lines.
 */
#ifndef REBGW_LINEAGE_H
#define REBGW_LINEAGE_H

#include <stddef.h>
#include <sys/queue.h>

#include "mark.h"

/* Descriptors that a log may hold, so that even deleted generations are read. */
#define HELD_MAX	128

/* For the steps of one rotation or replacement to follow each other. */
#define SETTLE_MS	1000

/* For a half-written archive to grow, and for a rotated file to become readable. */
#define PATIENCE_MS	30000

/* The lineage owns it. */
struct generation {
	/* These are kept in the spool. */
	struct identity id;
	uint64_t packed_size;	/* of its file, if that is an archive */
	struct mark mark;	/* of all that it was seen to hold */
	uint64_t written_ns;
	uint64_t offset;	/* of the first line that is not dealt with */
	uint64_t missed;	/* bytes that it had, and that its copy lacks */
	char *origin;		/* the real path under which it was written, if known */
	bool skip_line;
	bool fresh;		/* new at the path: what came before it is not settled */
	bool done;		/* until it grows */
	bool foreign;		/* never read: older than the input, another log, or a copy */
	bool copy;		/* foreign, but fit to stand in for its original */
	bool cut;		/* more was written than can be read */
	bool ended;		/* it was seen to go, so it does not grow during a stop */

	int fd;			/* -1 if it is not held */
	int error;
	bool found;		/* its file was there at the last look */
	bool rotated;		/* it lives on under another name */
	bool in_place;		/* it followed a truncation */
	bool deleted;		/* its file is, though it is held */
	bool unwatched;		/* it may have grown unseen before it went */
	uint64_t trouble_ms;	/* since when it is missing or has an error */
	uint64_t grown_ms;
	uint64_t filled_ms;	/* when it was first seen with data */
	uint64_t calm_ns;	/* a time of change under which nothing needs checking */
	uint64_t unseen;	/* bytes beyond the mark, in a file that cannot be opened */
	uint64_t examined;	/* for the reader: no line ends between @offset and this */
	struct member *member;	/* during a search */

	TAILQ_ENTRY(generation) link;
};

struct lineage {
	const char *path;
	const char *archive;

	TAILQ_HEAD(generations, generation) generations;	/* the oldest first */
	struct generation *live;	/* the one at the path */
	uint64_t floor_ns;		/* files last written before this are accounted for */
	uint64_t line_bytes;		/* the usual length of a line, or 0 */
	char *habit;			/* a path that it was rotated to, of no sure name */
	bool habit_stamped;
	bool first;			/* all that the next search finds is older than the input */
	bool from_place;		/* or all that is no newer than the floor */
	bool changed;			/* in what the spool keeps */

	int path_error;			/* EINVAL if it is no regular file */
	int archive_error;
	bool must_search;
	bool busy;			/* the search needs another turn */
	uint64_t blocked_ms;		/* since when a new rotated file cannot be read */
	uint64_t looked_ms;
	uint64_t searched_ms;
	uint64_t folders_stamp;

	SLIST_HEAD(, survey) surveys;
};

/* The strings must outlast it. */
void lineage_init(struct lineage *lineage, const char *path, const char *archive);
void lineage_free(struct lineage *lineage);

/* Catches up with what happened to the files. */
void lineage_look(struct lineage *lineage);

/* Adds one before @next, or at the end. */
struct generation *lineage_add(struct lineage *lineage, struct generation *next);
void lineage_remove(struct lineage *lineage, struct generation *generation);

/* Closes its file, which will be searched for if it is still needed. */
void generation_release(struct generation *generation);

/* Notes why it cannot be read, or with 0 that it can. */
void generation_set_error(struct generation *generation, int error);

static inline bool generation_is_due(const struct generation *generation)
{
	return !generation->foreign && !generation->done;
}

/* Whether it is still needed, and no file was found for it. */
static inline bool generation_is_missing(const struct generation *generation)
{
	return generation_is_due(generation) && generation->fd < 0 && !generation->found;
}

/* lineage_search.c: finds each generation's file, and new generations. False if not yet. */
bool lineage_search(struct lineage *lineage, int64_t budget);
void lineage_forget_surveys(struct lineage *lineage);

/* lineage_note.c: the form that the spool keeps. The caller frees it. */
uint8_t *lineage_encode(const struct lineage *lineage, size_t *len);
void lineage_decode(struct lineage *lineage, const uint8_t *note, size_t len);

#endif
