// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to TCP, RELP, UDP and standard output. They differ in when the next
 * stage is known to have an event:
 *
 *	RELP		when the collector says so
 *	TCP		when its kernel has acknowledged it, and no reset follows
 *	UDP		when it was sent, and no ICMP error follows
 *	standard output	when it was written
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "consumer.h"
#include "dial.h"
#include "flight.h"
#include "output.h"
#include "relp_client.h"
#include "render.h"

/* Little is rendered ahead, so that an urgent event finds little in its way. */
#define BUFFER_BYTES		BATCH_TARGET
#define WRITE_QUANTUM		(2 << 20)
#define FLIGHT_MAX		(128 << 10)

/* After a break, so many events may be repeated. */
#define RELP_WINDOW		1024

/* A collector that closes with data unread sends a reset, which needs this long to come. */
#define SETTLE_MS		200

/* UDP cannot push back, so a backlog leaves in bursts that a default socket buffer holds. */
#define UDP_BURST_BYTES		(128 << 10)
#define UDP_DATAGRAM_COST	1024
#define UDP_BURST_MS		4

#define RELP_TIMEOUT_MS		90000
#define KEEPALIVE_S		30
#define UDP_PAYLOAD_MAX		65507

struct stream_output {
	struct part part;
	struct gateway *gateway;
	const struct endpoint *endpoint;
	struct consumer *consumer;
	struct dialer *dialer;
	struct event *pause;
	struct event *retry;
	unsigned int retry_ms;
	char problem[128];	/* the last one that was logged */
	struct log_limit log_limit;

	int fd;			/* -1 while there is no connection */
	int stdout_flags;
	struct event *readable;
	struct event *writable;
	struct evbuffer *in;
	struct evbuffer *out;	/* for UDP, each datagram after its length */
	struct flight flight;
	uint64_t written;	/* bytes that have left @out */
	uint64_t settling;	/* how many of them had arrived at @settling_ms */
	uint64_t settling_ms;
	uint64_t burst_bytes;	/* of UDP, since @burst_ms */
	uint64_t burst_ms;
	uint64_t commands;	/* of RELP */
	uint64_t answered;
	uint64_t answered_ms;
};

static bool is(const struct stream_output *stream, enum endpoint_type type)
{
	return stream->endpoint->type == type;
}

static void set_working(struct stream_output *stream)
{
	if (!stream->consumer->connected && !is(stream, ENDPOINT_STANDARD))
		log_info("%s: connected", stream->endpoint->name);
	stream->consumer->connected = true;
	stream->problem[0] = '\0';
}

static void land(struct stream_output *stream, uint64_t mark)
{
	if (!flight_land(&stream->flight, stream->consumer, mark))
		return;
	stream->retry_ms = 0;
	set_working(stream);
}

static uint64_t arrived(const struct stream_output *stream)
{
	int unacknowledged = 0;

	if (is(stream, ENDPOINT_TCP) && ioctl(stream->fd, SIOCOUTQ, &unacknowledged))
		return 0;
	return stream->written - unacknowledged;
}

static void disconnect(struct stream_output *stream)
{
	if (stream->fd < 0)
		return;
	event_free(stream->readable);
	event_free(stream->writable);
	evbuffer_free(stream->in);
	evbuffer_free(stream->out);
	if (is(stream, ENDPOINT_STANDARD))
		fcntl(stream->fd, F_SETFL, stream->stdout_flags);
	else
		close(stream->fd);
	stream->fd = -1;
	flight_abort(&stream->flight, stream->consumer);
	stream->consumer->connected = false;
}

static void fail(struct stream_output *stream, const char *problem)
{
	disconnect(stream);
	if (is(stream, ENDPOINT_STANDARD)) {
		log_error("stdout: %s; the events stay in the spool", problem);
		stream->gateway->failed = true;
		stream->gateway->stopping = true;
		return;
	}
	if (strcmp(stream->problem, problem) != 0)
		log_limited(&stream->log_limit, LOG_WARNING,
			    "%s: %s; keeping its events and trying again", stream->endpoint->name,
			    problem);
	snprintf(stream->problem, sizeof(stream->problem), "%s", problem);
	retry_later(stream->retry, &stream->retry_ms);
}

