// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * inotify reports reads and writes in order. A copier goes on until a read gives
 * nothing, so it has all that was written before its last read that gave something.
 */
#include <stdio.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "common/alloc.h"
#include "unread.h"

/* Between its last read and the removal, a copier only flushes and closes its copy. */
#define COPIER_MS	5000

/* What a busy output writes in that time. */
#define LINES_MAX	(64 << 20)

void unread_init(struct unread *unread)
{
	*unread = (struct unread) { .inotify = -1, .watch = -1, .lines = must(evbuffer_new()) };
}

void unread_free(struct unread *unread)
{
	if (unread->inotify >= 0)
		close(unread->inotify);
	evbuffer_free(unread->lines);
}

static void forget(struct unread *unread)
{
	evbuffer_drain(unread->lines, evbuffer_get_length(unread->lines));
}

/* Returns whether a read came after the last write. */
static bool catch_up(struct unread *unread)
{
	bool read_last = false;
	struct inotify_event event;

	/* The events of a file carry no name, so each read gives one. */
	while (read(unread->inotify, &event, sizeof(event)) > 0) {
		if (event.mask & (IN_OPEN | IN_ACCESS))
			unread->read_ms = now_ms();
		if (event.mask & (IN_MODIFY | IN_ACCESS))
			read_last = event.mask & IN_ACCESS;
		if (event.mask & IN_ACCESS)
			forget(unread);
	}
	return read_last;
}

void unread_disregard(struct unread *unread)
{
	struct inotify_event event;

	while (read(unread->inotify, &event, sizeof(event)) > 0)
		;
}

bool unread_watch(struct unread *unread, int fd)
{
	char path[32];

	if (unread->inotify < 0)
		unread->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (unread->inotify < 0)
		return false;
	inotify_rm_watch(unread->inotify, unread->watch);
	unread_disregard(unread);
	forget(unread);
	unread->read_ms = 0;
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	unread->watch = inotify_add_watch(unread->inotify, path, IN_OPEN | IN_ACCESS | IN_MODIFY);
	return unread->watch >= 0;
}

void unread_add(struct unread *unread, struct bytes lines)
{
	if (!catch_up(unread) && unread->read_ms && evbuffer_get_length(unread->lines) < LINES_MAX)
		evbuffer_add(unread->lines, lines.data, lines.len);
}

void unread_tick(struct unread *unread)
{
	catch_up(unread);
	if (now_ms() - unread->read_ms < COPIER_MS)
		return;
	unread->read_ms = 0;
	forget(unread);
}

void unread_take(struct unread *unread, struct evbuffer *out)
{
	catch_up(unread);
	evbuffer_add_buffer(out, unread->lines);
}
