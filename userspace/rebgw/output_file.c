// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a file, exactly once.
 *
 * The file and the spool cannot be committed together. So each round first
 * commits a plan: these batches go into this file at this offset. After a
 * crash the plan is rendered again and compared with the file, and only what
 * is missing is appended. The file is never truncated, which a program that
 * follows it would take for a rotation.
 *
 * Others may rename, delete or truncate the file at any time, with no signal.
 * So it is looked at just before and just after each write.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "consumer.h"
#include "flight.h"
#include "logfile.h"
#include "output.h"
#include "render.h"
#include "unread.h"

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
	PLAN_MAX_SIZE_LEN = 8,	/* after the steps, if the output has a max-size */
};

struct file_output {
	struct part part;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct consumer *consumer;
	int fd;			/* -1 until there is something to write to a new file */
	off_t end;		/* its size when it was last looked at */
	bool ends_line;		/* it is known to, at @end */
	bool blind;		/* its readers cannot be seen, which was logged */
	uint64_t failed_ms;
	struct note *note;
	struct unread unread;
	struct evbuffer *missed;	/* by the copy of an earlier file; heads the next round */

	/* The round */
	struct evbuffer *lines;
	size_t written;
	size_t missed_len;
	bool begun;		/* it must be finished in this file, wherever that is */
	struct flight too_large;
	size_t steps;
	uint32_t fitting[ROUND_BATCHES];	/* the events of each step that are in @lines */
	uint8_t plan[PLAN_STEPS + ROUND_BATCHES * STEP_LEN + PLAN_MAX_SIZE_LEN];
};

static uint8_t *step_at(uint8_t *plan, size_t index)
{
	return plan + PLAN_STEPS + index * STEP_LEN;
}

static void add_step(struct file_output *file, struct batch *batch, bool json, uint64_t max_size)
{
	uint8_t *step = step_at(file->plan, file->steps);
	uint32_t *fitting = &file->fitting[file->steps++];

	put_be32(step + STEP_QUEUE, batch->queue);
	put_be64(step + STEP_END, batch->end);
	put_be32(step + STEP_COUNT, batch->count);
	*fitting = 0;
	while (batch->count) {
		struct bytes event = render_event(batch, json);

		if (max_size && !render_line_fits(event, false, max_size)) {
			flight_add(&file->too_large, batch, 0, true);
			continue;
		}
		render_line(file->lines, event, false);
		++*fitting;
	}
}

/* Logs a change. True if @problem is NULL. */
static bool set_problem(struct file_output *file, const char *problem)
{
	struct consumer *consumer = file->consumer;

	if (problem && strcmp(problem, consumer->problem) != 0)
		log_error("%s: %s; keeping its events and trying again", consumer->name, problem);
	else if (!problem && *consumer->problem)
		log_info("%s: writing again", consumer->name);
	snprintf(consumer->problem, sizeof(consumer->problem), "%s", problem ?: "");
	consumer->connected = !problem;
	file->failed_ms = problem ? now_ms() : 0;
	return !problem;
}

static void use_file(struct file_output *file, int fd)
{
	if (file->fd >= 0)
		close(file->fd);
	file->fd = fd;
	file->end = 0;
	file->ends_line = false;
	if (fd < 0 || unread_watch(&file->unread, fd) || file->blind)
		return;
	log_warning("%s: inotify: %m; rename it before it is copied or compressed",
		    file->endpoint->name);
	file->blind = true;
}

/* Returns NULL, or what is wrong. */
static const char *open_file(struct file_output *file)
{
	const char *path = file->endpoint->path;
	int fd = open(path, O_RDWR | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY, 0640);
	struct stat st;

	if (fd < 0)
		return strerror(errno);
	if (fstat(fd, &st) || !S_ISREG(st.st_mode)) {
		close(fd);
		return "it is not a regular file: use stdout";
	}
	logfile_sync_name(path);
	use_file(file, fd);
	return NULL;
}

static bool has_round(const struct file_output *file)
{
	return file->steps || file->missed_len;
}

static void end_round(struct file_output *file)
{
	evbuffer_drain(file->lines, evbuffer_get_length(file->lines));
	file->written = 0;
	file->missed_len = 0;
	file->begun = false;
	file->steps = 0;
	spool_set_note(file->gateway->spool, file->note, "", 0);
	file->gateway->again = true;
}

/* Its events will be in the next one. */
static void abandon_round(struct file_output *file)
{
	if (!has_round(file))
		return;
	flight_abort(&file->too_large, file->consumer);
	end_round(file);
}

static void note_emptied(struct file_output *file, const char *how)
{
	log_info("%s was %s", file->endpoint->name, how);
	unread_take(&file->unread, file->missed);
}

