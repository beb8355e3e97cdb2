/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the outputs to TCP, RELP, UDP and standard output share: a descriptor,
 * a buffer in front of it, and the events in flight. Each kind says how an event
 * is framed, and when the next stage is known to have it.
 */
#ifndef REBGW_OUTPUT_STREAM_H
#define REBGW_OUTPUT_STREAM_H

#include <event2/buffer.h>

#include "flight.h"
#include "gateway.h"

/* Little is rendered ahead, so that an urgent event finds little in its way. */
#define STREAM_BUFFER_BYTES	BATCH_TARGET

/* More than a socket's buffers hold of all but the smallest events. */
#define STREAM_WINDOW		(128 << 10)

struct stream;

/* Those that return text return NULL, or why the connection is of no more use. */
struct stream_ops {
	int socket_type;
	bool escapes_nul;	/* in lines */
	size_t window;		/* the most events in flight */
	size_t event_max;	/* the largest that it can carry, or 0 for any */

	/* There is a new descriptor. */
	void (*attach)(struct stream *stream);
	/* Appends the event to @out, and returns its mark in the flight. */
	uint64_t (*put)(struct stream *stream, struct bytes event);
	/* Takes bytes off @out, like write(). 0 after stream_pause(). */
	ssize_t (*write)(struct stream *stream);
	/* Five times a second, for a kind that dials. */
	const char *(*tick)(struct stream *stream);

	/* The rest is optional. Whether events may be put. */
	bool (*ready)(struct stream *stream);
	/* Takes what the collector has sent off @in. By default it is thrown away. */
	const char *(*receive)(struct stream *stream);
	/* A read or a write failed with @error, or for 0, a read found the end. */
	const char *(*broken)(struct stream *stream, int error);
	/* All is written that can be for now. */
	void (*flushed)(struct stream *stream);
	/* The connection works, and is about to be closed. */
	void (*finish)(struct stream *stream);
};

/* The first member of each kind's own structure. The gateway frees that. */
struct stream {
	struct part part;
	const struct stream_ops *ops;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct consumer *consumer;
	struct dialer *dialer;	/* NULL for a descriptor that was given */
	struct event *pause;
	struct event *retry;
	unsigned int retry_ms;
	bool worked;		/* the last connection did */
	struct log_limit log_limit;

	int fd;			/* -1 while there is no connection */
	struct event *readable;
	struct event *writable;
	struct evbuffer *in;
	struct evbuffer *out;
	struct flight flight;
	uint64_t written;	/* bytes that have left @out */
	uint64_t mark;		/* of the last event that was put */
	uint64_t leaving_ms;	/* since when its name has led elsewhere, or 0 */
};

/* Keeps a connection to the endpoint's host. */
void stream_dial(struct stream *stream, const struct stream_ops *ops, struct gateway *gateway,
		 const struct endpoint *endpoint, struct consumer *consumer);

/* Uses @fd, which stays open. If it fails, so does the gateway. */
void stream_adopt(struct stream *stream, const struct stream_ops *ops, struct gateway *gateway,
		  const struct endpoint *endpoint, struct consumer *consumer, int fd);

/* The collector is known to be there. */
void stream_working(struct stream *stream);

/* The next stage has the events up to @mark. */
void stream_land(struct stream *stream, uint64_t mark);

/* Looks at once for what has come in, such as an error. */
const char *stream_read(struct stream *stream);

/* Has the loop try to write again after this time. */
void stream_pause(struct stream *stream, unsigned int ms);

/* The put operation of a kind that has a choice of framing. */
uint64_t stream_put_framed(struct stream *stream, struct bytes event);

/* The mark of a kind that counts bytes. */
static inline uint64_t stream_offset(const struct stream *stream)
{
	return stream->written + evbuffer_get_length(stream->out);
}

static inline void stream_set_option(const struct stream *stream, int level, int name, int value)
{
	setsockopt(stream->fd, level, name, &value, sizeof(value));
}

#endif
