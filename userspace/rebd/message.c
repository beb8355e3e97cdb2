// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>
#include <string.h>

#include "rebd/message.h"

#define OFFER_F_ALL_RELAYS 0x01

void put_number(uint8_t **cursor, uint64_t value, size_t len)
{
	while (len--)
		*(*cursor)++ = value >> (8 * len);
}

uint64_t take_number(const uint8_t **cursor, size_t len)
{
	uint64_t value = 0;

	while (len--)
		value = value << 8 | *(*cursor)++;
	return value;
}

bool message_seal(struct sealed_message *sealed, struct credentials *credentials,
		  const struct message *message)
{
	size_t len = MESSAGE_HEADER_LEN + message->len;
	uint8_t *cursor = sealed->data;

	sealed->len = 0;
	if (message->len > MESSAGE_BODY_MAX)
		return false;
	put_number(&cursor, MESSAGE_VERSION, 1);
	put_number(&cursor, message->type, 1);
	put_number(&cursor, credentials_kind(credentials), 1);
	put_number(&cursor, 0, 1);
	put_number(&cursor, message->id, 8);
	if (message->len)
		memcpy(cursor, message->body, message->len);
	if (!credentials_mac(credentials, true, sealed->data + len, sealed->data, len))
		return false;
	sealed->len = len + CREDENTIALS_MAC_LEN;
	return true;
}

enum message_verdict message_open(struct message *message, struct credentials *credentials,
				  const uint8_t *data, size_t len)
{
	uint8_t mac[CREDENTIALS_MAC_LEN];
	const uint8_t *cursor = data;

	if (len < MESSAGE_OVERHEAD || len > REB_HANDSHAKE_MAX)
		return MESSAGE_MALFORMED;
	if (take_number(&cursor, 1) != MESSAGE_VERSION)
		return MESSAGE_OTHER_VERSION;
	message->type = take_number(&cursor, 1);
	message->kind = take_number(&cursor, 1);
	cursor++;
	message->id = take_number(&cursor, 8);
	message->body = cursor;
	message->len = len - MESSAGE_OVERHEAD;

	if (!message->id || message->kind < KEY_PAIRWISE || message->kind > KEY_BOTH)
		return MESSAGE_MALFORMED;
	if (message->kind != credentials_kind(credentials))
		return MESSAGE_OTHER_KIND;
	len -= sizeof(mac);
	if (!credentials_mac(credentials, false, mac, data, len) ||
	    crypto_verify_16(mac, data + len))
		return MESSAGE_BAD_MAC;
	return MESSAGE_AUTHENTIC;
}

void offer_encode(uint8_t data[OFFER_LEN], const struct offer *offer)
{
	put_number(&data, offer->instance, 8);
	put_number(&data, offer->key_id, 2);
	put_number(&data, offer->own_line, 8);
	put_number(&data, offer->peer_line, 8);
	put_number(&data, offer->all_relays ? OFFER_F_ALL_RELAYS : 0, 1);
	for (unsigned int i = 0; i < OFFER_RELAYS_MAX; i++)
		put_number(&data, offer->relays[i], 2);
}

void offer_decode(struct offer *offer, const uint8_t data[OFFER_LEN])
{
	offer->instance = take_number(&data, 8);
	offer->key_id = take_number(&data, 2);
	offer->own_line = take_number(&data, 8);
	offer->peer_line = take_number(&data, 8);
	offer->all_relays = take_number(&data, 1) & OFFER_F_ALL_RELAYS;
	for (unsigned int i = 0; i < OFFER_RELAYS_MAX; i++)
		offer->relays[i] = take_number(&data, 2);
}
