// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/alloc.h"
#include "consumer.h"
#include "protocol.h"
#include "sender.h"

/*
 * A backlog has missed its deadline already. Sent with a long one, it costs no
 * redundancy, and the module lets urgent events go first.
 */
#define BACKLOG_DEADLINE_US	10000000
#define BACKLOG_AGE_US		1000000
#define BACKLOG_BYTES		(4 * BATCH_TARGET)

#define SEND_QUANTUM		(4 << 20)
#define REPLIES_A_TURN		256

enum lane_state {
	LANE_DOWN,
	LANE_CONNECTING,
	LANE_GREETING,
	LANE_UP,
};

/* The channel of one class. */
struct lane {
	struct sender *sender;
	bool urgent;
	enum lane_state state;
	int fd;
	struct event *readable;
	struct event *writable;
	struct event *retry;
	unsigned int retry_ms;
	bool blocked;
	uint64_t sent;		/* events on this channel */
	uint64_t acked;
	uint64_t sent_end;
};

struct sender {
	struct part part;
	struct gateway *gateway;
	const struct destination *to;
	struct consumer *consumer;
	char problem[256];	/* the last one that was logged */
	struct lane lanes[2];
};

static uint32_t lane_queue(const struct lane *lane)
{
	return queue_id(0, lane->urgent);
}

static void lane_close(struct lane *lane)
{
	/* What is still queued will be sent on the next channel. */
	struct linger discard = { .l_onoff = 1 };

	if (lane->state == LANE_DOWN)
		return;
	event_free(lane->readable);
	event_free(lane->writable);
	if (lane->sent != lane->acked)
		setsockopt(lane->fd, SOL_SOCKET, SO_LINGER, &discard, sizeof(discard));
	close(lane->fd);
	lane->state = LANE_DOWN;
	lane->sender->consumer->connected = false;
	consumer_rewind(lane->sender->consumer, lane_queue(lane));
}

static void lane_fail(struct lane *lane, const char *problem)
{
	struct sender *sender = lane->sender;

	if (strncmp(sender->problem, problem, sizeof(sender->problem) - 1) != 0) {
		snprintf(sender->problem, sizeof(sender->problem), "%s", problem);
		log_warning("%s: %s; keeping its events and trying again", sender->to->name,
			    problem);
	}
	lane_close(lane);
	retry_later(lane->retry, &lane->retry_ms);
}

static void lane_up(struct lane *lane)
{
	struct sender *sender = lane->sender;

	lane->state = LANE_UP;
	lane->retry_ms = 0;
	if (sender->lanes[!lane->urgent].state != LANE_UP)
		return;
	sender->consumer->connected = true;
	sender->problem[0] = '\0';
	log_info("%s: connected", sender->to->name);
}

static int take_reply(struct lane *lane, const struct message *reply)
{
	if (lane->state != LANE_UP) {
		if (reply->type != MESSAGE_WELCOME || reply->version != PROTOCOL_VERSION)
			return -EPROTO;
		lane_up(lane);
	} else if (reply->type == MESSAGE_ACK) {
		if (reply->events <= lane->acked || reply->events > lane->sent ||
		    reply->end > lane->sent_end)
			return -EPROTO;
		consumer_confirm(lane->sender->consumer, lane_queue(lane), reply->end,
				 reply->events - lane->acked);
		lane->acked = reply->events;
	}
	return 0;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct lane *lane = arg;
	struct message reply;
	char problem[200];
	int error = 0;

	for (int i = 0; i < REPLIES_A_TURN && !error; i++) {
		error = message_receive(fd, &reply);
		if (!error && reply.type == MESSAGE_REFUSAL) {
			snprintf(problem, sizeof(problem), "refused: %.*s", (int)reply.reason.len,
				 reply.reason.data);
			lane_fail(lane, problem);
			return;
		}
		if (!error)
			error = take_reply(lane, &reply);
	}
	if (error && error != -EAGAIN)
		lane_fail(lane, message_strerror(error));
}

static void on_writable(evutil_socket_t fd, short what, void *arg)
{
	struct lane *lane = arg;
	struct message hello = {
		.type = MESSAGE_HELLO,
		.version = PROTOCOL_VERSION,
		.lowest_version = PROTOCOL_VERSION,
		.urgent = lane->urgent,
	};
	socklen_t len = sizeof(int);
	int error = 0;

	lane->blocked = false;
	if (lane->state != LANE_CONNECTING)
		return;
	getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &len);
	error = error ? -error : message_send(fd, &hello, 0);
	if (error) {
		lane_fail(lane, message_strerror(error));
		return;
	}
	lane->state = LANE_GREETING;
	event_add(lane->readable, NULL);
}

