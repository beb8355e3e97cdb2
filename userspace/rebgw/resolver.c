// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * getaddrinfo() cannot be cancelled, so each lookup has a thread that shares
 * nothing with the loop and sends its result through a socket.
 */
#include <errno.h>
#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "loop.h"
#include "resolver.h"

/* No TTL comes with an answer. This is how late a failover by name is noticed. */
#define REFRESH_MS	10000

/* The most often that trouble makes us ask. */
#define HASTY_MS	1000

struct resolver {
	struct event_base *base;
	const char *host;
	uint16_t port;
	resolver_done *done;
	void *arg;
	struct event *timer;
	struct event *result;	/* while a lookup is under way */
	uint64_t ended_ms;	/* of the last one */
};

/* Its thread owns it. */
struct query {
	int fd;
	uint16_t port;
	char host[HOST_SIZE];
};

struct result {
	int error;		/* of getaddrinfo() */
	int system_error;
	struct answer answer;
};

static void *run_query(void *arg)
{
	static const struct addrinfo hints = { .ai_socktype = SOCK_STREAM };
	struct result result = {};
	struct answer *answer = &result.answer;
	struct addrinfo *found = NULL;
	struct query *query = arg;

	result.error = getaddrinfo(query->host, NULL, &hints, &found);
	result.system_error = errno;
	for (struct addrinfo *at = found; at && answer->count < ANSWER_ADDRESSES_MAX;
	     at = at->ai_next) {
		union address *address = &answer->addresses[answer->count++];

		memcpy(address, at->ai_addr, at->ai_addrlen);
		address_set_port(address, query->port);
	}
	if (found)
		freeaddrinfo(found);
	send(query->fd, &result, sizeof(result), MSG_NOSIGNAL);
	close(query->fd);
	free(query);
	return NULL;
}

/* The thread gets no signals, which are the loop's. Returns 0 or the error. */
static int start_query(const struct resolver *resolver, int fd)
{
	struct query *query = zalloc(sizeof(*query));
	sigset_t all, before;
	pthread_t thread;
	int error;

	query->fd = fd;
	query->port = resolver->port;
	snprintf(query->host, sizeof(query->host), "%s", resolver->host);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	error = pthread_create(&thread, NULL, run_query, query);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (error)
		free(query);
	else
		pthread_detach(thread);
	return error;
}

static void ask_in(struct resolver *resolver, unsigned int ms)
{
	struct timeval delay = { ms / 1000, ms % 1000 * 1000L };

	evtimer_add(resolver->timer, &delay);
}

static void finish(struct resolver *resolver, const struct answer *answer, const char *problem)
{
	close_event(resolver->result);
	resolver->result = NULL;
	resolver->ended_ms = now_ms();
	ask_in(resolver, REFRESH_MS);
	resolver->done(answer, problem, resolver->arg);
}

static void on_result(evutil_socket_t fd, short what, void *arg)
{
	struct result result;

	if (recv(fd, &result, sizeof(result), 0) != sizeof(result))
		finish(arg, NULL, "the lookup gave no result");
	else if (result.error == EAI_SYSTEM)
		finish(arg, NULL, strerror(result.system_error));
	else if (result.error)
		finish(arg, NULL, gai_strerror(result.error));
	else
		finish(arg, &result.answer, NULL);
}

static void on_due(evutil_socket_t unused, short what, void *arg)
{
	struct resolver *resolver = arg;
	int ends[2], error;

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends)) {
		finish(resolver, NULL, strerror(errno));
		return;
	}
	resolver->result = must(event_new(resolver->base, ends[0], EV_READ, on_result, resolver));
	event_add(resolver->result, NULL);
	error = start_query(resolver, ends[1]);
	if (error) {
		close(ends[1]);
		finish(resolver, NULL, strerror(error));
	}
}

struct resolver *resolver_new(struct event_base *base, const char *host, uint16_t port,
			      resolver_done *done, void *arg)
{
	struct resolver *resolver = zalloc(sizeof(*resolver));

	*resolver = (struct resolver) {
		.base = base, .host = host, .port = port, .done = done, .arg = arg,
	};
	resolver->timer = must(evtimer_new(base, on_due, resolver));
	ask_in(resolver, 0);
	return resolver;
}

void resolver_free(struct resolver *resolver)
{
	close_event(resolver->result);
	event_free(resolver->timer);
	free(resolver);
}

void resolver_hasten(struct resolver *resolver)
{
	uint64_t since_ms = now_ms() - resolver->ended_ms;

	if (!resolver->result && resolver->ended_ms)
		ask_in(resolver, since_ms < HASTY_MS ? HASTY_MS - since_ms : 0);
}
