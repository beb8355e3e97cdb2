// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a TCP collector. One is delivered when the collector's kernel has
 * acknowledged it, and no reset follows.
 */
#include "common/alloc.h"
#include "output.h"
#include "output_connection.h"

/* A collector that closes with data unread sends a reset, which needs this long to come. */
#define SETTLE_MS	200

struct tcp_output {
	struct connection connection;
	uint64_t settling;	/* the bytes that had arrived at @settling_ms */
	uint64_t settling_ms;
};

static struct tcp_output *tcp_of(struct stream *stream)
{
	return container_of(stream, struct tcp_output, connection.stream);
}

static void tcp_attach(struct stream *stream)
{
	tcp_of(stream)->settling = 0;
	connection_attach(stream);
	stream_working(stream);
}

static void tcp_finish(struct stream *stream)
{
	stream_land(stream, connection_arrived(stream));
}

static const char *tcp_broken(struct stream *stream, int error)
{
	if (error)
		return strerror(error);
	/* Without a reset, it has read all that its kernel took. */
	tcp_finish(stream);
	return "the collector closed the connection";
}

static const char *tcp_tick(struct stream *stream)
{
	struct tcp_output *tcp = tcp_of(stream);
	const char *problem;

	if (now_ms() - tcp->settling_ms < SETTLE_MS)
		return NULL;
	/* A reset may be waiting. */
	problem = stream_read(stream);
	if (problem)
		return problem;
	stream_land(stream, tcp->settling);
	tcp->settling = connection_arrived(stream);
	tcp->settling_ms = now_ms();
	return connection_tick(stream);
}

static const struct stream_ops tcp_ops = {
	.socket_type = SOCK_STREAM,
	.escapes_nul = true,
	.window = STREAM_WINDOW,
	.attach = tcp_attach,
	.put = stream_put_framed,
	.write = connection_write,
	.broken = tcp_broken,
	.tick = tcp_tick,
	.finish = tcp_finish,
};

void output_tcp_start(struct gateway *gateway, const struct endpoint *endpoint,
		      struct consumer *consumer)
{
	struct tcp_output *tcp = zalloc(sizeof(*tcp));

	stream_dial(&tcp->connection.stream, &tcp_ops, gateway, endpoint, consumer);
}
