// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from UDP and from a Unix datagram socket: one a datagram.
 */
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/units.h"
#include "listener.h"

/* UDP cannot be pushed back, so the socket must hold what comes during a commit. */
#define SOCKET_BUFFER	(8 << 20)

struct datagram_input {
	struct input input;
	int fd;
	struct waiter waiter;
	uint32_t overflows;
};

/* In the order of the command line's inputs. */
static struct unbound udp_sockets[ENDPOINTS_MAX];
static unsigned int udp_prepared, udp_started;

static struct datagram_input *source_of(struct part *part)
{
	return container_of(part, struct datagram_input, input.part);
}

static void read_datagrams(struct datagram_input *source, size_t allowance)
{
	struct spool *spool = source->input.gateway->spool;
	static uint8_t buffer[EVENT_MAX];

	for (size_t total = 0; total < allowance;) {
		/* One that the spool may turn away stays in the socket meanwhile. */
		bool peek = !spool_admits(spool, queue_id(0, false)) ||
			    !spool_admits(spool, queue_id(0, true));
		ssize_t len = recv(source->fd, buffer, EVENT_MAX, MSG_TRUNC | (peek ? MSG_PEEK : 0));

		if (len < 0)
			return;
		if (len > EVENT_MAX)
			input_drop(&source->input, COUNT_DROPPED_OVERSIZE, 1);
		else if (!input_offer(&source->input, &source->waiter,
				      (struct bytes) { buffer, len }))
			return;
		if (peek)
			recv(source->fd, NULL, 0, 0);
		total += BATCH_PREFIX + len;
	}
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	read_datagrams(arg, INPUT_QUANTUM);
}

static void count_overflows(struct part *part)
{
	struct datagram_input *source = source_of(part);
	uint32_t memory[SK_MEMINFO_VARS];
	socklen_t len = sizeof(memory);

	if (getsockopt(source->fd, SOL_SOCKET, SO_MEMINFO, memory, &len) ||
	    memory[SK_MEMINFO_DROPS] == source->overflows)
		return;
	input_drop(&source->input, COUNT_DROPPED_OVERRUN,
		   memory[SK_MEMINFO_DROPS] - source->overflows);
	source->overflows = memory[SK_MEMINFO_DROPS];
}

/* A Unix socket fails its writers from now on. UDP drops what comes, and counts it. */
static void refuse_more(const struct datagram_input *source)
{
	struct sock_filter drop = BPF_STMT(BPF_RET | BPF_K, 0);
	struct sock_fprog filter = { 1, &drop };

	if (source->input.endpoint->path)
		shutdown(source->fd, SHUT_RD);
	else
		setsockopt(source->fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter));
}

/* Not before the end of a stop, since what comes to a closed port is not even counted. */
static void datagram_free(struct part *part)
{
	struct datagram_input *source = source_of(part);

	refuse_more(source);
	read_datagrams(source, INPUT_DRAIN_MAX);
	count_overflows(part);
	gateway_forget(source->input.gateway, &source->waiter);
	close(source->fd);
	if (source->input.endpoint->path)
		unlink(source->input.endpoint->path);
	input_finish(&source->input);
	free(source);
}

static const struct part_ops datagram_ops = {
	.tick = count_overflows,
	.free = datagram_free,
};

static int buffer_size(int fd)
{
	socklen_t len = sizeof(int);
	int size = 0;

	getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, &len);
	return size;
}

void input_udp_prepare(const struct endpoint *endpoint)
{
	struct unbound unbound = endpoint_socket(endpoint, SOCK_DGRAM);
	int half = SOCKET_BUFFER / 2;	/* Linux doubles it */

	udp_sockets[udp_prepared++] = unbound;
	if (buffer_size(unbound.fd) >= SOCKET_BUFFER ||
	    !setsockopt(unbound.fd, SOL_SOCKET, SO_RCVBUFFORCE, &half, sizeof(half)))
		return;
	setsockopt(unbound.fd, SOL_SOCKET, SO_RCVBUF, &half, sizeof(half));
	if (buffer_size(unbound.fd) < SOCKET_BUFFER)
		log_warning("%s: its buffer has %s instead of %s, and may overflow in a burst: set net.core.rmem_max to %d, or start rebgw with CAP_NET_ADMIN",
			    endpoint->name, size_str(buffer_size(unbound.fd)),
			    size_str(SOCKET_BUFFER), half);
}

void input_datagram_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct datagram_input *source = zalloc(sizeof(*source));
	struct unbound unbound = endpoint->path ? endpoint_socket(endpoint, SOCK_DGRAM) :
						  udp_sockets[udp_started++];

	input_init(&source->input, gateway, endpoint, &datagram_ops);
	source->fd = endpoint_bind(endpoint, &unbound);
	source->waiter.event = must(event_new(gateway->base, source->fd, EV_READ | EV_PERSIST,
					      on_readable, source));
	event_add(source->waiter.event, NULL);
}
