// SPDX-License-Identifier: LGPL-2.1
/* Receiving from every channel to a port. */
#include <errno.h>
#include <fcntl.h>
#include <libreb.h>
#include <poll.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#include "common/util.h"

/* Any peer can fill the backlogs. Past this, ended channels keep their messages and descriptors. */
#define BACKLOG_MAX	(64 << 20)

struct source {
	TAILQ_ENTRY(source) link;
	TAILQ_ENTRY(source) in_ended;
	bool ended;
	int fd;
	uint32_t node;
};

struct message {
	STAILQ_ENTRY(message) link;
	size_t len;
	char data[];
};

STAILQ_HEAD(message_list, message);

/* What a node's ended channels still held when they were closed. Never empty. */
struct backlog {
	TAILQ_ENTRY(backlog) link;
	struct message_list messages;
	uint32_t node;
};

TAILQ_HEAD(source_list, source);
TAILQ_HEAD(backlog_list, backlog);

struct reb_inbox {
	int listener;
	int epoll;			/* its data is a source, or the address of another fd here */
	int endings;			/* an epoll that tells of each source's end, once */
	int backlogged;			/* an eventfd, readable while there is a backlog */
	size_t count;
	size_t backlog_bytes;
	struct source_list sources;	/* the one served last is last */
	struct backlog_list backlogs;	/* likewise */
	struct source_list ended;
};

/* The caller's side of reb_inbox_receive(). */
struct request {
	void **buffer;
	size_t *size;
	uint32_t *node;
};

static int watch(int epoll, int fd, uint32_t events, void *data)
{
	struct epoll_event event = { .events = events, .data.ptr = data };

	return epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
}

static void close_own(const struct reb_inbox *inbox)
{
	const int fds[] = { inbox->epoll, inbox->endings, inbox->backlogged };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		if (fds[i] >= 0)
			close(fds[i]);
	}
}

struct reb_inbox *reb_inbox_new(int listener)
{
	int status = fcntl(listener, F_GETFL), error;
	struct reb_inbox *inbox;

	inbox = status < 0 ? NULL : calloc(1, sizeof(*inbox));
	if (!inbox)
		return NULL;
	TAILQ_INIT(&inbox->sources);
	TAILQ_INIT(&inbox->ended);
	TAILQ_INIT(&inbox->backlogs);
	inbox->listener = listener;
	inbox->epoll = epoll_create1(EPOLL_CLOEXEC);
	inbox->endings = epoll_create1(EPOLL_CLOEXEC);
	inbox->backlogged = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (inbox->epoll >= 0 && inbox->endings >= 0 && inbox->backlogged >= 0 &&
	    !watch(inbox->epoll, listener, EPOLLIN, &inbox->listener) &&
	    !watch(inbox->epoll, inbox->backlogged, EPOLLIN, &inbox->backlogged) &&
	    !fcntl(listener, F_SETFL, status | O_NONBLOCK))
		return inbox;

	error = errno;
	close_own(inbox);
	free(inbox);
	errno = error;
	return NULL;
}

static void free_backlog(struct backlog *backlog)
{
	struct message *message, *next;

	for (message = STAILQ_FIRST(&backlog->messages); message; message = next) {
		next = STAILQ_NEXT(message, link);
		free(message);
	}
	free(backlog);
}

void reb_inbox_free(struct reb_inbox *inbox)
{
	struct backlog *backlog, *next_backlog;
	struct source *source, *next;

	if (!inbox)
		return;
	for (source = TAILQ_FIRST(&inbox->sources); source; source = next) {
		next = TAILQ_NEXT(source, link);
		close(source->fd);
		free(source);
	}
	for (backlog = TAILQ_FIRST(&inbox->backlogs); backlog; backlog = next_backlog) {
		next_backlog = TAILQ_NEXT(backlog, link);
		free_backlog(backlog);
	}
	close_own(inbox);
	close(inbox->listener);
	free(inbox);
}

int reb_inbox_fd(const struct reb_inbox *inbox)
{
	return inbox->epoll;
}

static void close_source(struct reb_inbox *inbox, struct source *source)
{
	/* Closing is not enough while a child of fork() has the socket too. */
	epoll_ctl(inbox->epoll, EPOLL_CTL_DEL, source->fd, NULL);
	epoll_ctl(inbox->endings, EPOLL_CTL_DEL, source->fd, NULL);
	close(source->fd);
}

