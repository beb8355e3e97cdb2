/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Finding a log file again after it was rotated.
 */
#ifndef REBGW_ROTATION_H
#define REBGW_ROTATION_H

#include <stdbool.h>
#include <sys/stat.h>

/* Whether this is the file that is looked for. */
typedef bool rotation_match(int fd, const struct stat *st, void *arg);

/*
 * Opens, with @flags, the first regular file that matches among those beside
 * @path whose names start with its stem: eve.json.1 or eve-2031.json for
 * eve.json. The oldest comes first. -1 if there is none.
 */
int rotation_find(const char *path, int flags, rotation_match *match, void *arg);

/*
 * Opens the oldest file that is named @path and then a number or a date, and
 * was written after the one in @after. -1 if there is none.
 */
int rotation_next(const char *path, const struct stat *after);

/* Makes the name of a file that was just created durable. */
void sync_parent(const char *path);

#endif
