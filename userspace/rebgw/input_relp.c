// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from RELP. A command is answered once it and all before it are on disk.
 *
 * librelp's server will not do here. It answers an event as soon as it is handed
 * over, and it allocates for each frame and each unread answer without a bound.
 */
#include <errno.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/alloc.h"
#include "listener.h"
#include "reader.h"

/* rsyslog gives up a session that is silent for 90 s, and then repeats its window. */
#define SIGN_OF_LIFE_MS	20000

/* For a client to read its last answers, before a close makes its writes fail. */
#define LINGER_MS	200

#define ANSWERS_BYTES	(16 << 10)
#define ANSWER_MAX	160

struct session {
	struct relp_input *owner;
	int fd;
	struct reader reader;
	struct event *writable;
	size_t allowance;	/* what is still read at a stop */
	bool reading;
	bool deaf;		/* it takes no answers, but what it has sent still counts */
	uint64_t durable;	/* commands */
	uint64_t answered;
	size_t written;		/* bytes of the answer after those */
	uint64_t answered_ms;
	uint64_t closing_ms;	/* when all was said, or 0 */

	LIST_ENTRY(session) link;
};

struct relp_input {
	struct input input;
	struct listener listener;

	LIST_HEAD(, session) sessions;
};

static struct relp_input *relp_of(struct part *part)
{
	return container_of(part, struct relp_input, input.part);
}

static void session_close(struct session *session)
{
	gateway_forget(session->owner->input.gateway, &session->reader.waiter);
	reader_reset(&session->reader);
	event_free(session->writable);
	listener_release(&session->owner->listener, session->fd);
	LIST_REMOVE(session, link);
	free(session);
}

static void stop_reading(struct session *session)
{
	gateway_forget(session->owner->input.gateway, &session->reader.waiter);
	reader_reset(&session->reader);
	session->reading = false;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct session *session = arg;
	struct input *input = &session->owner->input;
	bool stopping = input->gateway->spool->closing;
	size_t quantum = INPUT_QUANTUM;
	enum reader_state state;

	state = reader_pump(&session->reader, input, read_descriptor, &session->fd,
			    stopping ? &session->allowance : &quantum);
	if (state != READER_WAITING &&
	    (state != READER_NEEDS_MORE || stopping || session->reader.framer.closed))
		stop_reading(session);
}

/* It ends the loop's wait, and the flush that follows does the writing. */
static void on_writable(evutil_socket_t fd, short what, void *arg)
{
}

static void session_open(struct input *input, int fd)
{
	struct relp_input *relp = container_of(input, struct relp_input, input);
	struct session *session = zalloc(sizeof(*session));
	struct event_base *base = input->gateway->base;

	session->owner = relp;
	session->fd = fd;
	session->reading = true;
	session->writable = must(event_new(base, fd, EV_WRITE, on_writable, session));
	session->reader.framer.framing = FRAMING_RELP;
	session->reader.expendable = true;
	session->reader.waiter.event = must(event_new(base, fd, EV_READ | EV_PERSIST, on_readable,
						      session));
	event_add(session->reader.waiter.event, NULL);
	LIST_INSERT_HEAD(&relp->sessions, session, link);
}

/* Commands are numbered without gaps, so an answer needs no memory until it is written. */
static size_t put_answer(char *to, const struct session *session, uint64_t number)
{
	static const char offers[] =
		"200 OK\nrelp_version=0\nrelp_software=rebgw," REB_VERSION "\ncommands=syslog";
	const struct framer *framer = &session->reader.framer;
	unsigned long given = framer_relp_number(framer, number);

	if (number == 1)
		return sprintf(to, "%lu rsp %zu %s\n", given, strlen(offers), offers);
	if (framer->closed && number == framer->commands)
		return sprintf(to, "%lu rsp 0\n", given);
	return sprintf(to, "%lu rsp 6 200 OK\n", given);
}

