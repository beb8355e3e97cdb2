// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/units.h"
#include "reader.h"
#include "shelf.h"

/* How long an unfinished event keeps memory that another needs, if it can go to the shelf... */
#define SHELVE_AFTER_MS		100

/* ...and if it cannot. A megabyte takes as long at 280 kbit/s. */
#define GIVE_UP_AFTER_MS	30000

static struct {
	struct part part;
	struct gateway *gateway;
	struct shelf shelf;

	LIST_HEAD(, reader) holding;	/* those that have a buffer */
} readers;

static size_t held(const struct reader *reader)
{
	return reader->end - reader->start;
}

static void move_to_front(struct reader *reader)
{
	if (reader->start)
		memmove(reader->buffer, reader->buffer + reader->start, held(reader));
	reader->end -= reader->start;
	reader->start = 0;
}

static bool grow(struct reader *reader, size_t size, bool needed)
{
	reader->claim.wanted = size;
	if (!budget_grow(&readers.gateway->budget, &reader->claim, needed))
		return false;
	if (!reader->buffer) {
		LIST_INSERT_HEAD(&readers.holding, reader, link);
		reader->progress_ms = now_ms();
	}
	reader->buffer = must(realloc(reader->buffer, size));
	return true;
}

static void free_buffer(struct reader *reader)
{
	if (!reader->buffer)
		return;
	LIST_REMOVE(reader, link);
	free(reader->buffer);
	reader->buffer = NULL;
	budget_shrink(&readers.gateway->budget, &reader->claim, 0);
}

/* A large event keeps its room to grow, or each few bytes of it would cost a copy. */
static void trim(struct reader *reader)
{
	move_to_front(reader);
	if (!held(reader))
		free_buffer(reader);
	else if (held(reader) < reader->claim.bytes / 4 &&
		 budget_shrink(&readers.gateway->budget, &reader->claim, held(reader)))
		reader->buffer = must(realloc(reader->buffer, held(reader)));
}

static void leave_shelf(struct reader *reader)
{
	if (reader->slot)
		shelf_free(&readers.shelf, reader->slot);
	reader->slot = 0;
}

/* For what is held and at least a byte more. False with errno set. */
static bool make_room(struct reader *reader)
{
	size_t roomy = MIN(MAX(2 * held(reader), BUFFER_USUAL), BUFFER_MAX);

	move_to_front(reader);
	if (reader->claim.bytes < held(reader) + BUFFER_USUAL / 2 && !grow(reader, roomy, false) &&
	    reader->claim.bytes <= held(reader) &&
	    !grow(reader, held(reader) < BUFFER_SMALL ? BUFFER_SMALL : roomy, true)) {
		gateway_wait_for_memory(readers.gateway, &reader->waiter, &reader->claim);
		errno = EAGAIN;
		return false;
	}
	if (reader->slot && !shelf_get(&readers.shelf, reader->slot, reader->buffer, reader->end)) {
		free_buffer(reader);
		return false;
	}
	leave_shelf(reader);
	return true;
}

ssize_t reader_fill_from(struct reader *reader, reader_source *source, void *arg)
{
	ssize_t len;
	int error;

	if (!make_room(reader))
		return -1;
	len = source(arg, reader->buffer + reader->end, reader->claim.bytes - reader->end);
	if (len > 0) {
		reader->end += len;
		return len;
	}
	error = errno;
	trim(reader);
	errno = error;
	return len;
}

ssize_t read_descriptor(void *arg, void *buffer, size_t len)
{
	return read(*(int *)arg, buffer, len);
}

ssize_t reader_fill(struct reader *reader, int fd)
{
	return reader_fill_from(reader, read_descriptor, &fd);
}

void reader_read_ahead(struct reader *reader, int fd)
{
	size_t size;
	ssize_t len;
	int waiting;

	if (!reader->turned_away || ioctl(fd, FIONREAD, &waiting) || !waiting)
		return;
	move_to_front(reader);
	size = MIN(held(reader) + waiting, BUFFER_MAX);
	if (size == held(reader) || (size > reader->claim.bytes && !grow(reader, size, false)))
		return;
	len = read(fd, reader->buffer + reader->end, size - reader->end);
	reader->end += MAX(len, 0);
}

void reader_reset(struct reader *reader)
{
	free_buffer(reader);
	leave_shelf(reader);
	reader->start = 0;
	reader->end = 0;
	reader->turned_away = false;
	reader->framer.searched = 0;
}

