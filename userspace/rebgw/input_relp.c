// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from RELP.
 *
 * librelp acknowledges an event when its callback returns, and reads the next
 * one only then, so a callback that waited for the disk would cost a flush for
 * every event. Instead librelp listens on a loopback port, in a thread of its
 * own, and each client is joined to it by a gate. The callback passes events to
 * the main thread through a socket pair, and the gate holds librelp's replies
 * back until all the events that were passed before them are on disk.
 *
 * The threads share only @passed and the socket pair.
 */
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <librelp.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "common/alloc.h"
#include "listener.h"
#include "reader.h"

/* A gate reads no more from one side while this much waits for the other. */
#define GATE_BUFFER	(256 << 10)

/* Another process may take a port between our look and librelp's bind(). */
#define PORT_TRIES	10

#define WAKE_SIGNAL	SIGRTMIN

struct gate {
	struct relp_input *owner;
	struct bufferevent *client;
	struct bufferevent *engine;
	size_t held;		/* bytes of the engine's replies that may go... */
	uint64_t needed;	/* ...when so many events are on disk */
	bool client_ended;
	bool engine_ended;

	LIST_ENTRY(gate) link;
};

struct relp_input {
	struct input input;
	struct listener listener;	/* each of its connections is a gate */
	relpEngine_t *engine;
	union address engine_address;
	pthread_t thread;
	int stop;
	int pair[2];		/* the main thread's end, and the engine's */
	atomic_ullong passed;
	struct reader reader;
	uint64_t durable;

	LIST_HEAD(, gate) gates;
};

/* In the engine's thread. It blocks when the spool pushes back. */
static relpRetVal on_relp_event(void *arg, unsigned char *host, unsigned char *address,
				unsigned char *event, size_t len)
{
	struct relp_input *relp = arg;
	char count[24];
	int count_len = snprintf(count, sizeof(count), "%zu ", len);

	/* First, so that no reply to this event can pass, whatever happens next. */
	relp->passed++;
	if (write_all(relp->pair[1], count, count_len) || write_all(relp->pair[1], event, len))
		return RELP_RET_IO_ERR;
	return RELP_RET_OK;
}

static void *run_engine(void *arg)
{
	struct relp_input *relp = arg;

	relpEngineRun(relp->engine);
	return NULL;
}

static void read_events(struct relp_input *relp, size_t budget)
{
	size_t total = 0;

	while (reader_drain(&relp->reader, &relp->input, false) == READER_NEEDS_MORE &&
	       total < budget) {
		ssize_t len = reader_fill(&relp->reader, relp->pair[0]);

		if (len <= 0)
			break;
		total += len;
	}
}

static void on_events(evutil_socket_t fd, short what, void *arg)
{
	read_events(arg, INPUT_QUANTUM);
}

static void gate_close(struct gate *gate)
{
	bufferevent_free(gate->client);
	bufferevent_free(gate->engine);
	LIST_REMOVE(gate, link);
	gate->owner->listener.connections--;
	free(gate);
}

static size_t unsent(struct bufferevent *side)
{
	return evbuffer_get_length(bufferevent_get_output(side));
}

static size_t unread(struct bufferevent *side)
{
	return evbuffer_get_length(bufferevent_get_input(side));
}

/* libevent reads 4 KiB a turn, and here each turn ends in a flush of the disk. */
static void read_on(struct bufferevent *side)
{
	struct evbuffer *in = bufferevent_get_input(side);

	evbuffer_unfreeze(in, 0);
	while (unread(side) < GATE_BUFFER && evbuffer_read(in, bufferevent_getfd(side), -1) > 0)
		;
	evbuffer_freeze(in, 0);
}

static void pass_requests(struct bufferevent *side, void *arg)
{
	struct gate *gate = arg;

	if (gate->engine_ended || gate->owner->input.gateway->stopping)
		return;
	if (unsent(gate->engine) < GATE_BUFFER) {
		read_on(gate->client);
		bufferevent_write_buffer(gate->engine, bufferevent_get_input(gate->client));
	}
	if (gate->client_ended && !unsent(gate->engine))
		shutdown(bufferevent_getfd(gate->engine), SHUT_WR);
}

