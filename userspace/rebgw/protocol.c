// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <libreb.h>

#include "protocol.h"

#define MAGIC		0x52424757	/* "RBGW" */

/* With the type. Later versions may append to a HELLO, a WELCOME and an ACK. */
#define HELLO_LEN	8
#define WELCOME_LEN	6
#define BATCH_HEADER	29
#define ACK_LEN		17

bool message_parse(struct message *message, const uint8_t *data, size_t len)
{
	if (!len)
		return false;
	*message = (struct message) { .type = data[0] };
	switch (message->type) {
	case MESSAGE_HELLO:
		if (len < HELLO_LEN)
			return false;
		message->version = data[5];
		message->lowest_version = data[6];
		message->urgent = data[7] & 1;
		return get_be32(data + 1) == MAGIC;
	case MESSAGE_WELCOME:
		if (len < WELCOME_LEN)
			return false;
		message->version = data[5];
		return get_be32(data + 1) == MAGIC;
	case MESSAGE_REFUSAL:
		message->reason = (struct bytes) { data + 1, len - 1 };
		return true;
	case MESSAGE_BATCH:
		if (len < BATCH_HEADER)
			return false;
		message->batch = (struct batch) {
			.end = get_be64(data + 1),
			.run = get_be64(data + 9),
			.first = get_be64(data + 17),
			.count = get_be32(data + 25),
			.data = data + BATCH_HEADER,
			.len = len - BATCH_HEADER,
		};
		return batch_valid(&message->batch);
	case MESSAGE_ACK:
		if (len < ACK_LEN)
			return false;
		message->end = get_be64(data + 1);
		message->events = get_be64(data + 9);
		return true;
	}
	return true;
}

static size_t encode(const struct message *message, uint8_t *data)
{
	data[0] = message->type;
	switch (message->type) {
	case MESSAGE_HELLO:
	case MESSAGE_WELCOME:
		put_be32(data + 1, MAGIC);
		data[5] = message->version;
		data[6] = message->lowest_version;
		data[7] = message->urgent;
		return message->type == MESSAGE_HELLO ? HELLO_LEN : WELCOME_LEN;
	case MESSAGE_REFUSAL:
		memcpy(data + 1, message->reason.data, message->reason.len);
		return 1 + message->reason.len;
	case MESSAGE_BATCH:
		put_be64(data + 1, message->batch.end);
		put_be64(data + 9, message->batch.run);
		put_be64(data + 17, message->batch.first);
		put_be32(data + 25, message->batch.count);
		memcpy(data + BATCH_HEADER, message->batch.data, message->batch.len);
		return BATCH_HEADER + message->batch.len;
	default:
		put_be64(data + 1, message->end);
		put_be64(data + 9, message->events);
		return ACK_LEN;
	}
}

int message_send(int channel, const struct message *message, uint32_t deadline_us)
{
	static uint8_t data[MESSAGE_MAX];

	return reb_send(channel, data, encode(message, data), deadline_us) < 0 ? -errno : 0;
}

int message_receive(int channel, struct message *message)
{
	static uint8_t data[MESSAGE_MAX];
	ssize_t len = recv(channel, data, sizeof(data), MSG_TRUNC | MSG_DONTWAIT);

	if (len < 0)
		return -errno;
	if (!len)
		return -EPIPE;
	return len <= MESSAGE_MAX && message_parse(message, data, len) ? 0 : -EPROTO;
}

const char *message_strerror(int result)
{
	if (result == -EPIPE)
		return "the other gateway closed the channel";
	if (result == -EPROTO)
		return "the other end does not follow the gateway protocol";
	return reb_strerror(-result);
}
