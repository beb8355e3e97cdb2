// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "follower.h"
#include "logfile.h"
#include "unpack.h"

/* A program may write to a renamed file until it is told to reopen. */
#define QUIET_MS	1000

/* If it goes on for longer, the old file and the new are read side by side. */
#define OVERLAP_MS	5000

/* Lines whose length says what is usual, when lost bytes are to be counted as events. */
#define TYPICAL_LINES	16

/* A step through a hole or an archive costs about as much as reading so many bytes. */
#define STEP_BYTES	UNPACK_STEP

static void close_archive(struct follower *follower)
{
	if (!follower->unpack)
		return;
	unpack_close(follower->unpack);
	close(follower->unpack_fd);
	follower->unpack = NULL;
}

static void turn_to(struct follower *follower, struct generation *generation)
{
	close_archive(follower);
	reader_reset(&follower->reader);
	follower->reading = generation;
	if (!generation)
		return;
	follower->position = generation->offset;
	follower->in_hole = !generation->offset;
	follower->reader.used = generation->offset;
	follower->reader.framer.skip_line = generation->skip_line;
}

/* False if the spool pushes back. */
static bool drain(struct follower *follower, bool last)
{
	struct generation *generation = follower->reading;
	struct lineage *lineage = &follower->lineage;
	struct reader *reader = &follower->reader;
	const uint64_t *received = &follower->input->producer->totals[TOTAL_RECEIVED];
	uint64_t used = reader->used, lines = *received;
	enum reader_state state;

	if (!generation)
		return true;
	state = reader_drain(reader, follower->input, last);
	lines = *received - lines;
	if (lines) {
		uint64_t weight = lineage->line_bytes ? TYPICAL_LINES : 0;

		lineage->line_bytes = (lineage->line_bytes * weight + reader->used - used +
				       (weight + lines) / 2) / (weight + lines);
	}
	lineage->changed |= generation->offset != reader->used;
	generation->offset = reader->used;
	generation->skip_line = reader->framer.skip_line;
	return state != READER_WAITING;
}

static void count_lost(struct follower *follower, uint64_t bytes, const char *cause)
{
	uint64_t line = follower->lineage.line_bytes;

	if (bytes)
		log_limited(&follower->log_limit, LOG_WARNING, "%s %s: %llu bytes are lost",
			    follower->lineage.path, cause, (unsigned long long)bytes);
	else
		log_limited(&follower->log_limit, LOG_WARNING,
			    "%s %s: whatever followed the last line read is lost",
			    follower->lineage.path, cause);
	input_drop(follower->input, COUNT_DROPPED_MISSED,
		   MAX(line ? (bytes + line / 2) / line : 0, 1));
}

/*
 * A writer without O_APPEND goes on at its old offset after a truncation, which
 * leaves a hole of NULs before its next line. Returns how many of @next to pass over.
 */
static size_t hole_len(struct follower *follower, struct bytes next)
{
	size_t len = follower->reader.used == follower->position ? leading_nuls(next) : 0;

	if (!follower->in_hole && len < HOLE_MIN)
		return 0;
	return len;
}

static void pass_over(struct follower *follower, uint64_t len)
{
	follower->position += len;
	follower->reader.used += len;
	follower->in_hole = true;
}

/* Up to a line that starts with a hole, or may: its end is not in sight. */
static size_t before_hole(struct bytes next)
{
	static const uint8_t hole[1 + HOLE_MIN] = "\n";
	const uint8_t *end;

	if (!memchr(next.data, '\0', next.len))
		return next.len;
	end = memmem(next.data, next.len, hole, sizeof(hole));
	if (!end) {
		end = memrchr(next.data, '\n', next.len);
		if (!end || memcmp(end, hole, MIN(sizeof(hole), (size_t)(next.data + next.len - end))))
			return next.len;
	}
	return end + 1 - next.data;
}

/* For a log of which the spool has had no room for a line yet. */
static uint64_t guess_line_bytes(struct bytes next)
{
	uint64_t lines = 0, len = 0;

	for (size_t i = 0; i < next.len; i++) {
		if (next.data[i] == '\n') {
			lines++;
			len = i + 1;
		}
	}
	return lines ? (len + lines / 2) / lines : 0;
}