static bool is_renamed(const struct file_output *file, const struct stat *st)
{
	struct stat named;

	if (stat(file->endpoint->path, &named))
		return errno == ENOENT || errno == ENOTDIR || errno == ESTALE;
	return named.st_dev != st->st_dev || named.st_ino != st->st_ino;
}

/* Catches up with what others have done to the file. False if that has ended the round. */
static bool check_file(struct file_output *file)
{
	struct stat st;

	if (file->fd < 0)
		return false;
	if (fstat(file->fd, &st) || !st.st_nlink) {
		note_emptied(file, "deleted");
		use_file(file, -1);
	} else if (st.st_size < file->end) {
		note_emptied(file, "truncated");
		file->end = st.st_size;
		file->ends_line = false;
	} else if (!file->begun && is_renamed(file, &st)) {
		use_file(file, -1);
	} else {
		file->ends_line &= st.st_size == file->end;
		file->end = st.st_size;
		return true;
	}
	abandon_round(file);
	return false;
}

static bool write_round(struct file_output *file)
{
	struct bytes lines = { evbuffer_pullup(file->lines, -1), evbuffer_get_length(file->lines) };

	while (file->written < lines.len) {
		ssize_t len = write(file->fd, lines.data + file->written,
				    lines.len - file->written);
		off_t before = file->end;

		if (len < 0 && errno == EINTR)
			continue;
		if (len < 0)
			return set_problem(file, strerror(errno));
		file->begun = true;
		file->written += len;
		file->end = lseek(file->fd, 0, SEEK_CUR);
		if (file->end - len < before)
			note_emptied(file, "truncated");
	}
	if (!check_file(file))
		return false;
	if (lines.len) {
		unread_add(&file->unread, lines);
		file->ends_line = true;
	}
	return true;
}

static bool finish_round(struct file_output *file)
{
	if (!write_round(file))
		return false;
	/* The kernel forgets pages that it failed to write, so another try would prove nothing. */
	if (fdatasync(file->fd))
		die("%s: %m; the events stay in the spool", file->endpoint->name);
	evbuffer_drain(file->missed, file->missed_len);
	flight_land(&file->too_large, file->consumer, 0);
	for (size_t i = 0; i < file->steps; i++) {
		const uint8_t *step = step_at(file->plan, i);

		consumer_confirm(file->consumer, get_be32(step + STEP_QUEUE),
				 get_be64(step + STEP_END), file->fitting[i]);
	}
	end_round(file);
	return set_problem(file, NULL);
}

static void commit_plan(struct file_output *file, off_t offset)
{
	struct spool *spool = file->gateway->spool;
	uint8_t *end = step_at(file->plan, file->steps);
	struct stat st = {};

	fstat(file->fd, &st);
	put_be64(file->plan + PLAN_INODE, st.st_ino);
	put_be64(file->plan + PLAN_OFFSET, offset);
	file->plan[PLAN_JSON] = file->endpoint->json;
	if (file->endpoint->max_size) {
		put_be64(end, file->endpoint->max_size);
		end += PLAN_MAX_SIZE_LEN;
	}
	spool_set_note(spool, file->note, file->plan, end - file->plan);
	/* If the spool cannot be written, to deliver matters more than a repeat after a crash. */
	spool_commit(spool, true);
}

static bool ends_mid_line(struct file_output *file)
{
	bool mid_line;

	if (file->ends_line || !file->end)
		return false;
	unread_tick(&file->unread);
	mid_line = logfile_ends_mid_line(file->fd, file->end);
	unread_disregard(&file->unread);
	return mid_line;
}

static bool plan_round(struct file_output *file)
{
	const struct endpoint *endpoint = file->endpoint;
	size_t head_len, taken = 0;
	struct batch batch;

	while (!file->gateway->stopping && file->steps < ROUND_BATCHES && taken < ROUND_BYTES &&
	       evbuffer_get_length(file->lines) < ROUND_BYTES &&
	       consumer_take(file->consumer, &batch)) {
		taken += batch.len;
		add_step(file, &batch, endpoint->json, endpoint->max_size);
	}
	file->missed_len = evbuffer_get_length(file->missed);
	if (!has_round(file))
		return false;
	head_len = file->missed_len;
	if (head_len)
		evbuffer_prepend(file->lines, evbuffer_pullup(file->missed, -1), head_len);
	/* Whatever left half a line, the next event is not joined to it. */
	if (ends_mid_line(file)) {
		evbuffer_prepend(file->lines, "\n", 1);
		head_len++;
	}
	commit_plan(file, file->end + (off_t)head_len);
	return true;
}

static bool has_work(const struct file_output *file)
{
	return file->consumer->backlog || evbuffer_get_length(file->missed);
}