static enum reader_state offer_all(struct reader *reader, bool last)
{
	while (held(reader)) {
		struct framer framer = reader->framer;
		struct frame frame = framer_next(&framer, reader->buffer + reader->start,
						 held(reader), last);
		bool given_up = reader->framer.give_up;

		if (frame.type == FRAME_EVENT &&
		    !input_offer(reader->input, &reader->waiter, frame.event))
			return READER_WAITING;
		reader->framer = framer;
		if (frame.type == FRAME_INCOMPLETE)
			break;
		reader->start += frame.used;
		reader->used += frame.used;
		if (frame.type == FRAME_OVERSIZE)
			input_drop(reader->input,
				   given_up ? COUNT_DROPPED_MALFORMED : COUNT_DROPPED_OVERSIZE, 1);
		if (frame.type == FRAME_TRUNCATED || frame.type == FRAME_INVALID) {
			input_drop(reader->input, COUNT_DROPPED_MALFORMED, 1);
			return READER_BROKEN;
		}
	}
	return READER_NEEDS_MORE;
}

enum reader_state reader_drain(struct reader *reader, struct input *input, bool last)
{
	uint64_t before = reader->used;
	enum reader_state state;

	reader->input = input;
	reader->waiter.producer = input->producer;
	reader->claim.urgent = input->endpoint->urgent;
	if (reader->slot && !last)
		return READER_NEEDS_MORE;
	if (reader->slot && !make_room(reader)) {
		if (errno == EAGAIN)
			return READER_WAITING;
		input_drop(input, COUNT_DROPPED_DAMAGED, 1);
		reader_reset(reader);
	}
	state = offer_all(reader, last);
	reader->turned_away = state == READER_WAITING;
	if (reader->used == before)
		return state;
	reader->progress_ms = now_ms();
	/* One large event should not cost a busy connection a megabyte for good. */
	if (reader->claim.bytes > 2 * BUFFER_USUAL || reader->claim.beside)
		trim(reader);
	return state;
}

enum reader_state reader_pump(struct reader *reader, struct input *input, reader_source *source,
			      void *arg, size_t *allowance)
{
	enum reader_state state;

	while ((state = reader_drain(reader, input, reader->ended)) == READER_NEEDS_MORE) {
		ssize_t len;

		if (reader->ended)
			return READER_ENDED;
		if (!*allowance)
			break;
		len = reader_fill_from(reader, source, arg);
		if (len < 0 && (errno == EAGAIN || errno == EINTR))
			return reader->waiter.waiting ? READER_WAITING : READER_NEEDS_MORE;
		if (len < 0) {
			log_limited(&input->log_limit, LOG_WARNING, "%s: %m",
				    input->endpoint->name);
			return READER_BROKEN;
		}
		reader->ended = !len;
		*allowance -= MIN(*allowance, (size_t)len);
	}
	return state;
}

static void give_up(struct reader *reader)
{
	struct input *input = reader->input;

	log_limited(&input->log_limit, LOG_WARNING,
		    "%s: a client has left an event unfinished for %d s, and others need its %s of --input-memory",
		    input->endpoint->name, GIVE_UP_AFTER_MS / 1000, size_str(reader->claim.bytes));
	reader->framer.give_up = true;
	/* A RELP client sends again what has had no answer. The owner finds the stream ended. */
	if (reader->framer.framing == FRAMING_RELP ||
	    reader_drain(reader, input, false) == READER_BROKEN) {
		reader_reset(reader);
		reader->ended = true;
		event_active(reader->waiter.event, EV_READ, 0);
	}
	trim(reader);
}

static void free_memory(struct reader *reader)
{
	uint64_t idle_ms = now_ms() - reader->progress_ms;

	if (reader->turned_away || idle_ms < SHELVE_AFTER_MS)
		return;
	trim(reader);
	if (reader->claim.bytes < BUFFER_SMALL && !reader->claim.beside)
		return;
	reader->slot = shelf_put(&readers.shelf, reader->buffer, reader->end);
	if (reader->slot)
		free_buffer(reader);
	else if (reader->waiter.waiting)
		/* It is not the client that holds up this event. */
		reader->progress_ms = now_ms();
	else if (reader->expendable && idle_ms >= GIVE_UP_AFTER_MS)
		give_up(reader);
}

static void readers_tick(struct part *part)
{
	struct reader *reader, *next;

	if (!gateway_lacks_memory(readers.gateway))
		return;
	for (reader = LIST_FIRST(&readers.holding); reader; reader = next) {
		next = LIST_NEXT(reader, link);
		free_memory(reader);
	}
}

static const struct part_ops readers_ops = {
	.tick = readers_tick,
};

void readers_start(struct gateway *gateway)
{
	readers.gateway = gateway;
	readers.shelf.spool = gateway->spool;
	gateway_add(gateway, &readers.part, &readers_ops);
}