/* Returns how many of @next go to the reader. */
static size_t take_lines(struct follower *follower, struct bytes next)
{
	struct lineage *lineage = &follower->lineage;

	next.len = before_hole(next);
	lineage->line_bytes = lineage->line_bytes ?: guess_line_bytes(next);
	/* The hole tells how far the writer had come. */
	if (follower->in_hole && follower->lost_to && follower->position > follower->lost_to)
		count_lost(follower, follower->position - follower->lost_to,
			   "was truncated before it was read");
	follower->lost_to = 0;
	follower->in_hole = false;
	follower->position += next.len;
	return next.len;
}

/* These two return 0 for a step that gave nothing, and fail with ESTALE if the content is gone. */
static ssize_t read_plain(void *arg, void *buffer, size_t size)
{
	struct follower *follower = arg;
	const struct generation *generation = follower->reading;
	uint64_t end = generation->mark.length;
	struct bytes next = { .data = buffer };
	ssize_t len;
	off_t data;

	len = pread(generation->fd, buffer, MIN(size, end - follower->position),
		    (off_t)follower->position);
	if (len < 0)
		return len;
	next.len = len;
	len = hole_len(follower, next);
	data = len && len == (ssize_t)next.len ?
	       lseek(generation->fd, (off_t)follower->position + len, SEEK_DATA) : -1;
	/* What was read counts only if the file was not truncated meanwhile. */
	if (!mark_holds(&generation->mark, generation->fd) || !next.len) {
		errno = errno ?: ESTALE;
		return -1;
	}
	if (!len)
		return take_lines(follower, next);
	pass_over(follower, data < 0 ? (uint64_t)len : MIN((uint64_t)data, end) - follower->position);
	return 0;
}

static ssize_t read_packed(void *arg, void *buffer, size_t size)
{
	struct follower *follower = arg;
	struct bytes next;
	size_t len;

	if (!follower->unpack) {
		follower->unpack_fd = fcntl(follower->reading->fd, F_DUPFD_CLOEXEC, 0);
		if (follower->unpack_fd < 0)
			return -1;
		follower->unpack = unpack_open(follower->unpack_fd, follower->reading->packed_size);
		follower->unpacked = 0;
	}
	if (unpack_peek(follower->unpack, &next) != UNPACK_MORE) {
		close_archive(follower);
		errno = EIO;
		return -1;
	}
	if (follower->unpacked < follower->position || !next.len) {
		len = MIN(next.len, follower->position - follower->unpacked);
		size = 0;
	} else {
		len = hole_len(follower, next);
		if (len) {
			pass_over(follower, len);
			size = 0;
		} else {
			next.len = MIN(next.len, size);
			len = take_lines(follower, next);
			size = len;
		}
	}
	memcpy(buffer, next.data, size);
	unpack_take(follower->unpack, len);
	follower->unpacked += len;
	return size;
}

static bool has_unread(const struct follower *follower, const struct generation *generation)
{
	if (generation == follower->reading)
		return follower->position < generation->mark.length;
	return MAX(generation->offset, generation->examined) < generation->mark.length;
}

/* The next one that has data, or with @any the next one at all. */
static struct generation *successor(struct generation *generation, bool any)
{
	do
		generation = TAILQ_NEXT(generation, link);
	while (generation && (generation->foreign || !(any || generation->mark.length)));
	return generation;
}

static void finish(struct follower *follower, struct generation *generation)
{
	if (generation == follower->reading)
		turn_to(follower, NULL);
	if (generation->packed_size)
		generation_release(generation);
	generation->offset = MAX(generation->offset, generation->mark.length);
	generation->grown_ms = now_ms();
	generation->done = true;
	generation->cut = false;
	generation->missed = 0;
	generation->unseen = 0;
	generation->error = 0;
	follower->held_up_ms = 0;
	follower->lineage.changed = true;
}

static uint64_t bytes_left(const struct generation *generation)
{
	return generation->mark.length - MIN(generation->offset, generation->mark.length) +
	       generation->missed + generation->unseen;
}