static void file_flush(struct part *part, bool durable)
{
	struct file_output *file = container_of(part, struct file_output, part);

	if (!has_work(file) && !has_round(file))
		return;
	if (file->failed_ms && now_ms() - file->failed_ms < RETRY_MS)
		return;
	if (has_round(file) && check_file(file) && !finish_round(file))
		return;
	check_file(file);
	if (file->fd < 0 && !set_problem(file, open_file(file)))
		return;
	if (check_file(file) && plan_round(file) && check_file(file))
		finish_round(file);
}

/* A file that filled the disk and was deleted gives its room back only when it is closed. */
static void file_tick(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	check_file(file);
	unread_tick(&file->unread);
}

/* Takes off what the file holds of the round. If something else follows, only whole lines. */
static void skip_written(struct file_output *file, off_t offset)
{
	size_t len = evbuffer_get_length(file->lines), same = 0;
	const uint8_t *planned = evbuffer_pullup(file->lines, -1);
	off_t size = lseek(file->fd, 0, SEEK_END);
	uint8_t *found = zalloc(len + 1);
	ssize_t have = pread(file->fd, found, len, offset);

	while ((ssize_t)same < have && found[same] == planned[same])
		same++;
	free(found);
	if (same == len || (same && offset + (off_t)same == size)) {
		evbuffer_drain(file->lines, same);
		return;
	}
	while (same && planned[same - 1] != '\n')
		same--;
	evbuffer_drain(file->lines, same);
	if (logfile_ends_mid_line(file->fd, size))
		evbuffer_prepend(file->lines, "\n", 1);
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
	uint64_t max_size = 0;
	struct batch batch;
	int fd;

	if (plan + file->note->len - step_at(plan, steps) == PLAN_MAX_SIZE_LEN)
		max_size = get_be64(step_at(plan, steps));
	for (size_t i = 0; i < steps; i++) {
		uint32_t queue = get_be32(step_at(plan, i) + STEP_QUEUE);

		if (queue >= QUEUES_MAX || !consumer_peek(file->consumer, queue, &batch) ||
		    batch.end != get_be64(step_at(plan, i) + STEP_END))
			break;
		consumer_sent(file->consumer, &batch);
		add_step(file, &batch, plan[PLAN_JSON], max_size);
	}
	if (!file->steps)
		return;

	/* The file may have been rotated since, and the round is finished where it began. */
	fd = logfile_find(file->endpoint->path, O_RDWR | O_APPEND, has_inode, plan + PLAN_INODE);
	if (fd >= 0)
		use_file(file, fd);
	file->begun = true;
	skip_written(file, offset);
	unread_disregard(&file->unread);
}

static void file_reopen(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	file->failed_ms = 0;
	check_file(file);
	if (file->fd < 0)
		set_problem(file, open_file(file));
}

static void file_stop(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	file->failed_ms = 0;
	check_file(file);
}

/* They have left the spool, and no file would take them. */
static void count_missed(struct file_output *file)
{
	const uint8_t *lines = evbuffer_pullup(file->missed, -1);
	size_t len = evbuffer_get_length(file->missed);
	unsigned long long count = 0;

	for (size_t i = 0; i < len; i++)
		count += lines[i] == '\n';
	if (!count)
		return;
	log_error("%s: lost %llu event%s that no copy of the file has", file->endpoint->name, count,
		  plural(count));
	file->consumer->dropped += count;
	spool_count(file->gateway->spool, COUNT_DROPPED_MISSED, count);
}

static void file_free(struct part *part)
{
	struct file_output *file = container_of(part, struct file_output, part);

	count_missed(file);
	use_file(file, -1);
	flight_abort(&file->too_large, file->consumer);
	unread_free(&file->unread);
	evbuffer_free(file->missed);
	evbuffer_free(file->lines);
	free(file);
}

static const struct part_ops file_ops = {
	.flush = file_flush,
	.tick = file_tick,
	.reopen = file_reopen,
	.stop = file_stop,
	.free = file_free,
};

void output_file_start(struct gateway *gateway, const struct endpoint *endpoint,
		       struct consumer *consumer)
{
	struct file_output *file = zalloc(sizeof(*file));
	const char *problem;

	file->gateway = gateway;
	file->endpoint = endpoint;
	file->consumer = consumer;
	file->fd = -1;
	file->lines = must(evbuffer_new());
	file->missed = must(evbuffer_new());
	unread_init(&file->unread);
	file->note = spool_note(gateway->spool, endpoint->name, false);
	gateway_add(gateway, &file->part, &file_ops);
	problem = open_file(file);
	if (problem)
		die("%s: %s", endpoint->name, problem);
	consumer->connected = true;
	if (file->note->len > PLAN_STEPS)
		resume_round(file);
}
