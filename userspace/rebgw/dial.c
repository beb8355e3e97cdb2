// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <unistd.h>

#include "common/alloc.h"
#include "dial.h"
#include "loop.h"
#include "resolver.h"

#define CONNECT_TIMEOUT_S	5

/* One answer may lack an address only because the query for its family was lost. */
#define OUTDATED_ANSWERS	2

struct dialer {
	struct event_base *base;
	const struct endpoint *endpoint;
	int socket_type;
	dial_done *done;
	void *arg;
	struct resolver *resolver;	/* NULL for a numeric address */
	bool waiting;			/* for the first answer */
	bool lookups_fail;
	struct answer answer;
	unsigned int next;		/* in the answer */
	union address address;		/* the last that was tried */
	unsigned int absences;		/* answers in a row without it */
	struct event *connecting;
	int error;
};

static void try_next(struct dialer *dialer);

static void on_connected(evutil_socket_t fd, short what, void *arg)
{
	struct dialer *dialer = arg;
	socklen_t len = sizeof(dialer->error);

	event_free(dialer->connecting);
	dialer->connecting = NULL;
	dialer->error = ETIMEDOUT;
	if (what & EV_WRITE)
		getsockopt(fd, SOL_SOCKET, SO_ERROR, &dialer->error, &len);
	if (!dialer->error) {
		dialer->done(fd, NULL, dialer->arg);
		return;
	}
	close(fd);
	try_next(dialer);
}

static void try_next(struct dialer *dialer)
{
	static const struct timeval timeout = { .tv_sec = CONNECT_TIMEOUT_S };
	union address *address = &dialer->address;

	while (dialer->next < dialer->answer.count) {
		int fd;

		*address = dialer->answer.addresses[dialer->next++];
		dialer->absences = 0;
		fd = socket(address->sa.sa_family,
			    dialer->socket_type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
		if (fd >= 0 &&
		    (!connect(fd, &address->sa, address_len(address)) || errno == EINPROGRESS)) {
			dialer->connecting = must(event_new(dialer->base, fd, EV_WRITE,
							    on_connected, dialer));
			event_add(dialer->connecting, &timeout);
			return;
		}
		dialer->error = errno;
		if (fd >= 0)
			close(fd);
	}
	dialer->done(-1, strerror(dialer->error), dialer->arg);
}

static bool has_address(const struct answer *answer, const union address *address)
{
	for (unsigned int i = 0; i < answer->count; i++)
		if (!address_compare(&answer->addresses[i], address))
			return true;
	return false;
}

/* Servers shuffle their answers. The old order stays, so that each address gets its turn. */
static void take_answer(struct dialer *dialer, const struct answer *answer)
{
	bool same = answer->count == dialer->answer.count;

	for (unsigned int i = 0; same && i < answer->count; i++)
		same = has_address(&dialer->answer, &answer->addresses[i]);
	if (!same) {
		dialer->answer = *answer;
		dialer->next = 0;
	}
	dialer->absences = has_address(answer, &dialer->address) ? 0 : dialer->absences + 1;
	if (dialer->absences == 1 && !dialer->waiting)
		resolver_hasten(dialer->resolver);
}

static void on_resolved(const struct answer *answer, const char *problem, void *arg)
{
	struct dialer *dialer = arg;

	if (answer)
		take_answer(dialer, answer);
	else if (dialer->answer.count && !dialer->lookups_fail)
		log_warning("%s: %s; going on with the addresses that it had",
			    dialer->endpoint->name, problem);
	dialer->lookups_fail = !answer;
	if (!dialer->waiting)
		return;
	dialer->waiting = false;
	if (answer)
		try_next(dialer);
	else
		dialer->done(-1, problem, dialer->arg);
}

struct dialer *dialer_new(struct event_base *base, const struct endpoint *endpoint,
			  int socket_type, dial_done *done, void *arg)
{
	struct dialer *dialer = zalloc(sizeof(*dialer));

	dialer->base = base;
	dialer->endpoint = endpoint;
	dialer->socket_type = socket_type;
	dialer->done = done;
	dialer->arg = arg;
	if (address_from_host(&dialer->answer.addresses[0], endpoint->host, endpoint->port))
		dialer->answer.count = 1;
	else
		dialer->resolver = resolver_new(base, endpoint->host, endpoint->port, on_resolved,
						dialer);
	return dialer;
}

void dialer_free(struct dialer *dialer)
{
	close_event(dialer->connecting);
	if (dialer->resolver)
		resolver_free(dialer->resolver);
	free(dialer);
}

void dial(struct dialer *dialer, bool onward)
{
	if (dialer->resolver)
		resolver_hasten(dialer->resolver);
	if (!onward || dialer->next == dialer->answer.count)
		dialer->next = 0;
	dialer->waiting = !dialer->answer.count;
	if (!dialer->waiting)
		try_next(dialer);
}

const union address *dialer_address(const struct dialer *dialer)
{
	return &dialer->address;
}

bool dialer_outdated(const struct dialer *dialer)
{
	return dialer->absences >= OUTDATED_ANSWERS;
}
