// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An event that cannot be written here is given up all the same. To wait would
 * stop the output, and on a full disk only delivering makes room.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "consumer.h"
#include "logfile.h"
#include "oversize.h"
#include "render.h"

#define NAME		"oversize.json"
#define OLDER_NAME	NAME ".1"

/* Of each of the two files: dozens of the largest events, and little beside a spool. */
#define FILE_BYTES	(32 << 20)

static void close_file(struct oversize *oversize, int dir)
{
	if (!oversize->open)
		return;
	if (fdatasync(oversize->fd) || fsync(dir))
		oversize->error = errno;
	close(oversize->fd);
	oversize->open = false;
}

/* Returns the file's size, or -1. */
static off_t open_file(struct oversize *oversize, int dir)
{
	if (!oversize->open)
		oversize->fd = openat(dir, NAME, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC, 0600);
	oversize->open = oversize->fd >= 0;
	return oversize->open ? lseek(oversize->fd, 0, SEEK_END) : -1;
}

/* Returns 0 or the error. */
static int append(struct oversize *oversize, const struct spool *spool, struct bytes line)
{
	off_t size = open_file(oversize, spool->dir);
	int error = 0;

	if (size > 0 && size + line.len + 2 > FILE_BYTES) {
		close_file(oversize, spool->dir);
		if (!faccessat(spool->dir, OLDER_NAME, F_OK, 0))
			log_warning(NAME " is full: deleting the events in " OLDER_NAME);
		if (renameat(spool->dir, NAME, spool->dir, OLDER_NAME))
			return errno;
		size = open_file(oversize, spool->dir);
	}
	if (size < 0)
		return errno;
	if (logfile_ends_mid_line(oversize->fd, size))
		error = write_all(oversize->fd, "\n", 1);
	error = error ?: write_all(oversize->fd, line.data, line.len);
	return -(error ?: write_all(oversize->fd, "\n", 1));
}

void oversize_put(struct oversize *oversize, struct consumer *consumer, uint32_t queue,
		  uint64_t position)
{
	struct spool *spool = consumer->spool;
	struct batch batch;
	int error = ENODATA;

	/* A full spool may have dropped it while it was in flight. */
	if (spool_read(spool, queue, position - 1, &batch) && batch.end - batch.count < position)
		error = append(oversize, spool, render_refused(&batch, consumer->name));
	oversize->error = oversize->error ?: error;
	oversize->events++;
	consumer_reject(consumer, queue, position, COUNT_DROPPED_OVERSIZE);
}

void oversize_sync(struct oversize *oversize, const struct consumer *consumer)
{
	unsigned long long events = oversize->events;

	close_file(oversize, consumer->spool->dir);
	if (oversize->error)
		log_limited(&oversize->log_limit, LOG_ERR,
			    "%s: too large: %llu event%s lost, since " NAME " cannot be written: %s",
			    consumer->name, events, plural(events), strerror(oversize->error));
	else if (events)
		log_limited(&oversize->log_limit, LOG_WARNING,
			    "%s: too large: %llu event%s set aside in the spool's " NAME,
			    consumer->name, events, plural(events));
	oversize->events = 0;
	oversize->error = 0;
}
