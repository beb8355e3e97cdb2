/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The protocol between two gateways. docs/gateway.md describes it.
 */
#ifndef REBGW_PROTOCOL_H
#define REBGW_PROTOCOL_H

#include "batch.h"

#define PROTOCOL_VERSION	1
#define MESSAGE_HEADER_MAX	32
#define MESSAGE_MAX		(MESSAGE_HEADER_MAX + BATCH_MAX)

enum message_type {
	MESSAGE_HELLO = 1,
	MESSAGE_WELCOME,
	MESSAGE_REFUSAL,
	MESSAGE_BATCH,
	MESSAGE_ACK,
};

struct message {
	uint8_t type;
	uint8_t version;	/* HELLO: the highest. WELCOME: the one chosen */
	uint8_t lowest_version;	/* HELLO */
	bool urgent;		/* HELLO */
	struct bytes reason;	/* REFUSAL */
	struct batch batch;	/* BATCH: all but the queue and the time */
	uint64_t end;		/* ACK: of the last batch that is on disk */
	uint64_t events;	/* ACK: in all batches of this channel up to that one */
};

/* False if it is malformed. One of an unknown type is not, and is to be ignored. */
bool message_parse(struct message *message, const uint8_t *data, size_t len);

/* 0 or -errno. A @deadline_us of 0 is the channel's own. */
int message_send(int channel, const struct message *message, uint32_t deadline_us);

/*
 * 0, or -errno: EAGAIN if none waits, EPIPE at the end, EPROTO for a malformed
 * one. What it points to lasts until the next call.
 */
int message_receive(int channel, struct message *message);

/* Like reb_strerror(), for the results of these calls. */
const char *message_strerror(int result);

#endif