static void lane_connect(evutil_socket_t unused, short what, void *arg)
{
	struct lane *lane = arg;
	struct gateway *gateway = lane->sender->gateway;
	const struct destination *to = lane->sender->to;
	uint32_t deadline_us = gateway->options->deadline_us[lane->urgent];
	int fd = reb_connect(to->node, to->port, gateway->options->reb_flags | REB_NONBLOCK);

	if (fd < 0) {
		lane_fail(lane, reb_strerror(errno));
		return;
	}
	setsockopt(fd, SOL_REB, REB_DEADLINE, &deadline_us, sizeof(deadline_us));
	lane->fd = fd;
	lane->state = LANE_CONNECTING;
	lane->sent = 0;
	lane->acked = 0;
	lane->readable = must(event_new(gateway->base, fd, EV_READ | EV_PERSIST, on_readable,
					lane));
	lane->writable = must(event_new(gateway->base, fd, EV_WRITE, on_writable, lane));
	event_add(lane->writable, NULL);
}

static uint32_t deadline_of(const struct lane *lane, const struct batch *batch)
{
	uint32_t own_us = lane->sender->gateway->options->deadline_us[lane->urgent];
	int queued = 0;

	if (lane->urgent || !own_us || own_us >= BACKLOG_DEADLINE_US)
		return 0;
	ioctl(lane->fd, SIOCOUTQ, &queued);
	if (queued > BACKLOG_BYTES || wall_clock_us() - batch->time_us > own_us + BACKLOG_AGE_US)
		return BACKLOG_DEADLINE_US;
	return 0;
}

static void lane_send(struct lane *lane)
{
	struct consumer *consumer = lane->sender->consumer;
	struct message message = { .type = MESSAGE_BATCH };
	struct batch *batch = &message.batch;
	size_t total = 0;

	while (lane->state == LANE_UP && !lane->blocked &&
	       consumer_peek(consumer, lane_queue(lane), batch)) {
		int error;

		if (total >= SEND_QUANTUM) {
			lane->sender->gateway->again = true;
			break;
		}
		error = message_send(lane->fd, &message, deadline_of(lane, batch));
		if (error == -EAGAIN) {
			lane->blocked = true;
			event_add(lane->writable, NULL);
		} else if (error) {
			/* Acknowledgements may have come before the end. */
			on_readable(lane->fd, EV_READ, lane);
			if (lane->state != LANE_DOWN)
				lane_fail(lane, message_strerror(error));
		} else {
			consumer_sent(consumer, batch);
			lane->sent += batch->count;
			lane->sent_end = batch->end;
			total += batch->len;
		}
	}
}

static void sender_flush(struct part *part, bool durable)
{
	struct sender *sender = container_of(part, struct sender, part);

	if (sender->gateway->stopping)
		return;
	lane_send(&sender->lanes[true]);
	lane_send(&sender->lanes[false]);
}

static bool sender_busy(struct part *part)
{
	struct sender *sender = container_of(part, struct sender, part);

	for (size_t i = 0; i < ARRAY_SIZE(sender->lanes); i++)
		if (sender->lanes[i].state == LANE_UP &&
		    sender->lanes[i].sent != sender->lanes[i].acked)
			return true;
	return false;
}

static void sender_free(struct part *part)
{
	struct sender *sender = container_of(part, struct sender, part);

	for (size_t i = 0; i < ARRAY_SIZE(sender->lanes); i++) {
		lane_close(&sender->lanes[i]);
		event_free(sender->lanes[i].retry);
	}
	free(sender);
}

static const struct part_ops sender_ops = {
	.flush = sender_flush,
	.busy = sender_busy,
	.free = sender_free,
};

void sender_start(struct gateway *gateway, const struct destination *to, struct consumer *consumer)
{
	struct sender *sender = zalloc(sizeof(*sender));

	sender->gateway = gateway;
	sender->to = to;
	sender->consumer = consumer;
	gateway_add(gateway, &sender->part, &sender_ops);
	for (size_t i = 0; i < ARRAY_SIZE(sender->lanes); i++) {
		struct lane *lane = &sender->lanes[i];

		lane->sender = sender;
		lane->urgent = i;
		lane->retry = must(evtimer_new(gateway->base, lane_connect, lane));
		event_active(lane->retry, EV_TIMEOUT, 0);
	}
}