static int add_source(struct reb_inbox *inbox)
{
	struct source *source = calloc(1, sizeof(*source));
	int error;

	if (!source)
		return -1;
	source->fd = reb_accept(inbox->listener, &source->node);
	if (source->fd >= 0 && !watch(inbox->epoll, source->fd, EPOLLIN, source) &&
	    !watch(inbox->endings, source->fd, EPOLLRDHUP | EPOLLONESHOT, source)) {
		TAILQ_INSERT_TAIL(&inbox->sources, source, link);
		inbox->count++;
		return 0;
	}
	error = errno;
	if (source->fd >= 0)
		close_source(inbox, source);
	free(source);
	errno = error;
	return error == EAGAIN || error == ECONNABORTED ? 0 : -1;
}

static void remove_source(struct reb_inbox *inbox, struct source *source)
{
	close_source(inbox, source);
	TAILQ_REMOVE(&inbox->sources, source, link);
	if (source->ended)
		TAILQ_REMOVE(&inbox->ended, source, in_ended);
	inbox->count--;
	free(source);
}

static struct backlog *find_backlog(const struct reb_inbox *inbox, uint32_t node)
{
	struct backlog *backlog;

	TAILQ_FOREACH(backlog, &inbox->backlogs, link) {
		if (backlog->node == node)
			break;
	}
	return backlog;
}

/* Moves the next message, of @len bytes, to its node's backlog. On failure it stays. */
static bool save_message(struct reb_inbox *inbox, const struct source *source, size_t len)
{
	struct backlog *known = find_backlog(inbox, source->node);
	struct backlog *backlog = known ?: malloc(sizeof(*backlog));
	struct message *message = malloc(sizeof(*message) + len);

	if (!backlog || !message || recv(source->fd, message->data, len, 0) != (ssize_t)len) {
		if (!known)
			free(backlog);
		free(message);
		return false;
	}
	if (!known) {
		backlog->node = source->node;
		STAILQ_INIT(&backlog->messages);
		TAILQ_INSERT_TAIL(&inbox->backlogs, backlog, link);
		eventfd_write(inbox->backlogged, 1);
	}
	message->len = len;
	STAILQ_INSERT_TAIL(&backlog->messages, message, link);
	inbox->backlog_bytes += sizeof(*message) + len;
	return true;
}

/* Closes an ended @source, unless it has a message for which there is no room. */
static bool reap_source(struct reb_inbox *inbox, struct source *source)
{
	ssize_t len;

	while ((len = recv(source->fd, NULL, 0, MSG_PEEK | MSG_TRUNC)) > 0) {
		if (inbox->backlog_bytes >= BACKLOG_MAX || !save_message(inbox, source, len))
			return false;
	}
	remove_source(inbox, source);
	return true;
}

/* Frees the descriptors of ended channels, other than those of @awaited. */
static void reap(struct reb_inbox *inbox, uint32_t awaited, bool news)
{
	struct source *source, *next;
	struct epoll_event event;

	for (source = TAILQ_FIRST(&inbox->ended); source; source = next) {
		next = TAILQ_NEXT(source, in_ended);
		if (source->node != awaited && !reap_source(inbox, source))
			break;
	}
	while (news && epoll_wait(inbox->endings, &event, 1, 0) > 0) {
		source = event.data.ptr;
		source->ended = true;
		TAILQ_INSERT_TAIL(&inbox->ended, source, in_ended);
		if (source->node != awaited)
			reap_source(inbox, source);
	}
}

static ssize_t receive_saved(struct reb_inbox *inbox, struct backlog *backlog,
			     const struct request *request)
{
	struct message *message = STAILQ_FIRST(&backlog->messages);
	size_t len = message->len;
	eventfd_t unused;

	if (!*request->buffer || *request->size < len) {
		void *grown = realloc(*request->buffer, len);

		if (!grown)
			return -1;
		*request->buffer = grown;
		*request->size = len;
	}
	memcpy(*request->buffer, message->data, len);
	if (request->node)
		*request->node = backlog->node;

	STAILQ_REMOVE_HEAD(&backlog->messages, link);
	inbox->backlog_bytes -= sizeof(*message) + len;
	free(message);
	TAILQ_REMOVE(&inbox->backlogs, backlog, link);
	if (STAILQ_EMPTY(&backlog->messages))
		free(backlog);
	else
		TAILQ_INSERT_TAIL(&inbox->backlogs, backlog, link);
	if (TAILQ_EMPTY(&inbox->backlogs))
		eventfd_read(inbox->backlogged, &unused);
	return len;
}