/* librelp leaves Nagle's algorithm on, so a delayed ACK would stall its next replies. */
static void on_replies(struct bufferevent *side, void *arg)
{
	int on = 1;

	read_on(side);
	setsockopt(bufferevent_getfd(side), IPPROTO_TCP, TCP_QUICKACK, &on, sizeof(on));
}

static void on_gate_event(struct bufferevent *side, short what, void *arg)
{
	struct gate *gate = arg;

	if (what & BEV_EVENT_CONNECTED)
		return;
	if (side == gate->engine) {
		gate->engine_ended = true;
	} else if (what & BEV_EVENT_EOF) {
		gate->client_ended = true;
		pass_requests(side, gate);
	} else {
		gate_close(gate);
	}
}

static void prepare_side(struct bufferevent *side)
{
	int on = 1;

	setsockopt(bufferevent_getfd(side), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	bufferevent_setwatermark(side, EV_READ, 0, GATE_BUFFER);
	bufferevent_set_max_single_write(side, GATE_BUFFER);
	bufferevent_enable(side, EV_READ);
}

static void gate_open(struct input *input, int fd)
{
	struct relp_input *relp = container_of(input, struct relp_input, input);
	struct event_base *base = input->gateway->base;
	struct gate *gate = zalloc(sizeof(*gate));

	gate->owner = relp;
	gate->client = must(bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE));
	gate->engine = must(bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE));
	bufferevent_setcb(gate->client, pass_requests, NULL, on_gate_event, gate);
	bufferevent_setcb(gate->engine, on_replies, pass_requests, on_gate_event, gate);
	LIST_INSERT_HEAD(&relp->gates, gate, link);
	if (bufferevent_socket_connect(gate->engine, &relp->engine_address.sa,
				       sizeof(relp->engine_address.in))) {
		gate_close(gate);
		return;
	}
	prepare_side(gate->client);
	prepare_side(gate->engine);
}

static void pass_replies(struct gate *gate)
{
	struct relp_input *relp = gate->owner;

	while (unread(gate->engine) && unsent(gate->client) < GATE_BUFFER) {
		if (!gate->held) {
			gate->held = unread(gate->engine);
			gate->needed = relp->passed;
		}
		if (relp->durable < gate->needed)
			break;
		evbuffer_remove_buffer(bufferevent_get_input(gate->engine),
				       bufferevent_get_output(gate->client), gate->held);
		gate->held = 0;
	}
	if (gate->engine_ended && !unread(gate->engine) && !unsent(gate->client))
		gate_close(gate);
}

static void relp_flush(struct part *part, bool durable)
{
	struct relp_input *relp = container_of(part, struct relp_input, input.part);
	struct gate *gate, *next;

	if (durable)
		relp->durable = relp->reader.frames;
	for (gate = LIST_FIRST(&relp->gates); gate; gate = next) {
		next = LIST_NEXT(gate, link);
		pass_replies(gate);
	}
}

static void relp_tick(struct part *part)
{
	listener_tick(&container_of(part, struct relp_input, input.part)->listener);
}

/* The engine answers what it has been given and then closes, so no client repeats an event. */
static void relp_stop(struct part *part)
{
	struct relp_input *relp = container_of(part, struct relp_input, input.part);
	struct gate *gate;

	listener_close(&relp->listener);
	LIST_FOREACH(gate, &relp->gates, link) {
		bufferevent_disable(gate->client, EV_READ);
		bufferevent_disable(gate->engine, EV_WRITE);
		shutdown(bufferevent_getfd(gate->engine), SHUT_WR);
	}
}

static bool relp_busy(struct part *part)
{
	return container_of(part, struct relp_input, input.part)->listener.connections;
}

