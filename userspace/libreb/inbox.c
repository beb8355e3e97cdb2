// SPDX-License-Identifier: LGPL-2.1
/* Receiving from every channel to a port. */
#include <errno.h>
#include <fcntl.h>
#include <libreb.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/queue.h>
#include <unistd.h>

#include "common/util.h"

struct source {
	TAILQ_ENTRY(source) link;
	int fd;
	uint32_t node;
};

TAILQ_HEAD(source_list, source);

struct reb_inbox {
	int listener;
	int epoll;			/* of all of them; the listener's data is NULL */
	size_t count;
	struct source_list sources;	/* the one served last is last */
};

static int watch(struct reb_inbox *inbox, int fd, struct source *source)
{
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = source };

	return epoll_ctl(inbox->epoll, EPOLL_CTL_ADD, fd, &event);
}

struct reb_inbox *reb_inbox_new(int listener)
{
	int status = fcntl(listener, F_GETFL), error;
	struct reb_inbox *inbox;

	inbox = status < 0 ? NULL : calloc(1, sizeof(*inbox));
	if (!inbox)
		return NULL;
	TAILQ_INIT(&inbox->sources);
	inbox->listener = listener;
	inbox->epoll = epoll_create1(EPOLL_CLOEXEC);
	if (inbox->epoll >= 0 && !watch(inbox, listener, NULL) &&
	    !fcntl(listener, F_SETFL, status | O_NONBLOCK))
		return inbox;

	error = errno;
	if (inbox->epoll >= 0)
		close(inbox->epoll);
	free(inbox);
	errno = error;
	return NULL;
}

void reb_inbox_free(struct reb_inbox *inbox)
{
	struct source *source, *next;

	if (!inbox)
		return;
	for (source = TAILQ_FIRST(&inbox->sources); source; source = next) {
		next = TAILQ_NEXT(source, link);
		close(source->fd);
		free(source);
	}
	close(inbox->epoll);
	close(inbox->listener);
	free(inbox);
}

int reb_inbox_fd(const struct reb_inbox *inbox)
{
	return inbox->epoll;
}

static int add_source(struct reb_inbox *inbox)
{
	struct source *source = malloc(sizeof(*source));
	int error;

	if (!source)
		return -1;
	source->fd = reb_accept(inbox->listener, &source->node);
	if (source->fd >= 0 && !watch(inbox, source->fd, source)) {
		TAILQ_INSERT_TAIL(&inbox->sources, source, link);
		inbox->count++;
		return 0;
	}
	error = errno;
	if (source->fd >= 0)
		close(source->fd);
	free(source);
	errno = error;
	return error == EAGAIN || error == ECONNABORTED ? 0 : -1;
}

static void remove_source(struct reb_inbox *inbox, struct source *source)
{
	/* Closing is not enough while a child of fork() has the socket too. */
	epoll_ctl(inbox->epoll, EPOLL_CTL_DEL, source->fd, NULL);
	close(source->fd);
	TAILQ_REMOVE(&inbox->sources, source, link);
	inbox->count--;
	free(source);
}

/*
 * These two return as poll() does, and store in @ready a source, or NULL for
 * the listener. Asked for one event at a time, epoll serves all in turn.
 */
static int wait_for_any(struct reb_inbox *inbox, int timeout_ms, struct source **ready)
{
	struct epoll_event event = {};
	int count = epoll_wait(inbox->epoll, &event, 1, timeout_ms);

	*ready = event.data.ptr;
	return count;
}

static int wait_for_node(struct reb_inbox *inbox, uint32_t node, int timeout_ms,
			 struct source **ready)
{
	struct pollfd *fds = calloc(inbox->count + 1, sizeof(*fds));
	struct source *source;
	size_t used = 0;
	int count;

	if (!fds)
		return -1;
	fds[used++] = (struct pollfd){ .fd = inbox->listener, .events = POLLIN };
	TAILQ_FOREACH(source, &inbox->sources, link) {
		if (source->node == node)
			fds[used++] = (struct pollfd){ .fd = source->fd, .events = POLLIN };
	}
	count = poll(fds, used, timeout_ms);

	used = 1;
	TAILQ_FOREACH(source, &inbox->sources, link) {
		if (source->node == node && fds[used++].revents)
			break;
	}
	*ready = fds[0].revents ? NULL : source;
	free(fds);
	return count;
}

/* 0 if @source had nothing after all. How one channel ends is no error of the inbox. */
static ssize_t receive_from(struct reb_inbox *inbox, struct source *source, void **buffer,
			    size_t *size, uint32_t *node)
{
	ssize_t len = reb_receive(source->fd, buffer, size);

	if (len > 0) {
		TAILQ_REMOVE(&inbox->sources, source, link);
		TAILQ_INSERT_TAIL(&inbox->sources, source, link);
		if (node)
			*node = source->node;
		return len;
	}
	if (len < 0 && (errno == ENOMEM || errno == EFAULT))
		return -1;
	if (!len || errno != EAGAIN)
		remove_source(inbox, source);
	return 0;
}

ssize_t reb_inbox_receive(struct reb_inbox *inbox, uint32_t from, void **buffer, size_t *size,
			  uint32_t *node, int timeout_ms)
{
	uint64_t start_ms = now_ms();
	int left_ms = timeout_ms;
	ssize_t result;

	do {
		struct source *source = NULL;

		if (from == REB_NODE_ANY)
			result = wait_for_any(inbox, left_ms, &source);
		else
			result = wait_for_node(inbox, from, left_ms, &source);
		if (!result)
			errno = EAGAIN;
		if (result <= 0)
			return -1;
		result = source ? receive_from(inbox, source, buffer, size, node) :
				  add_source(inbox);
		if (timeout_ms > 0) {
			uint64_t spent_ms = now_ms() - start_ms;

			left_ms = spent_ms < (uint64_t)timeout_ms ? timeout_ms - spent_ms : 0;
		}
	} while (!result);
	return result;
}