/* Finishes one that cannot be read, once there is no hope. False until then. */
static bool give_up(struct follower *follower, struct generation *generation)
{
	struct generation *next = successor(generation, true);
	uint64_t bytes = bytes_left(generation);
	char cause[PROBLEM_SIZE];

	if (!next || (next->fresh && next->mark.length) || follower->lineage.must_search ||
	    now_ms() - generation->trouble_ms < (generation->error ? PATIENCE_MS : SETTLE_MS))
		return false;
	if (generation->error)
		snprintf(cause, sizeof(cause), "has a rotated file that cannot be read (%s)",
			 strerror(generation->error));
	else
		snprintf(cause, sizeof(cause), "was replaced or truncated, and no copy was found");
	if (bytes || (generation->unwatched && !generation->ended) || generation->error)
		count_lost(follower, bytes, cause);
	else if (generation->mark.length)
		log_limited(&follower->log_limit, LOG_INFO, "%s %s; all that was seen of it was read",
			    follower->lineage.path, cause);
	follower->lost_to = next->in_place ? generation->mark.length : 0;
	generation_release(generation);
	finish(follower, generation);
	return true;
}

enum verdict {
	READ_IT,
	GO_ON,		/* to the next generation */
	WAIT,
};

/* Of a rotated generation that is read to its end. */
static enum verdict leave(struct follower *follower, struct generation *generation)
{
	struct generation *next = successor(generation, !generation->mark.length);
	bool partial = generation->offset < generation->mark.length;

	if (!next || (next->fresh && generation->mark.length))
		return WAIT;
	if (!generation->packed_size && now_ms() - generation->grown_ms < QUIET_MS) {
		follower->held_up_ms = follower->held_up_ms ?: now_ms();
		return next->offset || now_ms() - follower->held_up_ms >= OVERLAP_MS ? GO_ON : WAIT;
	}
	if (generation->cut || generation->missed) {
		count_lost(follower, bytes_left(generation),
			   "was rotated to a file that is incomplete");
	} else if (partial && generation != follower->reading) {
		generation->examined = 0;
		return READ_IT;
	} else if (partial && !drain(follower, true)) {
		return WAIT;
	}
	finish(follower, generation);
	return GO_ON;
}

static enum verdict judge(struct follower *follower, struct generation *generation)
{
	struct lineage *lineage = &follower->lineage;

	if (generation->fresh)
		return WAIT;
	if ((generation->error || generation_is_missing(generation)) &&
	    generation != lineage->live && give_up(follower, generation))
		return GO_ON;
	if (generation->fd < 0) {
		lineage->must_search |= generation->found && !generation->error;
		return WAIT;
	}
	if (has_unread(follower, generation))
		return READ_IT;
	return generation == lineage->live ? WAIT : leave(follower, generation);
}

/* Turns to the oldest generation that has something to read. */
static bool choose(struct follower *follower)
{
	struct generation *generation;

	TAILQ_FOREACH(generation, &follower->lineage.generations, link) {
		enum verdict verdict = generation_is_due(generation) ? judge(follower, generation) :
								       GO_ON;

		if (verdict == GO_ON)
			continue;
		if (verdict == READ_IT && generation != follower->reading)
			turn_to(follower, generation);
		return verdict == READ_IT;
	}
	return false;
}

static void read_lines(struct follower *follower)
{
	size_t total = 0;

	while (drain(follower, false) && choose(follower)) {
		struct generation *generation = follower->reading;
		ssize_t len;

		if (total >= INPUT_QUANTUM) {
			follower->more = true;
			return;
		}
		len = reader_fill_from(&follower->reader,
				       generation->packed_size ? read_packed : read_plain, follower);
		if (len < 0 && errno == ESTALE)
			generation->calm_ns = 0;
		else if (len >= 0 || errno != EAGAIN)
			generation_set_error(generation, len < 0 ? errno : 0);
		if (len < 0)
			return;
		generation->examined = follower->position;
		total += len ?: STEP_BYTES;
	}
	/* An idle log costs no buffer. */
	if (follower->reading && follower->reader.used == follower->position)
		reader_reset(&follower->reader);
}

