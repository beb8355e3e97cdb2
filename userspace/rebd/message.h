/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The messages between daemons, which docs/handshake.md explains.
 */
#ifndef REBD_MESSAGE_H
#define REBD_MESSAGE_H

#include <linux/reb_netlink.h>

#include "rebd/credentials.h"

#define MESSAGE_VERSION		1
#define MESSAGE_HEADER_LEN	12
#define MESSAGE_OVERHEAD	(MESSAGE_HEADER_LEN + CREDENTIALS_MAC_LEN)
#define MESSAGE_BODY_MAX	(REB_HANDSHAKE_MAX - MESSAGE_OVERHEAD)

enum message_type {
	MESSAGE_INITIATION = 1,
	MESSAGE_RESPONSE,
	MESSAGE_CONFIRMATION,
	MESSAGE_CHALLENGE,
	MESSAGE_GREETING,
	MESSAGE_REMINDER,
};

/* A message taken apart. */
struct message {
	uint8_t type;
	uint8_t kind;		/* enum key_kind; filled in by message_seal() */
	uint64_t id;		/* of the exchange, chosen by the node that began it */
	const uint8_t *body;
	size_t len;
};

struct sealed_message {
	size_t len;
	uint8_t data[REB_HANDSHAKE_MAX];
};

enum message_verdict {
	MESSAGE_AUTHENTIC,	/* though perhaps replayed */
	MESSAGE_MALFORMED,
	MESSAGE_OTHER_VERSION,
	MESSAGE_OTHER_KIND,	/* the message's kind tells which */
	MESSAGE_BAD_MAC,
};

bool message_seal(struct sealed_message *sealed, struct credentials *credentials,
		  const struct message *message);

/* The body points into @data. */
enum message_verdict message_open(struct message *message, struct credentials *credentials,
				  const uint8_t *data, size_t len);

#define OFFER_RELAYS_MAX	8
#define OFFER_LEN		43

/* What each side tells the other inside its Noise message. */
struct offer {
	uint64_t instance;
	uint16_t key_id;
	uint64_t own_line;	/* digests of two lines of the sender's nodes.cfg */
	uint64_t peer_line;
	bool all_relays;	/* the sender knows no others */
	uint16_t relays[OFFER_RELAYS_MAX];	/* filled up with 0 */
};

void offer_encode(uint8_t data[OFFER_LEN], const struct offer *offer);
void offer_decode(struct offer *offer, const uint8_t data[OFFER_LEN]);

/* These write or read @len bytes of a big-endian number, and advance the cursor. */
void put_number(uint8_t **cursor, uint64_t value, size_t len);
uint64_t take_number(const uint8_t **cursor, size_t len);

#endif