static void relp_free(struct part *part)
{
	struct relp_input *relp = container_of(part, struct relp_input, input.part);
	struct gate *gate, *next;

	for (gate = LIST_FIRST(&relp->gates); gate; gate = next) {
		next = LIST_NEXT(gate, link);
		gate_close(gate);
	}
	gateway_forget(relp->input.gateway, &relp->reader.waiter);
	reader_reset(&relp->reader);
	close(relp->pair[0]);
	relp->stop = 1;
	/* The engine looks at its flag only when something interrupts its wait. */
	do {
		pthread_kill(relp->thread, WAKE_SIGNAL);
		usleep(1000);
	} while (pthread_tryjoin_np(relp->thread, NULL));
	relpEngineDestruct(&relp->engine);
	close(relp->pair[1]);
	free(relp);
}

static const struct part_ops relp_ops = {
	.flush = relp_flush,
	.tick = relp_tick,
	.stop = relp_stop,
	.busy = relp_busy,
	.free = relp_free,
};

/* librelp can pick a port, but does not tell which. */
static bool find_port(union address *address)
{
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	socklen_t len = sizeof(address->in);
	bool found;

	address_from_host(address, "127.0.0.1", 0);
	found = fd >= 0 && !bind(fd, &address->sa, len) && !getsockname(fd, &address->sa, &len);
	close(fd);
	return found;
}

static bool engine_listen(struct relp_input *relp)
{
	relpSrv_t *server;
	char port[8];

	if (!find_port(&relp->engine_address) || relpEngineListnerConstruct(relp->engine, &server))
		return false;
	snprintf(port, sizeof(port), "%u", address_port(&relp->engine_address));
	/* An event that is too large is cut to one byte over the limit, and known by that. */
	return !relpSrvSetLstnPort(server, (unsigned char *)port) &&
	       !relpSrvSetLstnAddr(server, (unsigned char *)"127.0.0.1") &&
	       !relpSrvSetMaxDataSize(server, EVENT_MAX + 1) &&
	       !relpSrvSetOversizeMode(server, RELP_OVERSIZE_TRUNCATE) &&
	       !relpSrvSetUsrPtr(server, relp) &&
	       !relpEngineListnerConstructFinalize(relp->engine, server);
}

static void on_wake(int number)
{
}

static bool engine_start(struct relp_input *relp)
{
	struct sigaction wake = { .sa_handler = on_wake };
	sigset_t blocked, before;
	int tries = 0, error;

	if (relpEngineConstruct(&relp->engine) || relpEngineSetDbgprint(relp->engine, NULL) ||
	    relpEngineSetFamily(relp->engine, AF_INET) ||
	    relpEngineSetDnsLookupMode(relp->engine, 0) ||
	    relpEngineSetEnableCmd(relp->engine, (unsigned char *)"syslog",
				   eRelpCmdState_Required) ||
	    relpEngineSetSyslogRcv2(relp->engine, on_relp_event))
		return false;
	relpEngineSetShutdownImmdtPtr(relp->engine, &relp->stop);
	while (!engine_listen(relp))
		if (++tries == PORT_TRIES)
			return false;

	sigaction(WAKE_SIGNAL, &wake, NULL);
	sigfillset(&blocked);
	sigdelset(&blocked, WAKE_SIGNAL);
	pthread_sigmask(SIG_SETMASK, &blocked, &before);
	error = pthread_create(&relp->thread, NULL, run_engine, relp);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return !error;
}

void input_relp_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct relp_input *relp = zalloc(sizeof(*relp));

	input_init(&relp->input, gateway, endpoint, &relp_ops);
	listener_open(&relp->listener, &relp->input, gate_open);
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, relp->pair) ||
	    evutil_make_socket_nonblocking(relp->pair[0]))
		die("%s: %m", endpoint->name);
	if (!engine_start(relp))
		die("%s: librelp cannot listen on 127.0.0.1; is the loopback interface up?",
		    endpoint->name);
	relp->reader.framer.framing = FRAMING_OCTETS;
	relp->reader.waiter.event = must(event_new(gateway->base, relp->pair[0],
						   EV_READ | EV_PERSIST, on_events, relp));
	event_add(relp->reader.waiter.event, NULL);
}
