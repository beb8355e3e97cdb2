// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from TCP, from a Unix stream socket and from standard input.
 *
 * Their writers take an event for delivered once it is written. So a stop reads
 * each connection until nothing more is on its way.
 */
#include <errno.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "listener.h"
#include "reader.h"

/* A client has nothing more on its way when it has been quiet for so long. */
#define QUIET_MS	1000

/* One that is found with nothing waiting at so many ticks has no backlog, and writes anew. */
#define EMPTY_LOOKS	15

/* Less than systemd waits before it kills. */
#define STOP_LIMIT_MS	60000

struct connection {
	struct stream_input *owner;
	int fd;
	struct reader reader;
	uint64_t read_ms;	/* when it last had bytes */
	size_t allowance;	/* for the rest of a stop */
	unsigned int empty_looks;

	LIST_ENTRY(connection) link;
};

struct stream_input {
	struct input input;
	struct listener listener;	/* never opened for standard input */
	uint64_t stop_ms;		/* when a stop gives up, or 0 before one */

	LIST_HEAD(, connection) connections;
};

static struct stream_input *stream_of(struct part *part)
{
	return container_of(part, struct stream_input, input.part);
}

static bool is_stdin(const struct stream_input *stream)
{
	return stream->input.endpoint->type == ENDPOINT_STANDARD;
}

static void connection_close(struct connection *connection)
{
	struct stream_input *stream = connection->owner;
	struct reader *reader = &connection->reader;

	if (reader->end > reader->start)
		input_drop(&stream->input, COUNT_DROPPED_MALFORMED, 1);
	gateway_forget(stream->input.gateway, &reader->waiter);
	reader_reset(reader);
	if (is_stdin(stream)) {
		stream->input.gateway->open_inputs--;
		stream->input.producer->ended = true;
	} else {
		listener_release(&stream->listener, connection->fd);
	}
	stream->input.gateway->draining -= !!stream->stop_ms;
	LIST_REMOVE(connection, link);
	free(connection);
}

/* Standard input is shared with other processes, so it stays blocking. */
static ssize_t read_stdin(void *arg, void *buffer, size_t len)
{
	struct pollfd ready = { .fd = STDIN_FILENO, .events = POLLIN };

	if (poll(&ready, 1, 0) > 0)
		return read(STDIN_FILENO, buffer, len);
	errno = EAGAIN;
	return -1;
}

static enum reader_state connection_read(struct connection *connection, size_t *allowance)
{
	struct stream_input *stream = connection->owner;
	size_t given = *allowance;
	enum reader_state state;

	state = reader_pump(&connection->reader, &stream->input,
			    is_stdin(stream) ? read_stdin : read_descriptor, &connection->fd,
			    allowance);
	if (*allowance < given)
		connection->read_ms = now_ms();
	return state;
}

static void read_at_stop(struct connection *connection)
{
	struct input *input = &connection->owner->input;
	size_t given = MIN(connection->allowance, INPUT_QUANTUM), left = given;
	enum reader_state state = connection_read(connection, &left);
	uint64_t now = now_ms();

	connection->allowance -= given - left;
	connection->empty_looks += state == READER_NEEDS_MORE && left == given;
	if (state == READER_WAITING ||
	    (state == READER_NEEDS_MORE && now - connection->read_ms < QUIET_MS)) {
		if (connection->allowance && connection->empty_looks < EMPTY_LOOKS &&
		    now < connection->owner->stop_ms)
			return;
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: a client goes on writing, and is cut off", input->endpoint->name);
		input_drop(input, COUNT_DROPPED_MISSED, 1);
	}
	connection_close(connection);
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct connection *connection = arg;
	struct stream_input *stream = connection->owner;
	size_t allowance = INPUT_QUANTUM;
	enum reader_state state;

	if (stream->stop_ms) {
		read_at_stop(connection);
		return;
	}
	state = connection_read(connection, &allowance);
	stream->input.gateway->failed |= state == READER_BROKEN && is_stdin(stream);
	if (state == READER_BROKEN || state == READER_ENDED)
		connection_close(connection);
}

