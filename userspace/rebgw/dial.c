// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <event2/dns.h>
#include <stdio.h>
#include <unistd.h>

#include "common/alloc.h"
#include "dial.h"
#include "loop.h"

#define CONNECT_TIMEOUT_S	5

struct dialer {
	struct event_base *base;
	const struct endpoint *endpoint;
	dial_done *done;
	void *arg;
	struct evdns_base *dns;
	struct evutil_addrinfo *addresses;
	struct evutil_addrinfo *next;
	struct event *connecting;
	int error;
};

struct dialer *dialer_new(struct event_base *base, const struct endpoint *endpoint,
			  dial_done *done, void *arg)
{
	struct dialer *dialer = zalloc(sizeof(*dialer));

	*dialer = (struct dialer) { .base = base, .endpoint = endpoint, .done = done, .arg = arg };
	return dialer;
}

static void forget(struct dialer *dialer)
{
	if (dialer->addresses)
		evutil_freeaddrinfo(dialer->addresses);
	if (dialer->dns)
		evdns_base_free(dialer->dns, 0);
	dialer->addresses = NULL;
	dialer->next = NULL;
	dialer->dns = NULL;
}

void dialer_free(struct dialer *dialer)
{
	close_event(dialer->connecting);
	forget(dialer);
	free(dialer);
}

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

	while (dialer->next) {
		struct evutil_addrinfo *address = dialer->next;
		int fd = socket(address->ai_family,
				address->ai_socktype | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

		dialer->next = address->ai_next;
		if (fd >= 0 &&
		    (!connect(fd, address->ai_addr, address->ai_addrlen) || errno == EINPROGRESS)) {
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

static void on_resolved(int error, struct evutil_addrinfo *addresses, void *arg)
{
	struct dialer *dialer = arg;

	if (error) {
		dialer->done(-1, evutil_gai_strerror(error), dialer->arg);
		return;
	}
	dialer->addresses = addresses;
	dialer->next = addresses;
	try_next(dialer);
}

void dial(struct dialer *dialer)
{
	const struct endpoint *endpoint = dialer->endpoint;
	struct evutil_addrinfo hints = {
		.ai_socktype = endpoint->type == ENDPOINT_UDP ? SOCK_DGRAM : SOCK_STREAM,
	};
	struct evutil_addrinfo *numeric;
	char port[8];

	/* To connect proves nothing of UDP: an address has failed when we are called again. */
	if (endpoint->type == ENDPOINT_UDP && dialer->next) {
		try_next(dialer);
		return;
	}
	forget(dialer);
	snprintf(port, sizeof(port), "%u", endpoint->port);
	hints.ai_flags = EVUTIL_AI_NUMERICHOST;
	if (!evutil_getaddrinfo(endpoint->host, port, &hints, &numeric)) {
		on_resolved(0, numeric, dialer);
		return;
	}
	hints.ai_flags = 0;
	dialer->dns = must(evdns_base_new(dialer->base, 0));
	evdns_base_resolv_conf_parse(dialer->dns, DNS_OPTIONS_ALL, "/etc/resolv.conf");
	evdns_getaddrinfo(dialer->dns, endpoint->host, port, &hints, on_resolved, dialer);
}
