// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/node_id.h"
#include "protocol.h"
#include "receiver.h"
#include "store.h"

/* Two for each of its gateways, and those that it left behind when it crashed. */
#define CHANNELS_A_NODE		64

#define RECEIVE_QUANTUM		(1 << 20)
#define ACCEPTS_A_TURN		64

struct channel {
	struct receiver *receiver;
	int fd;
	uint32_t node;
	bool greeted;
	uint32_t queue;
	struct waiter waiter;
	struct message ack;
	bool owed;		/* on the receiver's list */

	TAILQ_ENTRY(channel) link;
	TAILQ_ENTRY(channel) owed_link;
};

struct receiver {
	struct part part;
	struct gateway *gateway;
	struct event *listener;		/* NULL until rebd has set up the node */
	bool waited;

	TAILQ_HEAD(, channel) channels;	/* the oldest first */
	TAILQ_HEAD(, channel) owed;
	uint8_t channel_counts[REB_NODE_MAX + 1];
	struct log_limit log_limit;
};

static void channel_close(struct channel *channel)
{
	struct receiver *receiver = channel->receiver;

	gateway_forget(receiver->gateway, &channel->waiter);
	close(channel->fd);
	if (channel->owed)
		TAILQ_REMOVE(&receiver->owed, channel, owed_link);
	TAILQ_REMOVE(&receiver->channels, channel, link);
	receiver->channel_counts[channel->node]--;
	free(channel);
}

static bool allowed(const struct options *options, uint32_t node)
{
	char name[REB_NAME_SIZE] = "";

	if (!options->allowed_count)
		return true;
	reb_node_name(node, name, sizeof(name));
	for (size_t i = 0; i < options->allowed_count; i++) {
		uint32_t id;

		if (node_id_parse(options->allowed[i], &id) ? !strcmp(options->allowed[i], name) :
							      id == node)
			return true;
	}
	return false;
}

static int refuse(struct channel *channel, const char *reason)
{
	struct receiver *receiver = channel->receiver;
	struct message refusal = {
		.type = MESSAGE_REFUSAL,
		.reason = { (const uint8_t *)reason, strlen(reason) },
	};

	log_limited(&receiver->log_limit, LOG_WARNING, "refused %s: %s", node_id_str(channel->node),
		    reason);
	spool_count(receiver->gateway->spool, COUNT_REFUSED, 1);
	message_send(channel->fd, &refusal, 0);
	return -EPIPE;
}

static int greet(struct channel *channel, const struct message *hello)
{
	struct message welcome = { .type = MESSAGE_WELCOME, .version = PROTOCOL_VERSION };

	if (hello->type != MESSAGE_HELLO)
		return -EPROTO;
	if (!allowed(channel->receiver->gateway->options, channel->node))
		return refuse(channel, "the node is not in the receiver's --allow list");
	if (hello->lowest_version > PROTOCOL_VERSION || hello->version < PROTOCOL_VERSION)
		return refuse(channel, "the gateways share no version of the protocol");
	channel->greeted = true;
	channel->queue = queue_id(channel->node, hello->urgent);
	return message_send(channel->fd, &welcome, 0) ? -EPIPE : 0;
}

static void take_batch(struct channel *channel, struct batch *batch)
{
	struct receiver *receiver = channel->receiver;

	batch->queue = channel->queue;
	spool_accept(receiver->gateway->spool, batch);
	channel->ack.end = batch->end;
	channel->ack.events += batch->count;
	if (!channel->owed)
		TAILQ_INSERT_TAIL(&receiver->owed, channel, owed_link);
	channel->owed = true;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
	struct channel *channel = arg;
	struct receiver *receiver = channel->receiver;
	struct message message;
	int error = 0;

	for (size_t total = 0; total < RECEIVE_QUANTUM && !error;) {
		if (channel->greeted &&
		    !gateway_admits(receiver->gateway, &channel->waiter, channel->queue))
			return;
		error = message_receive(fd, &message);
		if (error)
			break;
		if (!channel->greeted)
			error = greet(channel, &message);
		else if (message.type == MESSAGE_BATCH)
			take_batch(channel, &message.batch);
		total += STORE_BATCH_OVERHEAD + message.batch.len;
	}
	if (!error || error == -EAGAIN)
		return;
	if (error == -EPROTO)
		refuse(channel, "it does not follow the gateway protocol");
	else if (error != -EPIPE)
		log_limited(&receiver->log_limit, LOG_INFO, "%s: %s", node_id_str(channel->node),
			    message_strerror(error));
	channel_close(channel);
}

