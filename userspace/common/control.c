// SPDX-License-Identifier: LGPL-2.1
/* The client's side of rebd's control socket. */
#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/control.h"

/* Long enough for a reload of the largest overlay on a slow host. */
#define CONTROL_TIMEOUT_S 30

static int connect_daemon(int fd, const char *name)
{
	struct timeval timeout = { .tv_sec = CONTROL_TIMEOUT_S };
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	socklen_t owner_len = sizeof(struct ucred);
	size_t len = strlen(name);
	struct ucred owner;
	unsigned int uid;

	if (len >= sizeof(address.sun_path) || sscanf(name, CONTROL_NAME_PREFIX "%u-", &uid) != 1)
		return -EINVAL;
	memcpy(address.sun_path + 1, name, len);
	len += offsetof(struct sockaddr_un, sun_path) + 1;

	if (setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) ||
	    connect(fd, (struct sockaddr *)&address, len) ||
	    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &owner, &owner_len))
		return -errno;
	return owner.uid == uid ? 0 : -EPERM;
}

static int send_request(int fd, const char *command)
{
	json_t *request = json_pack("{ss}", "command", command);
	char line[CONTROL_REQUEST_MAX];
	size_t len = json_dumpb(request, line, sizeof(line), JSON_COMPACT);

	json_decref(request);
	if (!len || len >= sizeof(line))
		return -EINVAL;
	line[len++] = '\n';
	/* A daemon that refuses us answers and closes without waiting for the request. */
	return send(fd, line, len, MSG_NOSIGNAL) < 0 && errno != EPIPE ? -errno : 0;
}

static size_t read_reply(void *buffer, size_t len, void *fd)
{
	return read(*(int *)fd, buffer, len);
}

json_t *control_call(const char *name, const char *command)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	json_t *reply = NULL;
	int err;

	if (fd < 0)
		return NULL;
	err = connect_daemon(fd, name) ?: send_request(fd, command);
	if (!err) {
		errno = 0;
		reply = json_load_callback(read_reply, &fd, 0, NULL);
		if (!reply)
			err = errno == EAGAIN ? -EAGAIN : -EPROTO;
	}
	close(fd);
	errno = err == -EAGAIN ? ETIMEDOUT : -err;
	return reply;
}