/* 0 if @source had nothing after all. How one channel ends is no error of the inbox. */
static ssize_t receive_from(struct reb_inbox *inbox, struct source *source,
			    const struct request *request)
{
	struct backlog *backlog = source->ended ? find_backlog(inbox, source->node) : NULL;
	ssize_t len;

	/* Its earlier messages may be there. */
	if (backlog)
		return receive_saved(inbox, backlog, request);
	len = reb_receive(source->fd, request->buffer, request->size);
	if (len > 0) {
		TAILQ_REMOVE(&inbox->sources, source, link);
		TAILQ_INSERT_TAIL(&inbox->sources, source, link);
		if (request->node)
			*request->node = source->node;
		return len;
	}
	if (len < 0 && (errno == ENOMEM || errno == EFAULT))
		return -1;
	if (!len || errno != EAGAIN)
		remove_source(inbox, source);
	return 0;
}

/* For what poll() or epoll_wait() returned if nothing is ready. */
static int fail_waiting(int count)
{
	if (!count)
		errno = EAGAIN;
	return -1;
}

/*
 * These two wait once, and return a message's length, -1, or 0 to be called
 * again. Asked for one event at a time, epoll serves all in turn.
 */
static ssize_t serve_any(struct reb_inbox *inbox, int timeout_ms, const struct request *request)
{
	struct epoll_event event;
	int count = epoll_wait(inbox->epoll, &event, 1, timeout_ms);

	if (count <= 0)
		return fail_waiting(count);
	if (event.data.ptr == &inbox->listener)
		return add_source(inbox);
	if (event.data.ptr != &inbox->backlogged)
		return receive_from(inbox, event.data.ptr, request);
	return receive_saved(inbox, TAILQ_FIRST(&inbox->backlogs), request);
}

static ssize_t serve_node(struct reb_inbox *inbox, uint32_t node, int timeout_ms,
			  const struct request *request)
{
	enum { LISTENER, ENDINGS, SOURCES };
	struct backlog *backlog = find_backlog(inbox, node);
	size_t used = SOURCES;
	struct source *source;
	bool calling, news;
	struct pollfd *fds;
	int count;

	if (backlog)
		return receive_saved(inbox, backlog, request);
	fds = calloc(SOURCES + inbox->count, sizeof(*fds));
	if (!fds)
		return -1;
	fds[LISTENER] = (struct pollfd){ .fd = inbox->listener, .events = POLLIN };
	fds[ENDINGS] = (struct pollfd){ .fd = inbox->endings, .events = POLLIN };
	TAILQ_FOREACH(source, &inbox->sources, link) {
		if (source->node == node)
			fds[used++] = (struct pollfd){ .fd = source->fd, .events = POLLIN };
	}
	count = poll(fds, used, timeout_ms);

	used = SOURCES;
	TAILQ_FOREACH(source, &inbox->sources, link) {
		if (source->node == node && fds[used++].revents)
			break;
	}
	calling = fds[LISTENER].revents;
	news = fds[ENDINGS].revents;
	free(fds);
	if (count <= 0)
		return fail_waiting(count);

	reap(inbox, node, news);
	/* A caller that cannot be accepted must not hold up a message that is here. */
	if (calling && add_source(inbox) && !source)
		return -1;
	return source ? receive_from(inbox, source, request) : 0;
}

ssize_t reb_inbox_receive(struct reb_inbox *inbox, uint32_t from, void **buffer, size_t *size,
			  uint32_t *node, int timeout_ms)
{
	const struct request request = { .buffer = buffer, .size = size, .node = node };
	uint64_t start_ms = now_ms();
	int left_ms = timeout_ms;
	ssize_t result;

	do {
		if (from == REB_NODE_ANY)
			result = serve_any(inbox, left_ms, &request);
		else
			result = serve_node(inbox, from, left_ms, &request);
		if (timeout_ms > 0) {
			uint64_t spent_ms = now_ms() - start_ms;

			left_ms = spent_ms < (uint64_t)timeout_ms ? timeout_ms - spent_ms : 0;
		}
	} while (!result);
	return result;
}
