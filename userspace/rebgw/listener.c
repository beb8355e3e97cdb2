// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "listener.h"

/* Left for the spool, the channels and the status. */
#define DESCRIPTORS_SPARED	128

/*
 * Linux doubles this. Left to itself it grows each buffer to 6 MiB, which counts
 * against a cap on the gateway's memory, and which a crash would lose.
 */
#define CONNECTION_BUFFER	(128 << 10)

/* A client that vanished gives its place up after about two minutes. */
#define KEEPALIVE_IDLE_S	60
#define KEEPALIVE_INTERVAL_S	8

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

static bool bind_path(int fd, const char *path, int type)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	memcpy(address.sun_path, path, strlen(path));
	remove_stale_socket(&address, type);
	/* As with /dev/log, the folder decides who may write. */
	return !bind(fd, (struct sockaddr *)&address, sizeof(address)) && !chmod(path, 0666);
}

static void resolve(const struct endpoint *endpoint, struct unbound *unbound)
{
	struct addrinfo *found, hints = { .ai_socktype = unbound->type };
	int error = getaddrinfo(endpoint->host, NULL, &hints, &found);

	if (error)
		die("%s: %s", endpoint->name, gai_strerror(error));
	memcpy(&unbound->address, found->ai_addr, MIN(found->ai_addrlen, sizeof(unbound->address)));
	freeaddrinfo(found);
	address_set_port(&unbound->address, endpoint->port);
}

struct unbound endpoint_socket(const struct endpoint *endpoint, int type)
{
	struct unbound unbound = { .type = type, .address.sa.sa_family = AF_UNIX };

	if (!endpoint->path)
		resolve(endpoint, &unbound);
	unbound.fd = socket(unbound.address.sa.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (unbound.fd < 0)
		die("%s: %m", endpoint->name);
	return unbound;
}

int endpoint_bind(const struct endpoint *endpoint, const struct unbound *unbound)
{
	const union address *address = &unbound->address;

	if (endpoint->path ? !bind_path(unbound->fd, endpoint->path, unbound->type) :
			     bind(unbound->fd, &address->sa, address_len(address)))
		die("%s: %m", endpoint->name);
	return unbound->fd;
}

static bool has_room(const struct listener *listener)
{
	return listener->input->producer->connections < listener->limit;
}

static void on_accept(struct evconnlistener *socket, evutil_socket_t fd, struct sockaddr *address,
		      int len, void *arg)
{
	struct listener *listener = arg;

	listener->input->producer->connections++;
	if (!has_room(listener))
		evconnlistener_disable(socket);
	listener->accepted(listener->input, fd);
}

/* Out of descriptors, as a rule. */
static void on_accept_error(struct evconnlistener *socket, void *arg)
{
	char problem[PROBLEM_SIZE];

	snprintf(problem, sizeof(problem), "accept: %m; new clients wait");
	input_set_problem(((struct listener *)arg)->input, problem);
	evconnlistener_disable(socket);
}

/* As many as can each have a small buffer, and a descriptor. */
static unsigned int connection_limit(const struct gateway *gateway)
{
	uint64_t limit = gateway->options->input_memory / BUFFER_SMALL;
	struct rlimit descriptors;

	if (!getrlimit(RLIMIT_NOFILE, &descriptors))
		limit = MIN(limit, descriptors.rlim_cur -
				   MIN(DESCRIPTORS_SPARED, descriptors.rlim_cur / 2));
	return MIN(limit, UINT_MAX);
}

static void set_tcp_options(int fd)
{
	static const int options[][3] = {
		{ SOL_SOCKET, SO_REUSEADDR, 1 },
		{ SOL_SOCKET, SO_RCVBUF, CONNECTION_BUFFER },
		{ SOL_SOCKET, SO_SNDBUF, CONNECTION_BUFFER / 4 },
		{ SOL_SOCKET, SO_KEEPALIVE, 1 },
		{ IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S },
		{ IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S },
		{ IPPROTO_TCP, TCP_NODELAY, 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		setsockopt(fd, options[i][0], options[i][1], &options[i][2], sizeof(int));
}

void listener_open(struct listener *listener, struct input *input, listener_accepted *accepted)
{
	struct unbound unbound = endpoint_socket(input->endpoint, SOCK_STREAM);

	*listener = (struct listener) {
		.input = input,
		.accepted = accepted,
		.limit = connection_limit(input->gateway),
	};
	/* Connections inherit them. */
	if (!input->endpoint->path)
		set_tcp_options(unbound.fd);
	listener->socket = evconnlistener_new(input->gateway->base, on_accept, listener,
					      LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
					      SOMAXCONN, endpoint_bind(input->endpoint, &unbound));
	if (!listener->socket)
		die("%s: %m", input->endpoint->name);
	evconnlistener_set_error_cb(listener->socket, on_accept_error);
}

static void resume(struct listener *listener)
{
	if (has_room(listener) && !listener->input->gateway->stopping)
		evconnlistener_enable(listener->socket);
}

void listener_release(struct listener *listener, int fd)
{
	close(fd);
	listener->input->producer->connections--;
	if (listener->socket)
		resume(listener);
}

static bool clients_wait(const struct listener *listener)
{
	struct pollfd ready = { .fd = evconnlistener_get_fd(listener->socket), .events = POLLIN };

	return poll(&ready, 1, 0) > 0;
}

void listener_tick(struct listener *listener)
{
	char problem[PROBLEM_SIZE];

	if (!listener->socket)
		return;
	resume(listener);
	if (!clients_wait(listener)) {
		input_set_problem(listener->input, NULL);
	} else if (!has_room(listener)) {
		snprintf(problem, sizeof(problem),
			 "it serves %u clients, and more wait: raise %s", listener->limit,
			 listener->limit < listener->input->gateway->options->input_memory /
					   BUFFER_SMALL ?
			 "the limit on open files" : "--input-memory");
		input_set_problem(listener->input, problem);
	}
}

bool listener_accept_waiting(struct listener *listener)
{
	evconnlistener_disable(listener->socket);
	/* Any beyond a whole backlog have come since the stop began. */
	for (; listener->late <= SOMAXCONN; listener->late++) {
		int fd;

		if (!has_room(listener))
			return !clients_wait(listener);
		fd = accept4(evconnlistener_get_fd(listener->socket), NULL, NULL,
			     SOCK_NONBLOCK | SOCK_CLOEXEC);
		if (fd < 0 && errno != ECONNABORTED)
			return errno == EAGAIN;
		if (fd >= 0)
			on_accept(listener->socket, fd, NULL, 0, listener);
	}
	return true;
}

void listener_close(struct listener *listener)
{
	if (listener->input->endpoint->path)
		unlink(listener->input->endpoint->path);
	evconnlistener_free(listener->socket);
	listener->socket = NULL;
}
