// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a RELP collector. One is delivered when the collector says so.
 */
#include "common/alloc.h"
#include "output.h"
#include "output_connection.h"
#include "relp_client.h"

/* After a break, so many events may be repeated. */
#define RELP_WINDOW	1024

/*
 * A collector pushes back by not answering, and a new connection would only
 * repeat events. But so does one that has hung, or a proxy with nothing behind it.
 */
#define ANSWER_MS	(15 * 60 * 1000)

struct relp_output {
	struct connection connection;
	uint64_t commands;
	uint64_t answered;
	uint64_t waiting_ms;	/* since when the next answer is due */
};

static struct relp_output *relp_of(struct stream *stream)
{
	return container_of(stream, struct relp_output, connection.stream);
}

static void relp_attach(struct stream *stream)
{
	struct relp_output *relp = relp_of(stream);

	relp->commands = 1;
	relp->answered = 0;
	relp->waiting_ms = now_ms();
	connection_attach(stream);
	relp_put_open(stream->out);
}

static bool relp_ready(struct stream *stream)
{
	return relp_of(stream)->answered;
}

static uint64_t relp_put(struct stream *stream, struct bytes event)
{
	struct relp_output *relp = relp_of(stream);

	if (relp->answered == relp->commands)
		relp->waiting_ms = now_ms();
	if (event.len)
		relp_put_event(stream->out, ++relp->commands, event);
	return relp->commands;
}

static const char *relp_receive(struct stream *stream)
{
	struct relp_output *relp = relp_of(stream);

	for (;;) {
		switch (relp_take_reply(stream->in, relp->answered + 1)) {
		case RELP_INCOMPLETE:
			return NULL;
		case RELP_REFUSED:
			return "the collector refused a command";
		case RELP_CLOSING:
			return "the collector closed the connection";
		case RELP_INVALID:
			return "the collector does not follow RELP";
		case RELP_OK:
			break;
		}
		if (relp->answered == relp->commands)
			return "the collector does not follow RELP";
		relp->waiting_ms = now_ms();
		stream_land(stream, ++relp->answered);
		stream_working(stream);
	}
}

/* Empty events are in flight without an answer to wait for. */
static void relp_flushed(struct stream *stream)
{
	stream_land(stream, relp_of(stream)->answered);
}

static const char *relp_tick(struct stream *stream)
{
	struct relp_output *relp = relp_of(stream);
	unsigned int patience_ms = relp->answered ? ANSWER_MS : CONNECTION_SILENCE_MS;

	if (relp->answered < relp->commands && !relp->connection.stalled_ms &&
	    now_ms() - relp->waiting_ms > patience_ms)
		return "the collector does not answer";
	return connection_tick(stream);
}

static void relp_finish(struct stream *stream)
{
	struct relp_output *relp = relp_of(stream);

	if (relp->answered < relp->commands)
		return;
	relp_put_close(stream->out, relp->commands + 1);
	evbuffer_write(stream->out, stream->fd);
}

static const struct stream_ops relp_ops = {
	.socket_type = SOCK_STREAM,
	.window = RELP_WINDOW,
	.attach = relp_attach,
	.put = relp_put,
	.write = connection_write,
	.ready = relp_ready,
	.receive = relp_receive,
	.flushed = relp_flushed,
	.tick = relp_tick,
	.finish = relp_finish,
};

void output_relp_start(struct gateway *gateway, const struct endpoint *endpoint,
		       struct consumer *consumer)
{
	struct relp_output *relp = zalloc(sizeof(*relp));

	stream_dial(&relp->connection.stream, &relp_ops, gateway, endpoint, consumer);
}
