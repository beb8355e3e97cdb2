/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two nodes that shake hands, for the handshake's tests and its fuzzer.
 */
#ifndef SELFTESTS_HANDSHAKE_PAIR_H
#define SELFTESTS_HANDSHAKE_PAIR_H

#include <sodium.h>
#include <string.h>

#include "rebd/handshake.h"

/* An outcome of deliver(): message_open() refused it. */
#define REJECTED (-1)

struct node {
	uint8_t psk[NOISE_KEY_LEN];
	uint8_t private_key[NOISE_KEY_LEN];
	uint8_t public_key[NOISE_KEY_LEN];
	uint8_t remote_key[NOISE_KEY_LEN];
	struct credentials credentials;
	struct handshake handshake;
	struct offer offer;
	struct handshake_result result;
};

/* After a change to the node's keys. */
static inline void load_keys(struct node *node, uint16_t local, uint16_t remote, enum key_kind kind)
{
	struct noise_keys keys = { .psk = kind == KEY_PUBLIC ? NULL : node->psk };

	if (kind != KEY_PAIRWISE) {
		keys.private_key = node->private_key;
		keys.public_key = node->public_key;
		keys.remote_key = node->remote_key;
	}
	credentials_init(&node->credentials, local, remote, &keys);
}

static inline void make_pair(struct node nodes[2], enum key_kind kind)
{
	memset(nodes, 0, 2 * sizeof(*nodes));
	for (int i = 0; i < 2; i++) {
		memset(nodes[i].psk, 0x50, NOISE_KEY_LEN);
		memset(nodes[i].private_key, 0x11 * (i + 1), NOISE_KEY_LEN);
		crypto_scalarmult_base(nodes[i].public_key, nodes[i].private_key);
		memcpy(nodes[!i].remote_key, nodes[i].public_key, NOISE_KEY_LEN);
		nodes[i].offer.instance = 0x1122334455667700 + i;
		nodes[i].offer.key_id = 0x100 + i;
	}
	load_keys(&nodes[0], 0x8001, 1, kind);
	load_keys(&nodes[1], 1, 0x8001, kind);
}

/* Returns the outcome, and leaves the reply in node->result. */
static inline int deliver(struct node *node, const struct sealed_message *sealed)
{
	struct sealed_message copy = *sealed;
	struct message message;

	node->result.reply.len = 0;
	if (message_open(&message, &node->credentials, copy.data, copy.len) != MESSAGE_AUTHENTIC)
		return REJECTED;
	return handshake_receive(&node->handshake, &node->credentials, &message, &node->offer,
				 &node->result);
}

static inline struct sealed_message initiate(struct node *node)
{
	handshake_initiate(&node->handshake, &node->credentials, &node->offer);
	return node->handshake.initiator.message;
}

static inline bool keys_mirror(const struct session_key *a, const struct session_key *b)
{
	return !memcmp(a->material.send_mac, b->material.receive_mac, REB_KEY_LEN) &&
	       !memcmp(a->material.send_cipher, b->material.receive_cipher, REB_KEY_LEN) &&
	       !memcmp(a->material.receive_mac, b->material.send_mac, REB_KEY_LEN) &&
	       !memcmp(a->material.receive_cipher, b->material.send_cipher, REB_KEY_LEN) &&
	       a->ours.key_id == b->theirs.key_id && a->theirs.key_id == b->ours.key_id &&
	       a->ours.instance == b->theirs.instance && a->theirs.instance == b->ours.instance;
}

/* Passes messages until the responder has the key. Returns how many, or 0. */
static inline int shake_hands(struct node *initiator, struct node *responder)
{
	struct sealed_message message = initiate(initiator);

	for (int count = 1; message.len && count <= 5; count++) {
		struct node *to = count % 2 ? responder : initiator;

		if (deliver(to, &message) == HANDSHAKE_KEY_CONFIRMED &&
		    keys_mirror(&initiator->result.key, &responder->result.key))
			return count;
		message = to->result.reply;
	}
	return 0;
}

#endif
