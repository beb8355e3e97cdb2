// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from TCP, from a Unix stream socket and from standard input.
 */
#include <errno.h>
#include <poll.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "common/alloc.h"
#include "listener.h"
#include "reader.h"

struct connection {
	struct stream_input *owner;
	int fd;
	bool ended;
	struct reader reader;

	LIST_ENTRY(connection) link;
};

struct stream_input {
	struct input input;
	struct listener listener;	/* never opened for standard input */

	LIST_HEAD(, connection) connections;
};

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
		close(connection->fd);
		stream->listener.connections--;
	}
	LIST_REMOVE(connection, link);
	free(connection);
}

/* Standard input is shared with other processes, so it stays blocking. */
static bool would_block(const struct connection *connection)
{
	struct pollfd ready = { .fd = connection->fd, .events = POLLIN };

	return is_stdin(connection->owner) && poll(&ready, 1, 0) < 1;
}

/* False when the connection is of no more use. */
static bool connection_read(struct connection *connection, size_t budget)
{
	struct input *input = &connection->owner->input;
	struct reader *reader = &connection->reader;
	enum reader_state state;
	size_t total = 0;

	while ((state = reader_drain(reader, input, connection->ended)) == READER_NEEDS_MORE) {
		ssize_t len;

		if (connection->ended)
			return false;
		if (total >= budget || would_block(connection))
			return true;
		len = reader_fill(reader, connection->fd);
		if (len < 0 && (errno == EAGAIN || errno == EINTR))
			return true;
		if (len < 0) {
			log_limited(&input->log_limit, LOG_WARNING, "%s: %m",
				    input->endpoint->name);
			break;
		}
		connection->ended = !len;
		total += len;
	}
	if (state == READER_WAITING)
		return true;
	input->gateway->failed |= is_stdin(connection->owner);
	return false;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct connection *connection = arg;

	if (!connection_read(connection, INPUT_QUANTUM))
		connection_close(connection);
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
	if (is_stdin(stream) && !pollable(fd))
		fd = -1;
	reader->waiter.event = must(event_new(input->gateway->base, fd,
					      fd < 0 ? 0 : EV_READ | EV_PERSIST, on_readable,
					      connection));
	event_add(reader->waiter.event, NULL);
	LIST_INSERT_HEAD(&stream->connections, connection, link);
}

/* No event fires by itself for a standard input that is a file. */
static void stream_flush(struct part *part, bool durable)
{
	struct stream_input *stream = container_of(part, struct stream_input, input.part);
	struct connection *first = LIST_FIRST(&stream->connections);

	if (first && event_get_fd(first->reader.waiter.event) < 0 && !first->reader.waiter.waiting)
		event_active(first->reader.waiter.event, EV_READ, 0);
}

static void stream_tick(struct part *part)
{
	listener_tick(&container_of(part, struct stream_input, input.part)->listener);
}

static void stream_stop(struct part *part)
{
	struct stream_input *stream = container_of(part, struct stream_input, input.part);
	struct connection *connection, *next;

	if (is_stdin(stream)) {
		/* A signal before its end leaves the job undone. */
		stream->input.gateway->failed |= !LIST_EMPTY(&stream->connections);
	} else {
		listener_accept_waiting(&stream->listener);
		listener_close(&stream->listener);
	}
	for (connection = LIST_FIRST(&stream->connections); connection; connection = next) {
		next = LIST_NEXT(connection, link);
		/* A client that watches for the end, as rsyslog does, keeps what comes next. */
		if (!is_stdin(stream))
			shutdown(connection->fd, SHUT_WR);
		connection_read(connection, is_stdin(stream) ? 0 : INPUT_DRAIN_MAX);
		connection_close(connection);
	}
}

static void stream_free(struct part *part)
{
	free(container_of(part, struct stream_input, input.part));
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
