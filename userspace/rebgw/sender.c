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

enum channel_state {
	CHANNEL_DOWN,
	CHANNEL_CONNECTING,
	CHANNEL_GREETING,
	CHANNEL_UP,
};

/* There is one for each class. */
struct channel {
	struct sender *sender;
	bool urgent;
	enum channel_state state;
	int fd;
	struct event *readable;
	struct event *writable;
	struct event *retry;
	unsigned int retry_ms;
	bool blocked;
	uint64_t sent;		/* events on this channel */
	uint64_t acked;
	uint64_t sent_end;
	int queued;		/* bytes that the peer lacked at the last tick */
};

struct sender {
	struct part part;
	struct gateway *gateway;
	const struct destination *to;
	struct consumer *consumer;
	struct channel channels[2];
};

static uint32_t channel_queue(const struct channel *channel)
{
	return queue_id(0, channel->urgent);
}

static void channel_close(struct channel *channel)
{
	/* What is still queued will be sent on the next channel. */
	struct linger discard = { .l_onoff = 1 };

	if (channel->state == CHANNEL_DOWN)
		return;
	event_free(channel->readable);
	event_free(channel->writable);
	if (channel->sent != channel->acked)
		setsockopt(channel->fd, SOL_SOCKET, SO_LINGER, &discard, sizeof(discard));
	close(channel->fd);
	channel->state = CHANNEL_DOWN;
	channel->sender->consumer->connected = false;
	consumer_rewind(channel->sender->consumer, channel_queue(channel));
}

static void channel_fail(struct channel *channel, const char *problem)
{
	struct sender *sender = channel->sender;

	if (strncmp(sender->consumer->problem, problem, PROBLEM_SIZE - 1) != 0) {
		snprintf(sender->consumer->problem, PROBLEM_SIZE, "%s", problem);
		log_warning("%s: %s; keeping its events and trying again", sender->to->name,
			    problem);
	}
	channel_close(channel);
	retry_later(channel->retry, &channel->retry_ms);
}

static void channel_up(struct channel *channel)
{
	struct sender *sender = channel->sender;

	channel->state = CHANNEL_UP;
	channel->retry_ms = 0;
	if (sender->channels[!channel->urgent].state != CHANNEL_UP)
		return;
	sender->consumer->connected = true;
	sender->consumer->problem[0] = '\0';
	log_info("%s: connected", sender->to->name);
}

static int take_reply(struct channel *channel, const struct message *reply)
{
	if (channel->state != CHANNEL_UP) {
		if (reply->type != MESSAGE_WELCOME || reply->version != PROTOCOL_VERSION)
			return -EPROTO;
		channel_up(channel);
	} else if (reply->type == MESSAGE_ACK) {
		if (reply->events <= channel->acked || reply->events > channel->sent ||
		    reply->end > channel->sent_end)
			return -EPROTO;
		consumer_confirm(channel->sender->consumer, channel_queue(channel), reply->end,
				 reply->events - channel->acked);
		channel->acked = reply->events;
	}
	return 0;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct channel *channel = arg;
	struct message reply;
	char problem[200];
	int error = 0;

	for (int i = 0; i < REPLIES_A_TURN && !error; i++) {
		error = message_receive(fd, &reply);
		if (!error && reply.type == MESSAGE_REFUSAL) {
			snprintf(problem, sizeof(problem), "refused: %.*s", (int)reply.reason.len,
				 reply.reason.data);
			channel_fail(channel, problem);
			return;
		}
		if (!error)
			error = take_reply(channel, &reply);
	}
	if (error && error != -EAGAIN)
		channel_fail(channel, message_strerror(error));
}

static void on_writable(evutil_socket_t fd, short what, void *arg)
{
	struct channel *channel = arg;
	struct message hello = {
		.type = MESSAGE_HELLO,
		.version = PROTOCOL_VERSION,
		.lowest_version = PROTOCOL_VERSION,
		.urgent = channel->urgent,
	};
	socklen_t len = sizeof(int);
	int error = 0;

	channel->blocked = false;
	if (channel->state != CHANNEL_CONNECTING)
		return;
	getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &len);
	error = error ? -error : message_send(fd, &hello, 0);
	if (error) {
		channel_fail(channel, message_strerror(error));
		return;
	}
	channel->state = CHANNEL_GREETING;
	event_add(channel->readable, NULL);
}

