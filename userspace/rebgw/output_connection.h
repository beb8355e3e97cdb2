/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The TCP connection under a TCP or RELP output. It tells a collector that has
 * gone silent from one that is alive and pushes back.
 */
#ifndef REBGW_OUTPUT_CONNECTION_H
#define REBGW_OUTPUT_CONNECTION_H

#include "output_stream.h"

/* Outlasts several retransmissions, and leaves time for a failover within a minute. */
#define CONNECTION_SILENCE_MS	20000

struct connection {
	struct stream stream;
	uint64_t window_end;	/* the collector has room for the bytes up to here */
	uint64_t stalled_ms;	/* since when it has had no room, or 0 */
	uint64_t asked_ms;	/* since when its kernel owes an answer, or 0 */
};

static inline struct connection *connection_of(struct stream *stream)
{
	return container_of(stream, struct connection, stream);
}

/* These three are for stream_ops, and take the stream of a connection. */
void connection_attach(struct stream *stream);
ssize_t connection_write(struct stream *stream);
const char *connection_tick(struct stream *stream);

/* The bytes that the collector's kernel has acknowledged. */
uint64_t connection_arrived(const struct stream *stream);

#endif