static void find_problem(struct follower *follower)
{
	const struct lineage *lineage = &follower->lineage;
	const struct generation *generation;
	const char *subject = "";
	int error = lineage->path_error;

	/* A rotation leaves the path empty, or closed to us, for a moment. */
	if (!error)
		follower->path_seen_ms = now_ms();
	else if (follower->path_seen_ms && now_ms() - follower->path_seen_ms < SETTLE_MS)
		error = 0;
	follower->unread_bytes = 0;
	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (!generation_is_due(generation))
			continue;
		follower->unread_bytes += bytes_left(generation);
		if (error || (generation == lineage->live && generation->fd < 0))
			continue;
		error = generation->error;
		subject = generation == lineage->live ? "" : "a rotated file: ";
	}
	if (!error) {
		error = lineage->archive_error;
		subject = "a rotated file: ";
	}
	if (error)
		snprintf(follower->problem, sizeof(follower->problem), "%s%s", subject,
			 error == EINVAL ? "not a regular file" : strerror(error));
	else
		*follower->problem = '\0';
}

static void save(struct follower *follower)
{
	uint8_t *note;
	size_t len;

	find_problem(follower);
	if (!follower->lineage.changed)
		return;
	follower->lineage.changed = false;
	note = lineage_encode(&follower->lineage, &len);
	spool_set_note(follower->input->gateway->spool, follower->note, note, len);
	free(note);
}

static void on_turn(evutil_socket_t fd, short what, void *arg)
{
	read_lines(arg);
	save(arg);
}

static void poke(struct follower *follower)
{
	struct waiter *waiter = &follower->reader.waiter;

	if (waiter->event && !waiter->waiting)
		event_active(waiter->event, EV_READ, 0);
}

/* While the log is closed to us nothing is noted, so that the next start is a first one too. */
static void seek_end(struct follower *follower)
{
	struct lineage *lineage = &follower->lineage;
	struct generation *live;

	if (faccessat(AT_FDCWD, lineage->path, R_OK, AT_EACCESS) && errno == EACCES) {
		lineage->path_error = errno;
		return;
	}
	follower->seeks_end = false;
	lineage_look(lineage);
	lineage->changed = true;
	live = lineage->live;
	if (!live || live->fd < 0)
		return;
	live->offset = live->mark.length;
	/* The rest of an unfinished line is passed over, like that of one too long. */
	live->skip_line = logfile_ends_mid_line(live->fd, (off_t)live->offset);
}

static void look(struct follower *follower)
{
	if (follower->seeks_end)
		seek_end(follower);
	else
		lineage_look(&follower->lineage);
}

void follower_look(struct follower *follower)
{
	if (!follower->again)
		return;
	look(follower);
	save(follower);
	poke(follower);
}

static void on_again(evutil_socket_t fd, short what, void *arg)
{
	follower_look(arg);
}

void follower_flush(struct follower *follower)
{
	if (follower->again && follower->lineage.busy)
		event_active(follower->again, EV_READ, 0);
	if (follower->more)
		poke(follower);
	follower->more = false;
}

void follower_start(struct follower *follower, struct input *input, const char *name,
		    const char *path)
{
	struct gateway *gateway = input->gateway;
	struct lineage *lineage = &follower->lineage;

	*follower = (struct follower) { .input = input };
	follower->note = spool_note(gateway->spool, name, true);
	follower->reader.framer.framing = FRAMING_LINES;
	follower->reader.waiter.event = must(event_new(gateway->base, -1, 0, on_turn, follower));
	follower->again = must(event_new(gateway->base, -1, 0, on_again, follower));
	lineage_init(lineage, path, input->endpoint->archive);
	lineage_decode(lineage, follower->note->value, follower->note->len);
	follower->seeks_end = !follower->note->len && input->endpoint->from_end;
	look(follower);
	if (!follower->note->len && lineage->path_error == EINVAL)
		die("%s is not a regular file: give it as standard input", name);
	lineage->changed = !follower->seeks_end;
	save(follower);
	poke(follower);
}

void follower_stop(struct follower *follower)
{
	follower_look(follower);
	gateway_forget(follower->input->gateway, &follower->reader.waiter);
	event_free(follower->again);
	follower->again = NULL;
}

void follower_free(struct follower *follower)
{
	turn_to(follower, NULL);
	lineage_free(&follower->lineage);
}