static void channel_connect(evutil_socket_t unused, short what, void *arg)
{
	struct channel *channel = arg;
	struct gateway *gateway = channel->sender->gateway;
	const struct destination *to = channel->sender->to;
	uint32_t deadline_us = gateway->options->deadline_us[channel->urgent];
	int fd = reb_connect(to->node, to->port, gateway->options->reb_flags | REB_NONBLOCK);

	if (fd < 0) {
		channel_fail(channel, reb_strerror(errno));
		return;
	}
	setsockopt(fd, SOL_REB, REB_DEADLINE, &deadline_us, sizeof(deadline_us));
	channel->fd = fd;
	channel->state = CHANNEL_CONNECTING;
	channel->sent = 0;
	channel->acked = 0;
	channel->queued = 0;
	channel->readable = must(event_new(gateway->base, fd, EV_READ | EV_PERSIST, on_readable,
					   channel));
	channel->writable = must(event_new(gateway->base, fd, EV_WRITE, on_writable, channel));
	event_add(channel->writable, NULL);
}

static uint32_t deadline_of(const struct channel *channel, const struct batch *batch)
{
	uint32_t own_us = channel->sender->gateway->options->deadline_us[channel->urgent];
	int queued = 0;

	if (channel->urgent || !own_us || own_us >= BACKLOG_DEADLINE_US)
		return 0;
	ioctl(channel->fd, SIOCOUTQ, &queued);
	if (queued > BACKLOG_BYTES || wall_clock_us() - batch->time_us > own_us + BACKLOG_AGE_US)
		return BACKLOG_DEADLINE_US;
	return 0;
}

static void channel_send(struct channel *channel)
{
	struct consumer *consumer = channel->sender->consumer;
	struct message message = { .type = MESSAGE_BATCH };
	struct batch *batch = &message.batch;
	size_t total = 0;

	while (channel->state == CHANNEL_UP && !channel->blocked &&
	       consumer_peek(consumer, channel_queue(channel), batch)) {
		int error;

		if (total >= SEND_QUANTUM) {
			channel->sender->gateway->again = true;
			break;
		}
		error = message_send(channel->fd, &message, deadline_of(channel, batch));
		if (error == -EAGAIN) {
			channel->blocked = true;
			event_add(channel->writable, NULL);
		} else if (error) {
			/* Acknowledgements may have come before the end. */
			on_readable(channel->fd, EV_READ, channel);
			if (channel->state != CHANNEL_DOWN)
				channel_fail(channel, message_strerror(error));
		} else {
			consumer_sent(consumer, batch);
			channel->sent += batch->count;
			channel->sent_end = batch->end;
			total += batch->len;
		}
	}
}

static void sender_flush(struct part *part, bool durable)
{
	struct sender *sender = container_of(part, struct sender, part);

	if (sender->gateway->stopping)
		return;
	channel_send(&sender->channels[true]);
	channel_send(&sender->channels[false]);
}

/* On a slow link one batch can take longer than a destination may stay quiet. */
static void sender_tick(struct part *part)
{
	struct sender *sender = container_of(part, struct sender, part);

	for (size_t i = 0; i < ARRAY_SIZE(sender->channels); i++) {
		struct channel *channel = &sender->channels[i];
		int queued = 0;

		if (channel->state == CHANNEL_UP && channel->sent != channel->acked &&
		    !ioctl(channel->fd, SIOCOUTQ, &queued) && queued < channel->queued)
			consumer_stirred(sender->consumer);
		channel->queued = queued;
	}
}

static bool sender_busy(struct part *part)
{
	struct sender *sender = container_of(part, struct sender, part);

	for (size_t i = 0; i < ARRAY_SIZE(sender->channels); i++)
		if (sender->channels[i].state == CHANNEL_UP &&
		    sender->channels[i].sent != sender->channels[i].acked)
			return true;
	return false;
}

static void sender_free(struct part *part)
{
	struct sender *sender = container_of(part, struct sender, part);

	for (size_t i = 0; i < ARRAY_SIZE(sender->channels); i++) {
		channel_close(&sender->channels[i]);
		event_free(sender->channels[i].retry);
	}
	free(sender);
}

static const struct part_ops sender_ops = {
	.flush = sender_flush,
	.tick = sender_tick,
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
	for (size_t i = 0; i < ARRAY_SIZE(sender->channels); i++) {
		struct channel *channel = &sender->channels[i];

		channel->sender = sender;
		channel->urgent = i;
		channel->retry = must(evtimer_new(gateway->base, channel_connect, channel));
		event_active(channel->retry, EV_TIMEOUT, 0);
	}
}
