// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from UDP and from a Unix datagram socket: one a datagram.
 */
#include <linux/sock_diag.h>
#include <unistd.h>

#include "common/alloc.h"
#include "listener.h"

/* UDP cannot be pushed back, so the socket must hold what comes during a commit. */
#define SOCKET_BUFFER	(4 << 20)

struct datagram_input {
	struct input input;
	int fd;
	struct waiter waiter;
	ssize_t held;		/* the length of an event that the spool turned away, or -1 */
	uint32_t overflows;
	uint8_t buffer[EVENT_MAX];
};

static void read_datagrams(struct datagram_input *source, size_t budget)
{
	for (size_t total = 0; total < budget;) {
		ssize_t len = source->held;

		if (len < 0)
			len = recv(source->fd, source->buffer, EVENT_MAX, MSG_TRUNC);
		if (len < 0)
			return;
		source->held = -1;
		if (len > EVENT_MAX) {
			input_drop(&source->input, COUNT_DROPPED_OVERSIZE, 1);
		} else if (!input_offer(&source->input, &source->waiter,
					(struct bytes) { source->buffer, len })) {
			source->held = len;
			return;
		}
		total += BATCH_PREFIX + len;
	}
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	read_datagrams(arg, INPUT_QUANTUM);
}

static void count_overflows(struct part *part)
{
	struct datagram_input *source = container_of(part, struct datagram_input, input.part);
	uint32_t memory[SK_MEMINFO_VARS];
	socklen_t len = sizeof(memory);

	if (getsockopt(source->fd, SOL_SOCKET, SO_MEMINFO, memory, &len) ||
	    memory[SK_MEMINFO_DROPS] == source->overflows)
		return;
	input_drop(&source->input, COUNT_DROPPED_OVERRUN,
		   memory[SK_MEMINFO_DROPS] - source->overflows);
	source->overflows = memory[SK_MEMINFO_DROPS];
}

static void datagram_stop(struct part *part)
{
	struct datagram_input *source = container_of(part, struct datagram_input, input.part);

	shutdown(source->fd, SHUT_RD);
	read_datagrams(source, INPUT_DRAIN_MAX);
	count_overflows(part);
	gateway_forget(source->input.gateway, &source->waiter);
	close(source->fd);
	source->fd = -1;
	if (source->input.endpoint->path)
		unlink(source->input.endpoint->path);
}

static void datagram_free(struct part *part)
{
	free(container_of(part, struct datagram_input, input.part));
}

static const struct part_ops datagram_ops = {
	.tick = count_overflows,
	.stop = datagram_stop,
	.free = datagram_free,
};

void input_datagram_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct datagram_input *source = zalloc(sizeof(*source));
	int size = SOCKET_BUFFER;

	input_init(&source->input, gateway, endpoint, &datagram_ops);
	source->held = -1;
	source->fd = bind_endpoint(endpoint, SOCK_DGRAM);
	if (setsockopt(source->fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(source->fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	source->waiter.event = must(event_new(gateway->base, source->fd, EV_READ | EV_PERSIST,
					      on_readable, source));
	event_add(source->waiter.event, NULL);
}