/* False if the socket is full. */
static bool write_answers(struct session *session)
{
	char answers[ANSWERS_BYTES + ANSWER_MAX];
	uint64_t number = session->answered;
	size_t len = 0, next;
	ssize_t sent;

	while (number < session->durable && len < ANSWERS_BYTES)
		len += put_answer(answers + len, session, ++number);
	sent = write(session->fd, answers + session->written, len - session->written);
	if (sent < 0) {
		session->deaf = errno != EAGAIN && errno != EINTR;
		return session->deaf;
	}
	session->answered_ms = now_ms();
	session->written += sent;
	if (session->written == len) {
		session->answered = number;
		session->written = 0;
		return true;
	}
	while (session->written >= (next = put_answer(answers, session, session->answered + 1))) {
		session->written -= next;
		session->answered++;
	}
	return false;
}

static void session_flush(struct session *session, bool durable)
{
	static const char goodbye[] = "0 serverclose 0\n";
	uint64_t commands = session->reader.framer.commands;

	/* What a stop could not write is not answered, and so stays with the client. */
	session->deaf |= session->owner->input.gateway->unwritable;
	if (durable)
		session->durable = commands;
	while (!session->deaf && session->answered < session->durable) {
		if (!write_answers(session)) {
			event_add(session->writable, NULL);
			return;
		}
	}
	if (session->reading || session->closing_ms ||
	    (!session->deaf && session->answered < commands))
		return;
	if (session->deaf || write(session->fd, goodbye, strlen(goodbye)) < 0 ||
	    session->reader.ended) {
		session_close(session);
		return;
	}
	shutdown(session->fd, SHUT_WR);
	session->closing_ms = now_ms();
}

static void relp_flush(struct part *part, bool durable)
{
	struct session *session, *next;

	for (session = LIST_FIRST(&relp_of(part)->sessions); session; session = next) {
		next = LIST_NEXT(session, link);
		session_flush(session, durable);
	}
}

/*
 * A client that exits forgets its window, so as much of that as possible should
 * be on this side. And one more event now and then shows it that we are alive.
 */
static void bear_push_back(struct session *session)
{
	reader_read_ahead(&session->reader, session->fd);
	if (session->deaf || now_ms() - session->answered_ms < SIGN_OF_LIFE_MS)
		return;
	session->answered_ms = now_ms();
	gateway_let_pass(session->owner->input.gateway, &session->reader.waiter);
}

static void relp_tick(struct part *part)
{
	struct relp_input *relp = relp_of(part);
	struct session *session, *next;

	listener_tick(&relp->listener);
	for (session = LIST_FIRST(&relp->sessions); session; session = next) {
		next = LIST_NEXT(session, link);
		if (session->closing_ms && now_ms() - session->closing_ms >= LINGER_MS)
			session_close(session);
		else if (session->reader.turned_away)
			bear_push_back(session);
	}
}

/* What has arrived is taken, in case its client has gone, and answered, so none is repeated. */
static void relp_stop(struct part *part)
{
	struct relp_input *relp = relp_of(part);
	struct session *session;

	listener_close(&relp->listener);
	LIST_FOREACH(session, &relp->sessions, link) {
		int arrived = 0;

		if (!session->reading)
			continue;
		ioctl(session->fd, FIONREAD, &arrived);
		session->allowance = arrived;
		on_readable(session->fd, EV_READ, session);
	}
}

static bool relp_busy(struct part *part)
{
	return !LIST_EMPTY(&relp_of(part)->sessions);
}

static void relp_free(struct part *part)
{
	struct relp_input *relp = relp_of(part);
	struct session *session, *next;

	for (session = LIST_FIRST(&relp->sessions); session; session = next) {
		next = LIST_NEXT(session, link);
		session_close(session);
	}
	free(relp);
}

static const struct part_ops relp_ops = {
	.flush = relp_flush,
	.tick = relp_tick,
	.stop = relp_stop,
	.busy = relp_busy,
	.free = relp_free,
};

void input_relp_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct relp_input *relp = zalloc(sizeof(*relp));

	input_init(&relp->input, gateway, endpoint, &relp_ops);
	listener_open(&relp->listener, &relp->input, session_open);
}