static void begin_stop(struct connection *connection)
{
	/* A client that watches for the end, as rsyslog does, keeps what comes next. */
	shutdown(connection->fd, SHUT_WR);
	connection->allowance = INPUT_DRAIN_MAX;
	connection->owner->input.gateway->draining++;
	event_active(connection->reader.waiter.event, EV_READ, 0);
}

/* epoll refuses files, which are always ready. */
static bool pollable(int fd)
{
	struct epoll_event event = { .events = EPOLLIN };
	int epoll = epoll_create1(EPOLL_CLOEXEC);
	bool accepted = !epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);

	close(epoll);
	return accepted;
}

static void connection_open(struct input *input, int fd)
{
	struct stream_input *stream = container_of(input, struct stream_input, input);
	struct connection *connection = zalloc(sizeof(*connection));
	struct reader *reader = &connection->reader;

	connection->owner = stream;
	connection->fd = fd;
	reader->framer.framing = input->endpoint->framing;
	reader->expendable = !is_stdin(stream);
	if (is_stdin(stream) && !pollable(fd))
		fd = -1;
	reader->waiter.event = must(event_new(input->gateway->base, fd,
					      fd < 0 ? 0 : EV_READ | EV_PERSIST, on_readable,
					      connection));
	event_add(reader->waiter.event, NULL);
	LIST_INSERT_HEAD(&stream->connections, connection, link);
	if (stream->stop_ms)
		begin_stop(connection);
}

static void close_listener_if_drained(struct stream_input *stream)
{
	if (!listener_accept_waiting(&stream->listener)) {
		if (now_ms() < stream->stop_ms)
			return;
		log_warning("%s: waiting clients are cut off", stream->input.endpoint->name);
		input_drop(&stream->input, COUNT_DROPPED_MISSED, 1);
	}
	listener_close(&stream->listener);
	stream->input.gateway->draining--;
}

static void stream_flush(struct part *part, bool durable)
{
	struct stream_input *stream = stream_of(part);
	struct connection *first = LIST_FIRST(&stream->connections);

	/* No event fires by itself for a standard input that is a file. */
	if (first && event_get_fd(first->reader.waiter.event) < 0 && !first->reader.waiter.waiting)
		event_active(first->reader.waiter.event, EV_READ, 0);
	if (stream->stop_ms && stream->listener.socket)
		close_listener_if_drained(stream);
}

static void stream_tick(struct part *part)
{
	struct stream_input *stream = stream_of(part);
	struct connection *connection;

	if (!stream->stop_ms) {
		listener_tick(&stream->listener);
		return;
	}
	LIST_FOREACH(connection, &stream->connections, link)
		event_active(connection->reader.waiter.event, EV_READ, 0);
}

static void stream_stop(struct part *part)
{
	struct stream_input *stream = stream_of(part);
	struct connection *connection = LIST_FIRST(&stream->connections);

	if (!is_stdin(stream)) {
		stream->stop_ms = now_ms() + STOP_LIMIT_MS;
		stream->input.gateway->draining++;
		LIST_FOREACH(connection, &stream->connections, link)
			begin_stop(connection);
	} else if (connection) {
		/* A signal before its end leaves the job undone. */
		stream->input.gateway->failed = true;
		reader_drain(&connection->reader, &stream->input, connection->reader.ended);
		connection_close(connection);
	}
}

static void stream_free(struct part *part)
{
	input_finish(&stream_of(part)->input);
	free(stream_of(part));
}

static const struct part_ops stream_ops = {
	.flush = stream_flush,
	.tick = stream_tick,
	.stop = stream_stop,
	.free = stream_free,
};

void input_stream_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct stream_input *stream = zalloc(sizeof(*stream));

	input_init(&stream->input, gateway, endpoint, &stream_ops);
	if (is_stdin(stream))
		connection_open(&stream->input, STDIN_FILENO);
	else
		listener_open(&stream->listener, &stream->input, connection_open);
}
