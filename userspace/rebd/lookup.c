// SPDX-License-Identifier: GPL-2.0
/*
 * getaddrinfo_a() follows nsswitch.conf and notices a new resolv.conf, so a
 * name means here what it means to the host's other programs. Its threads
 * hand each finished query to the loop through a pipe.
 */
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "rebd/lookup.h"
#include "rebd/loop.h"

/* No TTL comes with an answer. Trouble with a peer does not wait for this. */
#define REFRESH_MS	(5 * 60 * 1000ULL)
#define RETRY_MS	1000
#define RETRY_MAX_MS	30000
/* The most often that trouble makes us ask. */
#define HASTY_MS	3000

/* Outlives its lookup if need be, since a running query cannot be cancelled. */
struct query {
	struct lookup *lookup;
	struct gaicb request;
	char host[HOST_SIZE];
};

static int finished[2];

static void on_thread_done(union sigval value)
{
	write_all(finished[1], &value.sival_ptr, sizeof(value.sival_ptr));
}

static int compare(const void *a, const void *b)
{
	return address_compare(a, b);
}

static void take_answer(struct lookup *lookup, const struct addrinfo *info)
{
	lookup->count = 0;
	for (; info && lookup->count < LOOKUP_ADDRESSES_MAX; info = info->ai_next) {
		union address address = { 0 };

		if (info->ai_addrlen > sizeof(address))
			continue;
		memcpy(&address, info->ai_addr, info->ai_addrlen);
		address_set_port(&address, lookup->port);
		lookup->addresses[lookup->count++] = address;
	}
	/* Servers shuffle their answers. */
	qsort(lookup->addresses, lookup->count, sizeof(*lookup->addresses), compare);
}

static void finish(struct lookup *lookup, int error)
{
	uint64_t delay_ms = error ? backoff(RETRY_MS, lookup->failures, RETRY_MAX_MS) : REFRESH_MS;

	lookup->query = NULL;
	lookup->error = error ? gai_strerror(error) : NULL;
	lookup->failures = error ? lookup->failures + 1 : 0;
	timer_set(lookup->timer, jitter(delay_ms));
	lookup->fn(lookup, lookup->arg);
}

static void on_finished(int fd, short what, void *arg)
{
	struct query *query;
	void *pointer;
	int error;

	if (read(fd, &pointer, sizeof(pointer)) != sizeof(pointer))
		return;
	query = pointer;
	error = gai_error(&query->request);
	if (query->lookup) {
		if (!error)
			take_answer(query->lookup, query->request.ar_result);
		finish(query->lookup, error);
	}
	if (!error)
		freeaddrinfo(query->request.ar_result);
	free(query);
}

static void on_due(int fd, short what, void *arg)
{
	static const struct addrinfo hints = { .ai_socktype = SOCK_DGRAM };
	struct query *query = zalloc(sizeof(*query));
	struct gaicb *request = &query->request;
	struct sigevent notify = {
		.sigev_notify = SIGEV_THREAD,
		.sigev_notify_function = on_thread_done,
		.sigev_value.sival_ptr = query,
	};
	struct lookup *lookup = arg;

	snprintf(query->host, sizeof(query->host), "%s", lookup->host);
	query->lookup = lookup;
	request->ar_name = query->host;
	request->ar_request = &hints;
	lookup->query = query;
	lookup->asked_ms = now_ms();
	if (getaddrinfo_a(GAI_NOWAIT, &request, 1, &notify))
		die("cannot look up %s: no memory, or no more threads", lookup->host);
}

void lookups_start(struct event_base *base)
{
	if (pipe2(finished, O_CLOEXEC | O_NONBLOCK))
		die("cannot make a pipe: %m");
	watch_fd(base, finished[0], on_finished, NULL);
}

struct lookup *lookup_new(struct event_base *base, const char *host, uint16_t port, lookup_fn *fn,
			  void *arg)
{
	struct lookup *lookup = zalloc(sizeof(*lookup));

	lookup->host = must(strdup(host));
	lookup->port = port;
	lookup->fn = fn;
	lookup->arg = arg;
	lookup->timer = timer_new(base, on_due, lookup);
	timer_set(lookup->timer, 0);
	return lookup;
}

void lookup_free(struct lookup *lookup)
{
	if (!lookup)
		return;
	if (lookup->query)
		lookup->query->lookup = NULL;
	event_free(lookup->timer);
	free(lookup->host);
	free(lookup);
}

void lookup_hasten(struct lookup *lookup)
{
	uint64_t since_ms = now_ms() - lookup->asked_ms;

	if (!lookup->query)
		timer_hasten(lookup->timer, since_ms < HASTY_MS ? HASTY_MS - since_ms : 0);
}
