/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Turns the bytes of a descriptor into events, and offers them to the spool.
 */
#ifndef REBGW_READER_H
#define REBGW_READER_H

#include "input.h"

/* Zeroed to start with. */
struct reader {
	struct framer framer;
	struct waiter waiter;
	uint8_t *buffer;
	size_t size;
	size_t start;
	size_t end;
	uint64_t used;		/* bytes of the stream that are dealt with */
	uint64_t frames;	/* events, whether taken or dropped */
};

enum reader_state {
	READER_NEEDS_MORE,
	READER_WAITING,		/* for the spool */
	READER_BROKEN,
};

/* One read(), into the buffer. Only after READER_NEEDS_MORE. */
ssize_t reader_fill(struct reader *reader, int fd);

/* The same from any source that behaves like read(). */
typedef ssize_t reader_source(void *arg, void *buffer, size_t len);
ssize_t reader_fill_from(struct reader *reader, reader_source *source, void *arg);

/* Offers the events in the buffer. @last says that the stream has ended. */
enum reader_state reader_drain(struct reader *reader, struct input *input, bool last);

/* Forgets what is in the buffer, and frees it. */
void reader_reset(struct reader *reader);

#endif
