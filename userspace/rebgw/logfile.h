/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Small things about log files and their folders, for inputs and outputs.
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

/* The folder that @path is in, for the caller to free. */
char *logfile_folder(const char *path);

/* Whether the first @size bytes end with an unfinished line. */
bool logfile_ends_mid_line(int fd, off_t size);

/* Makes the name of a file that was just created durable. */
void logfile_sync_name(const char *path);

#endif
