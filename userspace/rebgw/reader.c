// SPDX-License-Identifier: GPL-2.0-or-later
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "reader.h"

/* What a pipe holds, so that one read() empties it. */
#define READ_MIN	(64 << 10)

ssize_t reader_fill_from(struct reader *reader, reader_source *source, void *arg)
{
	size_t held = reader->end - reader->start;
	ssize_t len;

	if (reader->start)
		memmove(reader->buffer, reader->buffer + reader->start, held);
	reader->start = 0;
	reader->end = held;
	if (reader->size - held < READ_MIN / 2) {
		reader->size = MIN(MAX(2 * reader->size, READ_MIN), FRAME_MAX + READ_MIN);
		reader->buffer = must(realloc(reader->buffer, reader->size));
	}
	len = source(arg, reader->buffer + held, reader->size - held);
	if (len > 0)
		reader->end += len;
	return len;
}

static ssize_t read_descriptor(void *arg, void *buffer, size_t len)
{
	return read(*(int *)arg, buffer, len);
}

ssize_t reader_fill(struct reader *reader, int fd)
{
	return reader_fill_from(reader, read_descriptor, &fd);
}

void reader_reset(struct reader *reader)
{
	free(reader->buffer);
	reader->buffer = NULL;
	reader->size = 0;
	reader->start = 0;
	reader->end = 0;
	reader->framer.searched = 0;
}

enum reader_state reader_drain(struct reader *reader, struct input *input, bool last)
{
	while (reader->start < reader->end) {
		struct framer framer = reader->framer;
		struct frame frame = framer_next(&framer, reader->buffer + reader->start,
						 reader->end - reader->start, last);

		if (frame.type == FRAME_EVENT && !input_offer(input, &reader->waiter, frame.event))
			return READER_WAITING;
		reader->framer = framer;
		if (frame.type == FRAME_INCOMPLETE)
			return READER_NEEDS_MORE;
		reader->start += frame.used;
		reader->used += frame.used;
		reader->frames += frame.type != FRAME_SKIPPED;
		if (frame.type == FRAME_OVERSIZE)
			input_drop(input, COUNT_DROPPED_OVERSIZE, 1);
		if (frame.type == FRAME_TRUNCATED || frame.type == FRAME_INVALID) {
			input_drop(input, COUNT_DROPPED_MALFORMED, 1);
			return READER_BROKEN;
		}
	}
	/* One large event should not cost a connection a megabyte for good. */
	if (reader->size > 2 * READ_MIN)
		reader_reset(reader);
	return READER_NEEDS_MORE;
}
