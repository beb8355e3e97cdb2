// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <netdb.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/alloc.h"
#include "input.h"

#define READ_MIN	(64 << 10)

void input_init(struct input *input, struct gateway *gateway, const struct endpoint *endpoint,
		const struct part_ops *ops)
{
	input->gateway = gateway;
	input->endpoint = endpoint;
	gateway_add(gateway, &input->part, ops);
}

/* A socket that refuses a connection was left by a process that is gone. */
static void remove_stale_socket(const struct sockaddr_un *address, int type)
{
	int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct stat st;

	if (fd < 0)
		return;
	if (!lstat(address->sun_path, &st) && S_ISSOCK(st.st_mode) &&
	    connect(fd, (const struct sockaddr *)address, sizeof(*address)) &&
	    errno == ECONNREFUSED)
		unlink(address->sun_path);
	close(fd);
}

static int bind_path(const char *path, int type)
{
	int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	memcpy(address.sun_path, path, strlen(path));
	remove_stale_socket(&address, type);
	/* As with /dev/log, the folder decides who may write. */
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) || chmod(path, 0666))
		return -1;
	return fd;
}

static int bind_host(const struct endpoint *endpoint, int type)
{
	struct addrinfo *found, hints = { .ai_socktype = type };
	int fd, on = 1, error = getaddrinfo(endpoint->host, NULL, &hints, &found);
	union address address;

	if (error)
		die("%s: %s", endpoint->name, gai_strerror(error));
	memcpy(&address, found->ai_addr, MIN(found->ai_addrlen, sizeof(address)));
	freeaddrinfo(found);
	address_set_port(&address, endpoint->port);
	fd = socket(address.sa.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return -1;
	if (type == SOCK_STREAM) {
		setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
		setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof(on));
	}
	return bind(fd, &address.sa, address_len(&address)) ? -1 : fd;
}

int input_bind(struct input *input, int type)
{
	const struct endpoint *endpoint = input->endpoint;
	int fd = endpoint->path ? bind_path(endpoint->path, type) : bind_host(endpoint, type);

	if (fd < 0)
		die("%s: %m", endpoint->name);
	return fd;
}

/* Out of descriptors, as a rule. The input's tick turns the listener on again. */
static void on_accept_error(struct evconnlistener *listener, void *arg)
{
	struct input *input = arg;

	log_limited(&input->log_limit, LOG_ERR, "%s: accept: %m", input->endpoint->name);
	evconnlistener_disable(listener);
}

struct evconnlistener *input_listen(struct input *input, evconnlistener_cb accepted)
{
	struct evconnlistener *listener;

	listener = evconnlistener_new(input->gateway->base, accepted, input,
				      LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, SOMAXCONN,
				      input_bind(input, SOCK_STREAM));
	if (!listener)
		die("%s: %m", input->endpoint->name);
	evconnlistener_set_error_cb(listener, on_accept_error);
	return listener;
}

void input_stop_listening(struct input *input, struct evconnlistener *listener,
			  evconnlistener_cb accepted)
{
	for (int i = 0; i < SOMAXCONN; i++) {
		int fd = accept4(evconnlistener_get_fd(listener), NULL, NULL,
				 SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0)
			break;
		accepted(listener, fd, NULL, 0, input);
	}
	evconnlistener_free(listener);
}

bool input_offer(struct input *input, struct waiter *waiter, struct bytes event)
{
	struct gateway *gateway = input->gateway;
	int severity = syslog_severity(event);
	bool urgent = input->endpoint->urgent ||
		      (severity >= 0 && severity <= gateway->options->urgent_severity);

	if (!gateway_admits(gateway, waiter, queue_id(0, urgent)))
		return false;
	spool_append(gateway->spool, urgent, event.data, event.len);
	return true;
}

void input_drop(struct input *input, enum counter cause, uint64_t count)
{
	const char *name = input->endpoint->name;

	spool_count(input->gateway->spool, cause, count);
	if (cause == COUNT_DROPPED_OVERSIZE)
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: dropped an event of more than %d bytes", name, EVENT_MAX);
	else if (cause == COUNT_DROPPED_MALFORMED)
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: dropped an event that was cut short or wrongly framed", name);
	else
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: the socket overflowed and lost %llu events", name,
			    (unsigned long long)count);
}

ssize_t reader_fill(struct reader *reader, int fd)
{
	size_t held = reader->end - reader->start;
	ssize_t len;

	if (reader->start)
		memmove(reader->buffer, reader->buffer + reader->start, held);
	reader->start = 0;
	reader->end = held;
	if (reader->size - held < READ_MIN / 2) {
		reader->size = MIN(MAX(2 * reader->size, READ_MIN), FRAME_MAX + READ_MIN);
		reader->buffer = must(realloc(reader->buffer, reader->size));
	}
	len = read(fd, reader->buffer + held, reader->size - held);
	if (len > 0)
		reader->end += len;
	return len;
}

void reader_reset(struct reader *reader)
{
	free(reader->buffer);
	reader->buffer = NULL;
	reader->size = 0;
	reader->start = 0;
	reader->end = 0;
	reader->framer.searched = 0;
}

enum reader_state reader_drain(struct reader *reader, struct input *input, bool last)
{
	while (reader->start < reader->end) {
		struct framer framer = reader->framer;
		struct frame frame = framer_next(&framer, reader->buffer + reader->start,
						 reader->end - reader->start, last);

		if (frame.type == FRAME_EVENT && !input_offer(input, &reader->waiter, frame.event))
			return READER_WAITING;
		reader->framer = framer;
		if (frame.type == FRAME_INCOMPLETE)
			return READER_NEEDS_MORE;
		reader->start += frame.used;
		reader->used += frame.used;
		reader->frames += frame.type != FRAME_SKIPPED;
		if (frame.type == FRAME_OVERSIZE)
			input_drop(input, COUNT_DROPPED_OVERSIZE, 1);
		if (frame.type == FRAME_TRUNCATED || frame.type == FRAME_INVALID) {
			input_drop(input, COUNT_DROPPED_MALFORMED, 1);
			return READER_BROKEN;
		}
	}
	/* One large event should not cost a connection a megabyte for good. */
	if (reader->size > 2 * READ_MIN)
		reader_reset(reader);
	return READER_NEEDS_MORE;
}
