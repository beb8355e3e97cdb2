/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A sender's inputs, and what they share.
 */
#ifndef REBGW_INPUT_H
#define REBGW_INPUT_H

#include <event2/listener.h>

#include "gateway.h"

/* What one source may bring in before the others have had their turn. */
#define INPUT_QUANTUM		(2 << 20)

/* More than a socket holds, so at a stop only a source that goes on is cut short. */
#define INPUT_DRAIN_MAX		(16 << 20)

struct input {
	struct part part;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct log_limit log_limit;
};

/* These exit if they cannot. */
void input_stream_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_datagram_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_file_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_relp_start(struct gateway *gateway, const struct endpoint *endpoint);

void input_init(struct input *input, struct gateway *gateway, const struct endpoint *endpoint,
		const struct part_ops *ops);

/* A non-blocking socket of @type at the input's address. Exits if it cannot. */
int input_bind(struct input *input, int type);

/* The same, and hands each connection to @accepted, with the input as its argument. */
struct evconnlistener *input_listen(struct input *input, evconnlistener_cb accepted);

/* Takes the connections that wait, and closes the listener. */
void input_stop_listening(struct input *input, struct evconnlistener *listener,
			  evconnlistener_cb accepted);

/* Puts an event in the spool. False if it must be offered again when the waiter fires. */
bool input_offer(struct input *input, struct waiter *waiter, struct bytes event);

/* Counts and reports events that are lost. */
void input_drop(struct input *input, enum counter cause, uint64_t count);

/* Turns the bytes of a descriptor into events. Zeroed to start with. */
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

/* Offers the events in the buffer. @last says that the stream has ended. */
enum reader_state reader_drain(struct reader *reader, struct input *input, bool last);

/* Forgets what is in the buffer, and frees it. */
void reader_reset(struct reader *reader);

#endif