static void channel_open(struct receiver *receiver, int fd, uint32_t node)
{
	struct channel *channel;

	if (receiver->channel_counts[node] == CHANNELS_A_NODE) {
		for (channel = TAILQ_FIRST(&receiver->channels); channel->node != node;)
			channel = TAILQ_NEXT(channel, link);
		channel_close(channel);
	}
	channel = zalloc(sizeof(*channel));
	channel->receiver = receiver;
	channel->fd = fd;
	channel->node = node;
	channel->ack.type = MESSAGE_ACK;
	channel->waiter.event = must(event_new(receiver->gateway->base, fd, EV_READ | EV_PERSIST,
					       on_readable, channel));
	event_add(channel->waiter.event, NULL);
	TAILQ_INSERT_TAIL(&receiver->channels, channel, link);
	receiver->channel_counts[node]++;
}

static void on_connection(evutil_socket_t listener, short what, void *arg)
{
	struct receiver *receiver = arg;

	for (int i = 0; i < ACCEPTS_A_TURN; i++) {
		uint32_t node;
		int fd = reb_accept(listener, &node);

		if (fd >= 0) {
			channel_open(receiver, fd, node & REB_NODE_MAX);
		} else if (errno == EAGAIN) {
			break;
		} else if (errno != ECONNABORTED) {
			log_limited(&receiver->log_limit, LOG_ERR, "accept: %s",
				    reb_strerror(errno));
			/* Until the next tick. */
			event_del(receiver->listener);
			break;
		}
	}
}

static void receiver_tick(struct part *part)
{
	struct receiver *receiver = container_of(part, struct receiver, part);
	struct gateway *gateway = receiver->gateway;
	const struct options *options = gateway->options;

	if (gateway->stopping)
		return;
	if (!receiver->listener) {
		int fd = reb_listen(options->port, options->reb_flags | REB_NONBLOCK);

		if (fd < 0 && errno != ENETDOWN)
			die("port %u: %s", options->port, reb_strerror(errno));
		if (fd < 0 && !receiver->waited)
			log_warning("%s; waiting for it", reb_strerror(errno));
		receiver->waited = true;
		if (fd < 0)
			return;
		receiver->listener = must(event_new(gateway->base, fd, EV_READ | EV_PERSIST,
						    on_connection, receiver));
	}
	event_add(receiver->listener, NULL);
}

/* An acknowledgement that finds no room waits for a later turn. Errors show when reading. */
static void receiver_flush(struct part *part, bool durable)
{
	struct receiver *receiver = container_of(part, struct receiver, part);
	struct channel *channel, *next;

	for (channel = TAILQ_FIRST(&receiver->owed); durable && channel; channel = next) {
		next = TAILQ_NEXT(channel, owed_link);
		if (message_send(channel->fd, &channel->ack, 0) == -EAGAIN)
			continue;
		TAILQ_REMOVE(&receiver->owed, channel, owed_link);
		channel->owed = false;
	}
}

static void receiver_stop(struct part *part)
{
	struct receiver *receiver = container_of(part, struct receiver, part);
	struct channel *channel;

	close_event(receiver->listener);
	TAILQ_FOREACH(channel, &receiver->channels, link)
		gateway_forget(receiver->gateway, &channel->waiter);
}

static void receiver_free(struct part *part)
{
	struct receiver *receiver = container_of(part, struct receiver, part);
	struct channel *channel, *next;

	for (channel = TAILQ_FIRST(&receiver->channels); channel; channel = next) {
		next = TAILQ_NEXT(channel, link);
		channel_close(channel);
	}
	free(receiver);
}

static const struct part_ops receiver_ops = {
	.flush = receiver_flush,
	.tick = receiver_tick,
	.stop = receiver_stop,
	.free = receiver_free,
};

void receiver_start(struct gateway *gateway)
{
	struct receiver *receiver = zalloc(sizeof(*receiver));

	receiver->gateway = gateway;
	TAILQ_INIT(&receiver->channels);
	TAILQ_INIT(&receiver->owed);
	gateway_add(gateway, &receiver->part, &receiver_ops);
	receiver_tick(&receiver->part);
}
