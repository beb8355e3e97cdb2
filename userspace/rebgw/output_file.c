// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a file, exactly once.
 *
 * The file and the spool cannot be committed together. So each round first
 * commits a plan: these batches go into this file at this offset. After a
 * crash the plan is rendered again and compared with the file, and only what
 * is missing is appended. The file is never truncated, which a program that
 * follows it would take for a rotation.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "consumer.h"
#include "logfile.h"
#include "output.h"
#include "render.h"

#define ROUND_BYTES	(4 << 20)
#define ROUND_BATCHES	4096
#define RETRY_MS	1000

/* The note: big-endian numbers. It is empty between rounds. */
enum {
	PLAN_INODE = 0,
	PLAN_OFFSET = 8,
	PLAN_JSON = 16,
	PLAN_STEPS = 17,	/* each a batch: */
	STEP_QUEUE = 0,
	STEP_END = 4,
	STEP_COUNT = 12,
	STEP_LEN = 16,
};

struct file_output {
	struct part part;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct consumer *consumer;
	int fd;
	bool reopen;		/* once the round is over */
	int error;		/* the last one that was logged */
	uint64_t failed_ms;
	struct note *note;
	struct evbuffer *unwritten;
	size_t steps;
	uint8_t plan[PLAN_STEPS + ROUND_BATCHES * STEP_LEN];
};

static uint8_t *step_at(uint8_t *plan, size_t index)
{
	return plan + PLAN_STEPS + index * STEP_LEN;
}

static void add_step(struct file_output *file, struct batch *batch, bool json)
{
	uint8_t *step = step_at(file->plan, file->steps++);

	put_be32(step + STEP_QUEUE, batch->queue);
	put_be64(step + STEP_END, batch->end);
	put_be32(step + STEP_COUNT, batch->count);
	while (batch->count)
		render_line(file->unwritten, render_event(batch, json), false);
}

/* Logs a change. True if @error is none. */
static bool set_error(struct file_output *file, int error)
{
	if (error && error != file->error)
		log_error("%s: %s; keeping its events and trying again", file->endpoint->name,
			  strerror(error));
	else if (!error && file->error)
		log_info("%s: writing again", file->endpoint->name);
	file->error = error;
	file->failed_ms = now_ms();
	file->consumer->connected = !error;
	return !error;
}

static bool open_file(struct file_output *file)
{
	const char *path = file->endpoint->path;
	int fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0640);
	struct stat st;

	if (fd < 0)
		return false;
	if (fstat(fd, &st) || !S_ISREG(st.st_mode))
		die("%s is not a regular file: use stdout", file->endpoint->name);
	logfile_sync_name(path);
	if (file->fd >= 0)
		close(file->fd);
	file->fd = fd;
	return true;
}

static bool finish_round(struct file_output *file)
{
	while (evbuffer_get_length(file->unwritten))
		if (evbuffer_write(file->unwritten, file->fd) < 0 && errno != EINTR)
			return set_error(file, errno);
	/* The kernel forgets pages that it failed to write, so another try would prove nothing. */
	if (fdatasync(file->fd))
		die("%s: %m; the events stay in the spool", file->endpoint->name);
	for (size_t i = 0; i < file->steps; i++) {
		const uint8_t *step = step_at(file->plan, i);

		consumer_confirm(file->consumer, get_be32(step + STEP_QUEUE),
				 get_be64(step + STEP_END), get_be32(step + STEP_COUNT));
	}
	file->steps = 0;
	spool_set_note(file->gateway->spool, file->note, "", 0);
	file->gateway->again = true;
	return set_error(file, 0);
}

static bool plan_round(struct file_output *file)
{
	struct spool *spool = file->gateway->spool;
	struct batch batch;
	struct stat st;

	while (file->steps < ROUND_BATCHES && evbuffer_get_length(file->unwritten) < ROUND_BYTES &&
	       consumer_take(file->consumer, &batch))
		add_step(file, &batch, file->endpoint->json);
	if (!file->steps)
		return false;
	if (fstat(file->fd, &st))
		die("%s: %m", file->endpoint->name);
	/* Whatever left half a line, the next event is not joined to it. */
	if (logfile_ends_mid_line(file->fd, st.st_size)) {
		evbuffer_prepend(file->unwritten, "\n", 1);
		st.st_size++;
	}
	put_be64(file->plan + PLAN_INODE, st.st_ino);
	put_be64(file->plan + PLAN_OFFSET, st.st_size);
	file->plan[PLAN_JSON] = file->endpoint->json;
	spool_set_note(spool, file->note, file->plan, PLAN_STEPS + file->steps * STEP_LEN);
	/* If the spool cannot be written, to deliver matters more than a repeat after a crash. */
	spool_commit(spool, true);
	return true;
}