/* Returns NULL, or what is wrong. */
static const char *take_replies(struct stream_output *stream)
{
	for (;;) {
		switch (relp_take_reply(stream->in, stream->answered + 1)) {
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
		if (stream->answered == stream->commands)
			return "the collector does not follow RELP";
		stream->answered_ms = now_ms();
		land(stream, ++stream->answered);
		set_working(stream);
	}
}

/* The end of the connection shows here, so nothing is written into one that has ended. */
static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct stream_output *stream = arg;
	int len = evbuffer_read(stream->in, fd, -1);
	const char *problem = NULL;

	if (len < 0 && errno != EAGAIN && errno != EINTR) {
		problem = strerror(errno);
	} else if (!len && !is(stream, ENDPOINT_UDP)) {
		/* Without a reset, it has read all that its kernel took. */
		if (is(stream, ENDPOINT_TCP))
			land(stream, arrived(stream));
		problem = "the collector closed the connection";
	} else if (is(stream, ENDPOINT_RELP)) {
		problem = take_replies(stream);
	} else {
		evbuffer_drain(stream->in, evbuffer_get_length(stream->in));
	}
	if (problem)
		fail(stream, problem);
}

/* It ends the loop's wait, and the flush that follows does the writing. */
static void on_writable(evutil_socket_t fd, short what, void *arg)
{
}

static void attach(struct stream_output *stream, int fd)
{
	struct event_base *base = stream->gateway->base;

	stream->fd = fd;
	stream->readable = must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable, stream));
	stream->writable = must(event_new(base, fd, EV_WRITE, on_writable, stream));
	stream->in = must(evbuffer_new());
	stream->out = must(evbuffer_new());
	stream->written = 0;
	stream->settling = 0;
	stream->answered = 0;
	stream->answered_ms = now_ms();
	stream->commands = is(stream, ENDPOINT_RELP);
	if (is(stream, ENDPOINT_RELP))
		relp_put_open(stream->out);
	else if (!is(stream, ENDPOINT_UDP))
		set_working(stream);
}

static void set_option(int fd, int level, int name, int value)
{
	setsockopt(fd, level, name, &value, sizeof(value));
}

static void on_dialed(int fd, const char *problem, void *arg)
{
	struct stream_output *stream = arg;

	if (fd < 0) {
		fail(stream, problem);
		return;
	}
	if (!is(stream, ENDPOINT_UDP)) {
		set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
		set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, BUFFER_BYTES);
		set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
		set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_S);
		set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_S / 3);
	}
	attach(stream, fd);
	event_add(stream->readable, NULL);
}

static void on_retry(evutil_socket_t fd, short what, void *arg)
{
	struct stream_output *stream = arg;

	dial(stream->dialer);
}

static void put_event(struct stream_output *stream, struct batch *batch)
{
	struct bytes event = render_event(batch, stream->endpoint->json);
	bool too_large = is(stream, ENDPOINT_UDP) && event.len > UDP_PAYLOAD_MAX;
	struct evbuffer *out = stream->out;
	uint32_t len = event.len;

	if (too_large) {
		log_limited(&stream->log_limit, LOG_WARNING,
			    "%s: dropped an event of %u bytes, which no datagram holds",
			    stream->endpoint->name, len);
	} else if (is(stream, ENDPOINT_UDP)) {
		evbuffer_add(out, &len, sizeof(len));
		evbuffer_add(out, event.data, len);
	} else if (is(stream, ENDPOINT_RELP)) {
		if (len)
			relp_put_event(out, ++stream->commands, event);
	} else if (stream->endpoint->framing == FRAMING_LINES) {
		render_line(out, event, is(stream, ENDPOINT_TCP));
	} else if (len) {
		evbuffer_add_printf(out, "%u ", len);
		evbuffer_add(out, event.data, len);
	}
	flight_add(&stream->flight, batch, is(stream, ENDPOINT_RELP) ? stream->commands :
		   stream->written + evbuffer_get_length(out), too_large);
}

static void refill(struct stream_output *stream)
{
	size_t window = is(stream, ENDPOINT_RELP) ? RELP_WINDOW : FLIGHT_MAX;
	struct batch batch;

	if (stream->gateway->stopping || (is(stream, ENDPOINT_RELP) && !stream->answered))
		return;
	if (!stream->flight.count)
		stream->answered_ms = now_ms();
	while (evbuffer_get_length(stream->out) < BUFFER_BYTES && stream->flight.count < window &&
	       consumer_take(stream->consumer, &batch))
		while (batch.count)
			put_event(stream, &batch);
}

/* Like write(), for what is at the start of the buffer. */
static ssize_t write_some(struct stream_output *stream)
{
	const uint8_t *datagram;
	uint32_t len;

	if (!is(stream, ENDPOINT_UDP))
		return evbuffer_write(stream->out, stream->fd);
	evbuffer_copyout(stream->out, &len, sizeof(len));
	datagram = must(evbuffer_pullup(stream->out, (ssize_t)sizeof(len) + len));
	if (send(stream->fd, datagram + sizeof(len), len, 0) < 0)
		return -1;
	evbuffer_drain(stream->out, sizeof(len) + len);
	stream->burst_bytes += UDP_DATAGRAM_COST + len;
	return (ssize_t)sizeof(len) + len;
}

