// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The calls of libreb that rebgw makes, over Unix sockets, so that its spool,
 * inputs and outputs can be tested and measured without the module. A listener
 * is the file NODE:PORT in the current folder, and $REB_LOCAL_NODE is this node.
 */
#include <errno.h>
#include <libreb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/node_id.h"

/* Half the module's, as the kernel doubles it. */
#define BUFFER_SIZE (2 << 20)

static const char *local_node(void)
{
	return getenv("REB_LOCAL_NODE") ?: "eng1";
}

static struct sockaddr_un address_of(const char *node, uint16_t port)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "%s:%u", node, port);
	return address;
}

static int fail(int fd)
{
	int error = errno == ENOENT ? ECONNREFUSED : errno;

	close(fd);
	errno = error;
	return -1;
}

int reb_socket(unsigned int flags)
{
	int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	int size = BUFFER_SIZE;

	if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
	return fd;
}

int reb_family(void)
{
	return AF_UNIX;
}

const char *reb_strerror(int error)
{
	return strerror(error);
}

int reb_node_name(uint32_t node, char *name, size_t size)
{
	snprintf(name, size, "%s", node_id_str(node));
	return 0;
}

/* The caller's node travels in its abstract address. */
int reb_connect(const char *node, uint16_t port, unsigned int flags)
{
	struct sockaddr_un from = { .sun_family = AF_UNIX }, to = address_of(node, port);
	int fd = reb_socket(flags);
	static unsigned int count;

	snprintf(from.sun_path + 1, sizeof(from.sun_path) - 1, "%s:%d:%u", local_node(), getpid(),
		 count++);
	if (bind(fd, (struct sockaddr *)&from, sizeof(from)) ||
	    connect(fd, (struct sockaddr *)&to, sizeof(to)))
		return fail(fd);
	return fd;
}

int reb_listen(uint16_t port, unsigned int flags)
{
	struct sockaddr_un address = address_of(local_node(), port);
	int fd = reb_socket(flags);

	unlink(address.sun_path);
	if (bind(fd, (struct sockaddr *)&address, sizeof(address)) || listen(fd, SOMAXCONN))
		return fail(fd);
	return fd;
}

int reb_accept(int listener, uint32_t *node)
{
	struct sockaddr_un from = {};
	socklen_t len = sizeof(from);
	int fd = accept4(listener, (struct sockaddr *)&from, &len, SOCK_NONBLOCK | SOCK_CLOEXEC);

	*strchrnul(from.sun_path + 1, ':') = '\0';
	if (node_id_parse(from.sun_path + 1, node))
		*node = REB_NODE_MAX;
	return fd;
}

ssize_t reb_send(int channel, const void *message, size_t len, uint32_t deadline_us)
{
	return send(channel, message, len, MSG_NOSIGNAL);
}
