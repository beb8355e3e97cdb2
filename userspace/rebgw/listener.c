// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <netdb.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "listener.h"

/* Each may hold an unfinished event. Later ones wait in the kernel's backlog. */
#define CONNECTIONS_MAX	1024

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

int bind_endpoint(const struct endpoint *endpoint, int type)
{
	int fd = endpoint->path ? bind_path(endpoint->path, type) : bind_host(endpoint, type);

	if (fd < 0)
		die("%s: %m", endpoint->name);
	return fd;
}

static void on_accept(struct evconnlistener *socket, evutil_socket_t fd, struct sockaddr *address,
		      int len, void *arg)
{
	struct listener *listener = arg;

	if (++listener->connections >= CONNECTIONS_MAX)
		evconnlistener_disable(socket);
	listener->accepted(listener->input, fd);
}

/* Out of descriptors, as a rule. */
static void on_accept_error(struct evconnlistener *socket, void *arg)
{
	struct input *input = ((struct listener *)arg)->input;

	log_limited(&input->log_limit, LOG_ERR, "%s: accept: %m", input->endpoint->name);
	evconnlistener_disable(socket);
}

void listener_open(struct listener *listener, struct input *input, listener_accepted *accepted)
{
	*listener = (struct listener) { .input = input, .accepted = accepted };
	listener->socket = evconnlistener_new(input->gateway->base, on_accept, listener,
					      LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
					      SOMAXCONN,
					      bind_endpoint(input->endpoint, SOCK_STREAM));
	if (!listener->socket)
		die("%s: %m", input->endpoint->name);
	evconnlistener_set_error_cb(listener->socket, on_accept_error);
}

void listener_tick(struct listener *listener)
{
	if (listener->socket && listener->connections < CONNECTIONS_MAX)
		evconnlistener_enable(listener->socket);
}

void listener_accept_waiting(struct listener *listener)
{
	for (int i = 0; i < SOMAXCONN; i++) {
		int fd = accept4(evconnlistener_get_fd(listener->socket), NULL, NULL,
				 SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0)
			break;
		on_accept(listener->socket, fd, NULL, 0, listener);
	}
}

void listener_close(struct listener *listener)
{
	if (listener->input->endpoint->path)
		unlink(listener->input->endpoint->path);
	evconnlistener_free(listener->socket);
	listener->socket = NULL;
}
