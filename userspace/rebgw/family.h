/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A listing of the files that may hold a log's lines, from the folders that
 * rotated logs are put in.
 */
#ifndef REBGW_FAMILY_H
#define REBGW_FAMILY_H

#include <stddef.h>

#include "kin.h"
#include "mark.h"

struct member {
	char *path;
	char *label;		/* the path, less any ending for compression */
	struct file_facts file;
	struct kin kin;
	bool in_series;		/* between two files that a link led to */

	/* For the user of the listing. */
	int fd;			/* -1, or closed with the family */
	int error;
	bool packed;
	struct mark mark;
	struct survey *survey;
	struct generation *owner;
	bool is_copy;
	struct generation *original;
	bool is_new;
};

/* Zeroed to start with, but for the first four. */
struct family {
	const char *archive;	/* a folder that the user named, or empty */
	uint64_t since_ns;	/* other folders are passed over unless they changed since */
	/* Whether a file belongs in the listing whatever its name. */
	bool (*wants)(uint64_t inode, void *arg);
	void *arg;

	struct member *members;
	size_t count;
	char *last;		/* whose kin were added last */
	uint64_t sum;		/* differs between listings that differ */
	int archive_error;
};

/* Adds what may be the rotations of the file at @path. */
void family_add_kin(struct family *family, const char *path);

/* Adds the file at @from, and those that are numbered between it and @to. */
void family_add_series(struct family *family, const char *from, const char *to);

/* Ends the adding: leaves each path in the listing once. */
void family_settle(struct family *family);

void family_free(struct family *family);

/* Whether @a was written before @b. @known, or NULL, is older than both. */
bool member_precedes(const struct member *a, const struct member *b, const struct member *known);

const char *last_name(const char *path);

#endif
