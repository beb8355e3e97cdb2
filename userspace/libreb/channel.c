// SPDX-License-Identifier: LGPL-2.1
/* Making channels, and moving messages over them. */
#include <errno.h>
#include <fcntl.h>
#include <libreb.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/util.h"

/* No poll() event means "all acknowledged", so reb_flush() asks, ever less often. */
#define FLUSH_PAUSE_MAX_MS 32

static int fail(int error)
{
	errno = error;
	return -1;
}

static int fail_closing(int fd)
{
	int error = errno;

	close(fd);
	return fail(error);
}

static int open_socket(unsigned int flags, struct sockaddr_reb *address)
{
	int type = SOCK_SEQPACKET | SOCK_CLOEXEC | (flags & REB_NONBLOCK ? SOCK_NONBLOCK : 0);
	int encrypt = !(flags & REB_PLAINTEXT), family, fd;

	if (flags & ~(REB_PLAINTEXT | REB_NONBLOCK))
		return fail(EINVAL);
	family = reb_family();
	if (family < 0)
		return -1;
	address->sreb_family = family;
	fd = socket(family, type, 0);
	if (fd >= 0 && setsockopt(fd, SOL_REB, REB_ENCRYPT, &encrypt, sizeof(encrypt)))
		return fail_closing(fd);
	return fd;
}

int reb_socket(unsigned int flags)
{
	struct sockaddr_reb unused;

	return open_socket(flags, &unused);
}

int reb_connect(const char *node, uint16_t port, unsigned int flags)
{
	struct sockaddr_reb address = { .sreb_port = port };
	int fd;

	if (reb_node_by_name(node, &address.sreb_node))
		return -1;
	fd = open_socket(flags, &address);
	if (fd < 0)
		return -1;
	if (connect(fd, (struct sockaddr *)&address, sizeof(address)) && errno != EINPROGRESS)
		return fail_closing(fd);
	return fd;
}

int reb_listen(uint16_t port, unsigned int flags)
{
	struct sockaddr_reb address = { .sreb_port = port };
	int fd = open_socket(flags, &address);

	if (fd < 0)
		return -1;
	if (bind(fd, (struct sockaddr *)&address, sizeof(address)) || listen(fd, SOMAXCONN))
		return fail_closing(fd);
	return fd;
}

int reb_accept(int listener, uint32_t *node)
{
	int status = fcntl(listener, F_GETFL), fd;
	struct sockaddr_reb peer = {};
	socklen_t len = sizeof(peer);

	if (status < 0)
		return -1;
	fd = accept4(listener, (struct sockaddr *)&peer, &len,
		     SOCK_CLOEXEC | (status & O_NONBLOCK ? SOCK_NONBLOCK : 0));
	if (fd >= 0 && node)
		*node = peer.sreb_node;
	return fd;
}

ssize_t reb_send(int channel, const void *message, size_t len, uint32_t deadline_us)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(deadline_us))] = {};
	struct iovec data = { .iov_base = (void *)message, .iov_len = len };
	struct msghdr header = { .msg_iov = &data, .msg_iovlen = 1 };
	struct cmsghdr *option = (struct cmsghdr *)control;

	if (deadline_us) {
		header.msg_control = control;
		header.msg_controllen = sizeof(control);
		option->cmsg_level = SOL_REB;
		option->cmsg_type = REB_DEADLINE;
		option->cmsg_len = CMSG_LEN(sizeof(deadline_us));
		memcpy(CMSG_DATA(option), &deadline_us, sizeof(deadline_us));
	}
	return sendmsg(channel, &header, MSG_NOSIGNAL);
}

ssize_t reb_receive(int channel, void **buffer, size_t *size)
{
	ssize_t len;

	if (!*buffer)
		*size = 0;
	/* A buffer that holds any message saves the look ahead. */
	if (*size < REB_MESSAGE_MAX) {
		len = recv(channel, NULL, 0, MSG_PEEK | MSG_TRUNC);
		if (len <= 0)
			return len;
		if ((size_t)len > *size) {
			void *grown = realloc(*buffer, len);

			if (!grown)
				return -1;
			*buffer = grown;
			*size = len;
		}
	}
	/* Longer only if another reader took the message that we looked at. */
	len = recv(channel, *buffer, *size, MSG_TRUNC);
	return len > 0 && (size_t)len > *size ? fail(EMSGSIZE) : len;
}

static int fail_as_channel(int channel)
{
	socklen_t len = sizeof(int);
	int error = 0;

	getsockopt(channel, SOL_SOCKET, SO_ERROR, &error, &len);
	return fail(error ?: EPIPE);
}

int reb_flush(int channel, int timeout_ms)
{
	uint64_t start_ms = now_ms();
	int pause_ms = 1;

	for (;;) {
		socklen_t len = sizeof(struct reb_info);
		struct reb_info info = {};
		int64_t left_ms = timeout_ms - (int64_t)(now_ms() - start_ms);

		if (getsockopt(channel, SOL_REB, REB_INFO, &info, &len))
			return -1;
		if (info.messages_acked == info.messages_sent)
			return 0;
		if (info.state == REB_STATE_CLOSED)
			return fail_as_channel(channel);
		if (timeout_ms >= 0 && left_ms <= 0)
			return fail(EAGAIN);
		if (poll(NULL, 0, timeout_ms >= 0 && left_ms < pause_ms ? left_ms : pause_ms))
			return -1;
		if (pause_ms < FLUSH_PAUSE_MAX_MS)
			pause_ms *= 2;
	}
}
