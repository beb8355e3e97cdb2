/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What was appended to an output file after another program last read it.
 *
 * gzip, cp and logrotate read a file to its end and then delete or truncate it.
 * What is appended in between is in no copy, and must be written again.
 */
#ifndef REBGW_UNREAD_H
#define REBGW_UNREAD_H

#include <event2/buffer.h>
#include <stdbool.h>

#include "bytes.h"

struct unread {
	int inotify;		/* -1 until the system gives one */
	int watch;
	uint64_t read_ms;	/* when the file was last opened or read, or 0 */
	struct evbuffer *lines;
};

void unread_init(struct unread *unread);
void unread_free(struct unread *unread);

/* Turns to this file. False, with errno, if its readers cannot be seen. */
bool unread_watch(struct unread *unread, int fd);

/* The reads since the last call of unread_tick() were the caller's own. */
void unread_disregard(struct unread *unread);

/* These lines have just been appended. */
void unread_add(struct unread *unread, struct bytes lines);

/* Lets go of what has been read, or has had no reader for a while. */
void unread_tick(struct unread *unread);

/* The file's content is gone. Moves what its last reader has missed to @out. */
void unread_take(struct unread *unread, struct evbuffer *out);

#endif