static bool must_pause(struct stream_output *stream)
{
	static const struct timeval pause = { .tv_usec = UDP_BURST_MS * 1000L };

	if (now_ms() - stream->burst_ms >= UDP_BURST_MS) {
		stream->burst_ms = now_ms();
		stream->burst_bytes = 0;
	}
	if (stream->burst_bytes < UDP_BURST_BYTES)
		return false;
	evtimer_add(stream->pause, &pause);
	return true;
}

static void stream_flush(struct part *part, bool durable)
{
	struct stream_output *stream = container_of(part, struct stream_output, part);
	uint64_t limit = stream->written + WRITE_QUANTUM;
	uint64_t delivered = stream->consumer->delivered;

	if (stream->fd < 0 || event_pending(stream->writable, EV_WRITE, NULL))
		return;
	for (refill(stream); evbuffer_get_length(stream->out); refill(stream)) {
		ssize_t len;

		if (stream->written >= limit) {
			stream->gateway->again = true;
			break;
		}
		if (is(stream, ENDPOINT_UDP) && must_pause(stream))
			break;
		len = write_some(stream);
		if (len < 0 && errno == EAGAIN) {
			event_add(stream->writable, NULL);
			break;
		}
		if (len < 0 && errno != EINTR) {
			fail(stream, strerror(errno));
			return;
		}
		stream->written += len < 0 ? 0 : len;
		if (is(stream, ENDPOINT_STANDARD))
			land(stream, stream->written);
	}
	/* Empty events are in flight without a byte to wait for. */
	if (is(stream, ENDPOINT_STANDARD) || is(stream, ENDPOINT_RELP))
		land(stream, is(stream, ENDPOINT_RELP) ? stream->answered : stream->written);
	/* The next turn frees their room in the spool. */
	stream->gateway->again |= stream->consumer->delivered != delivered;
}

static void stream_tick(struct part *part)
{
	struct stream_output *stream = container_of(part, struct stream_output, part);

	if (stream->fd < 0 || is(stream, ENDPOINT_STANDARD))
		return;
	if (is(stream, ENDPOINT_RELP)) {
		if (stream->answered < stream->commands &&
		    now_ms() - stream->answered_ms > RELP_TIMEOUT_MS)
			fail(stream, "the collector does not answer");
	} else if (now_ms() - stream->settling_ms >= SETTLE_MS) {
		/* A reset may be waiting. */
		on_readable(stream->fd, EV_READ, stream);
		if (stream->fd < 0)
			return;
		land(stream, stream->settling);
		stream->settling = arrived(stream);
		stream->settling_ms = now_ms();
	}
}

static bool stream_busy(struct part *part)
{
	return container_of(part, struct stream_output, part)->flight.count;
}

static void stream_free(struct part *part)
{
	struct stream_output *stream = container_of(part, struct stream_output, part);

	if (stream->fd >= 0 && is(stream, ENDPOINT_TCP))
		land(stream, arrived(stream));
	if (stream->fd >= 0 && is(stream, ENDPOINT_RELP) && stream->answered == stream->commands) {
		relp_put_close(stream->out, stream->commands + 1);
		write_some(stream);
	}
	disconnect(stream);
	dialer_free(stream->dialer);
	event_free(stream->pause);
	event_free(stream->retry);
	free(stream);
}

static const struct part_ops stream_ops = {
	.flush = stream_flush,
	.tick = stream_tick,
	.busy = stream_busy,
	.free = stream_free,
};

/* A reader that stalls must not stop the intake. A terminal is shared, and left as it is. */
static void attach_stdout(struct stream_output *stream)
{
	struct stat st;

	stream->stdout_flags = fcntl(STDOUT_FILENO, F_GETFL);
	if (fstat(STDOUT_FILENO, &st))
		die("stdout: %m");
	if (S_ISFIFO(st.st_mode) || S_ISSOCK(st.st_mode))
		evutil_make_socket_nonblocking(STDOUT_FILENO);
	attach(stream, STDOUT_FILENO);
}

void output_stream_start(struct gateway *gateway, const struct endpoint *endpoint,
			 struct consumer *consumer)
{
	struct stream_output *stream = zalloc(sizeof(*stream));

	stream->gateway = gateway;
	stream->endpoint = endpoint;
	stream->consumer = consumer;
	stream->fd = -1;
	stream->dialer = dialer_new(gateway->base, endpoint, on_dialed, stream);
	stream->pause = must(evtimer_new(gateway->base, on_writable, stream));
	stream->retry = must(evtimer_new(gateway->base, on_retry, stream));
	gateway_add(gateway, &stream->part, &stream_ops);
	if (is(stream, ENDPOINT_STANDARD))
		attach_stdout(stream);
	else
		dial(stream->dialer);
}
