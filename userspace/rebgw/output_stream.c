// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "common/alloc.h"
#include "consumer.h"
#include "dial.h"
#include "output_stream.h"
#include "render.h"

/* So much is written before the other parts get their turn. */
#define WRITE_QUANTUM	(2 << 20)

/* Before a move, what is in flight gets this long to arrive, so that it is not repeated. */
#define LEAVE_MS	10000

void stream_working(struct stream *stream)
{
	if (!stream->consumer->connected && stream->dialer)
		log_info("%s: connected", stream->endpoint->name);
	stream->consumer->connected = true;
	stream->consumer->problem[0] = '\0';
	stream->worked = true;
}

void stream_land(struct stream *stream, uint64_t mark)
{
	if (!flight_land(&stream->flight, stream->consumer, mark))
		return;
	stream->retry_ms = 0;
	stream_working(stream);
}

static void disconnect(struct stream *stream)
{
	if (stream->fd < 0)
		return;
	event_free(stream->readable);
	event_free(stream->writable);
	evbuffer_free(stream->in);
	evbuffer_free(stream->out);
	if (stream->dialer)
		close(stream->fd);
	stream->fd = -1;
	flight_abort(&stream->flight, stream->consumer);
	stream->consumer->connected = false;
}

static void fail(struct stream *stream, const char *problem)
{
	disconnect(stream);
	if (!stream->dialer) {
		log_error("%s: %s; the events stay in the spool", stream->endpoint->name, problem);
		stream->gateway->failed = true;
		stream->gateway->stopping = true;
		return;
	}
	if (strcmp(stream->consumer->problem, problem) != 0)
		log_limited(&stream->log_limit, LOG_WARNING,
			    "%s: %s; keeping its events and trying again", stream->endpoint->name,
			    problem);
	snprintf(stream->consumer->problem, sizeof(stream->consumer->problem), "%s", problem);
	retry_later(stream->retry, &stream->retry_ms);
}

static const char *broken(struct stream *stream, int error)
{
	if (stream->ops->broken)
		return stream->ops->broken(stream, error);
	return error ? strerror(error) : "the collector closed the connection";
}

const char *stream_read(struct stream *stream)
{
	int len = evbuffer_read(stream->in, stream->fd, -1);

	if (len < 0)
		return errno == EAGAIN || errno == EINTR ? NULL : broken(stream, errno);
	if (!len)
		return broken(stream, 0);
	if (stream->ops->receive)
		return stream->ops->receive(stream);
	evbuffer_drain(stream->in, len);
	return NULL;
}

/* The end of the connection shows here, so nothing is written into one that has ended. */
static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	const char *problem = stream_read(arg);

	if (problem)
		fail(arg, problem);
}

/* It ends the loop's wait, and the flush that follows does the writing. */
static void on_writable(evutil_socket_t fd, short what, void *arg)
{
}

void stream_pause(struct stream *stream, unsigned int ms)
{
	struct timeval pause = { ms / 1000, ms % 1000 * 1000L };

	evtimer_add(stream->pause, &pause);
}

static void attach(struct stream *stream, int fd)
{
	struct event_base *base = stream->gateway->base;

	stream->fd = fd;
	stream->readable = must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable, stream));
	stream->writable = must(event_new(base, fd, EV_WRITE, on_writable, stream));
	stream->in = must(evbuffer_new());
	stream->out = must(evbuffer_new());
	stream->written = 0;
	stream->mark = 0;
	stream->leaving_ms = 0;
	stream->ops->attach(stream);
}

static void on_dialed(int fd, const char *problem, void *arg)
{
	struct stream *stream = arg;

	if (fd < 0) {
		fail(stream, problem);
		return;
	}
	attach(stream, fd);
	event_add(stream->readable, NULL);
}

static void on_retry(evutil_socket_t fd, short what, void *arg)
{
	struct stream *stream = arg;
	bool onward = !stream->worked;

	stream->worked = false;
	dial(stream->dialer, onward);
}

static bool has_lines(const struct stream *stream)
{
	return stream->ops->put == stream_put_framed && stream->endpoint->framing == FRAMING_LINES;
}

uint64_t stream_put_framed(struct stream *stream, struct bytes event)
{
	if (has_lines(stream))
		render_line(stream->out, event, stream->ops->escapes_nul);
	else
		render_counted(stream->out, event);
	return stream_offset(stream);
}

static bool fits(const struct stream *stream, struct bytes event)
{
	uint64_t max_size = stream->endpoint->max_size;

	if (stream->ops->event_max && event.len > stream->ops->event_max)
		return false;
	if (max_size && has_lines(stream))
		return render_line_fits(event, stream->ops->escapes_nul, max_size);
	return !max_size || event.len <= max_size;
}

