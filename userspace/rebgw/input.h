/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A sender's inputs, and what they share.
 */
#ifndef REBGW_INPUT_H
#define REBGW_INPUT_H

#include "gateway.h"
#include "producer.h"

/* What one source may bring in before the others have had their turn. */
#define INPUT_QUANTUM		(2 << 20)

/* More than a socket holds, so at a stop only a source that goes on is cut short. */
#define INPUT_DRAIN_MAX		(16 << 20)

struct input {
	struct part part;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct producer *producer;	/* its state and totals, for the status */
	uint64_t unwritten;		/* events that the spool could not take at a stop */
	struct log_limit log_limit;
};

/* These exit if they cannot. */
void input_stream_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_datagram_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_file_start(struct gateway *gateway, const struct endpoint *endpoint);
void input_relp_start(struct gateway *gateway, const struct endpoint *endpoint);

/*
 * Makes the socket of a UDP input ahead of its start, since its buffer takes a
 * privilege that is given up before any file is read.
 */
void input_udp_prepare(const struct endpoint *endpoint);

void input_init(struct input *input, struct gateway *gateway, const struct endpoint *endpoint,
		const struct part_ops *ops);

/* Before it is freed, for an input that takes in events during a stop. */
void input_finish(struct input *input);

/* Puts an event in the spool. False if it must be offered again when the waiter fires. */
bool input_offer(struct input *input, struct waiter *waiter, struct bytes event);

/* Why the input cannot read, or NULL if it can. Logs a change, and shows it in the status. */
void input_set_problem(struct input *input, const char *problem);

/* Counts and reports events that are lost. */
void input_drop(struct input *input, enum counter cause, uint64_t count);

#endif
