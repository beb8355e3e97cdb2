/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Turns the bytes of a descriptor into events, and offers them to the spool.
 * All buffers come out of the gateway's budget, and an idle reader keeps no
 * more than its unfinished event.
 */
#ifndef REBGW_READER_H
#define REBGW_READER_H

#include "input.h"

/* Zeroed to start with. It must not move while it holds bytes. */
struct reader {
	struct framer framer;
	struct waiter waiter;
	struct input *input;	/* of the last reader_drain() */
	struct claim claim;	/* the buffer's size */
	uint8_t *buffer;
	size_t start;
	size_t end;
	unsigned int slot;	/* of the shelf, if the bytes are there and not in the buffer */
	uint64_t used;		/* bytes of the stream that are dealt with */
	uint64_t progress_ms;	/* when that last grew, or the buffer was made */
	bool expendable;	/* its unfinished event may be dropped to free memory */
	bool turned_away;	/* the buffer starts with a whole event */
	bool ended;		/* reader_pump() has seen the end of the stream */

	LIST_ENTRY(reader) link;
};

enum reader_state {
	READER_NEEDS_MORE,
	READER_WAITING,		/* for the spool, or for memory */
	READER_BROKEN,
	READER_ENDED,
};

/* Before the first reader is used. */
void readers_start(struct gateway *gateway);

/*
 * One read(), into the buffer. Only after READER_NEEDS_MORE. It also fails with
 * EAGAIN if there is no memory, and the waiter then fires when there is.
 */
ssize_t reader_fill(struct reader *reader, int fd);

/* The same from any source that behaves like read(). */
typedef ssize_t reader_source(void *arg, void *buffer, size_t len);
ssize_t reader_fill_from(struct reader *reader, reader_source *source, void *arg);

/* That of a descriptor. @arg points to it. */
reader_source read_descriptor;

/* Offers the events in the buffer. @last says that the stream has ended. */
enum reader_state reader_drain(struct reader *reader, struct input *input, bool last);

/*
 * Drains and fills in turn, until the source has no more for now or *@allowance
 * is used up. Takes what it has read off that.
 */
enum reader_state reader_pump(struct reader *reader, struct input *input, reader_source *source,
			      void *arg, size_t *allowance);

/* While it waits for the spool: takes what the socket @fd holds, if memory is to spare. */
void reader_read_ahead(struct reader *reader, int fd);

/* Forgets what is in the buffer, and frees it. */
void reader_reset(struct reader *reader);

#endif