static void put_event(struct stream *stream, struct batch *batch)
{
	struct bytes event = render_event(batch, stream->endpoint->json);
	bool too_large = !fits(stream, event);

	if (!too_large)
		stream->mark = stream->ops->put(stream, event);
	flight_add(&stream->flight, batch, stream->mark, too_large);
}

static void refill(struct stream *stream)
{
	struct batch batch;

	if (stream->gateway->stopping || stream->leaving_ms ||
	    (stream->ops->ready && !stream->ops->ready(stream)))
		return;
	while (evbuffer_get_length(stream->out) < STREAM_BUFFER_BYTES &&
	       stream->flight.count < stream->ops->window &&
	       consumer_take(stream->consumer, &batch))
		while (batch.count)
			put_event(stream, &batch);
}

static void stream_flush(struct part *part, bool durable)
{
	struct stream *stream = container_of(part, struct stream, part);
	uint64_t limit = stream->written + WRITE_QUANTUM;
	uint64_t backlog = stream->consumer->backlog;

	if (stream->fd < 0 || event_pending(stream->writable, EV_WRITE, NULL))
		return;
	for (refill(stream); evbuffer_get_length(stream->out); refill(stream)) {
		ssize_t len;

		if (stream->written >= limit) {
			stream->gateway->again = true;
			break;
		}
		len = stream->ops->write(stream);
		if (!len)
			break;
		if (len < 0 && errno == EAGAIN) {
			event_add(stream->writable, NULL);
			break;
		}
		if (len < 0 && errno != EINTR) {
			fail(stream, broken(stream, errno));
			return;
		}
		stream->written += len < 0 ? 0 : len;
	}
	if (stream->ops->flushed)
		stream->ops->flushed(stream);
	/* The next turn frees their room in the spool. */
	stream->gateway->again |= stream->consumer->backlog != backlog;
}

static void hang_up(struct stream *stream)
{
	if (stream->fd >= 0 && stream->ops->finish)
		stream->ops->finish(stream);
	disconnect(stream);
}

static void follow_name(struct stream *stream)
{
	if (!dialer_outdated(stream->dialer)) {
		stream->leaving_ms = 0;
		return;
	}
	stream->leaving_ms = stream->leaving_ms ?: now_ms();
	if (stream->flight.count && now_ms() - stream->leaving_ms < LEAVE_MS)
		return;
	log_info("%s: leaving %s, which its name does not lead to", stream->endpoint->name,
		 address_str(dialer_address(stream->dialer)));
	hang_up(stream);
	stream->worked = false;
	dial(stream->dialer, false);
}

static void stream_tick(struct part *part)
{
	struct stream *stream = container_of(part, struct stream, part);
	const char *problem;

	if (stream->fd < 0 || !stream->dialer)
		return;
	problem = stream->ops->tick(stream);
	if (problem)
		fail(stream, problem);
	else
		follow_name(stream);
}

static bool stream_busy(struct part *part)
{
	return container_of(part, struct stream, part)->flight.count;
}

static void stream_free(struct part *part)
{
	struct stream *stream = container_of(part, struct stream, part);

	hang_up(stream);
	if (stream->dialer)
		dialer_free(stream->dialer);
	event_free(stream->pause);
	event_free(stream->retry);
	free(stream);
}

static const struct part_ops stream_part_ops = {
	.flush = stream_flush,
	.tick = stream_tick,
	.busy = stream_busy,
	.free = stream_free,
};

static void init(struct stream *stream, const struct stream_ops *ops, struct gateway *gateway,
		 const struct endpoint *endpoint, struct consumer *consumer)
{
	stream->ops = ops;
	stream->gateway = gateway;
	stream->endpoint = endpoint;
	stream->consumer = consumer;
	stream->fd = -1;
	stream->pause = must(evtimer_new(gateway->base, on_writable, stream));
	stream->retry = must(evtimer_new(gateway->base, on_retry, stream));
	gateway_add(gateway, &stream->part, &stream_part_ops);
}

void stream_dial(struct stream *stream, const struct stream_ops *ops, struct gateway *gateway,
		 const struct endpoint *endpoint, struct consumer *consumer)
{
	init(stream, ops, gateway, endpoint, consumer);
	stream->dialer = dialer_new(gateway->base, endpoint, ops->socket_type, on_dialed, stream);
	dial(stream->dialer, false);
}

void stream_adopt(struct stream *stream, const struct stream_ops *ops, struct gateway *gateway,
		  const struct endpoint *endpoint, struct consumer *consumer, int fd)
{
	init(stream, ops, gateway, endpoint, consumer);
	attach(stream, fd);
}
