/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a followed file and an output file share: above all, being found again
 * after a rotation.
 */
#ifndef REBGW_LOGFILE_H
#define REBGW_LOGFILE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* Whether this is the file that is looked for. */
typedef bool logfile_match(int fd, const struct stat *st, void *arg);

/*
 * Opens, with @flags, the first regular file that matches among those beside
 * @path whose names start with its stem: eve.json.1 or eve-2031.json for
 * eve.json. The oldest comes first. -1 if there is none.
 */
int logfile_find(const char *path, int flags, logfile_match *match, void *arg);

/*
 * Opens the oldest file that is named @path and then a number or a date, is
 * not empty, and was written after @time_ns, other than @inode. -1 if there
 * is none.
 */
int logfile_next(const char *path, ino_t inode, uint64_t time_ns);

/*
 * If @fd is the file at @path, opens the oldest such file that was made after
 * @time_ns and holds what @fd does not: what copytruncate took. -1 if there is none.
 */
int logfile_copy(const char *path, int fd, uint64_t time_ns);

/* When it was last written. */
uint64_t logfile_time_ns(const struct stat *st);

/* Of the bytes at the start and before @offset. 0 if the file is shorter. */
uint64_t logfile_fingerprint(int fd, uint64_t offset);

/* The folder that @path is in, for the caller to free. */
char *logfile_folder(const char *path);

/* Whether the first @size bytes end with an unfinished line. */
bool logfile_ends_mid_line(int fd, off_t size);

/* Makes the name of a file that was just created durable. */
void logfile_sync_name(const char *path);

#endif