/* A file that filled the disk and was deleted gives its room back only when it is closed. */
static void abandon_deleted(struct file_output *file)
{
	struct stat st;

	if (fstat(file->fd, &st) || st.st_nlink)
		return;
	evbuffer_drain(file->unwritten, evbuffer_get_length(file->unwritten));
	file->steps = 0;
	consumer_rewind_all(file->consumer);
}

static void file_flush(struct part *part, bool durable)
{
	struct file_output *file = container_of(part, struct file_output, part);

	if (file->error && now_ms() - file->failed_ms < RETRY_MS)
		return;
	if (file->steps && file->reopen)
		abandon_deleted(file);
	if (file->steps && !finish_round(file))
		return;
	if (file->reopen && !set_error(file, open_file(file) ? 0 : errno))
		return;
	file->reopen = false;
	if (!file->gateway->stopping && plan_round(file))
		finish_round(file);
}

/* Takes off what the file holds of the round. If something else follows, only whole lines. */
static void skip_written(struct file_output *file, off_t offset)
{
	size_t len = evbuffer_get_length(file->unwritten), same = 0;
	const uint8_t *planned = must(evbuffer_pullup(file->unwritten, -1));
	off_t size = lseek(file->fd, 0, SEEK_END);
	uint8_t *found = zalloc(len);
	ssize_t have = pread(file->fd, found, len, offset);

	while ((ssize_t)same < have && found[same] == planned[same])
		same++;
	free(found);
	if (same == len || (same && offset + (off_t)same == size)) {
		evbuffer_drain(file->unwritten, same);
		return;
	}
	while (same && planned[same - 1] != '\n')
		same--;
	evbuffer_drain(file->unwritten, same);
	if (logfile_ends_mid_line(file->fd, size))
		evbuffer_prepend(file->unwritten, "\n", 1);
}

static bool has_inode(int fd, const struct stat *st, void *arg)
{
	return st->st_ino == get_be64(arg);
}

static void resume_round(struct file_output *file)
{
	size_t steps = MIN((file->note->len - PLAN_STEPS) / STEP_LEN, ROUND_BATCHES);
	uint8_t *plan = file->note->value;
	off_t offset = (off_t)get_be64(plan + PLAN_OFFSET);
	struct batch batch;
	int fd;

	for (size_t i = 0; i < steps; i++) {
		uint32_t queue = get_be32(step_at(plan, i) + STEP_QUEUE);

		if (queue >= QUEUES_MAX || !consumer_peek(file->consumer, queue, &batch) ||
		    batch.end != get_be64(step_at(plan, i) + STEP_END))
			break;
		consumer_sent(file->consumer, &batch);
		add_step(file, &batch, plan[PLAN_JSON]);
	}
	if (!file->steps)
		return;

	/* The file may have been rotated since, and the round is finished where it began. */
	fd = logfile_find(file->endpoint->path, O_RDWR | O_APPEND, has_inode, plan + PLAN_INODE);
	if (fd >= 0) {
		close(file->fd);
		file->fd = fd;
		file->reopen = true;
	}
	skip_written(file, offset);
}

static void file_reopen(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	file->reopen = true;
	file->failed_ms = 0;
}

static void file_free(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	close(file->fd);
	evbuffer_free(file->unwritten);
	free(file);
}

static const struct part_ops file_ops = {
	.flush = file_flush,
	.reopen = file_reopen,
	.free = file_free,
};

void output_file_start(struct gateway *gateway, const struct endpoint *endpoint,
		       struct consumer *consumer)
{
	struct file_output *file = zalloc(sizeof(*file));

	file->gateway = gateway;
	file->endpoint = endpoint;
	file->consumer = consumer;
	file->fd = -1;
	file->unwritten = must(evbuffer_new());
	file->note = spool_note(gateway->spool, endpoint->name, false);
	gateway_add(gateway, &file->part, &file_ops);
	if (!open_file(file))
		die("%s: %m", endpoint->name);
	consumer->connected = true;
	if (file->note->len > PLAN_STEPS)
		resume_round(file);
}
