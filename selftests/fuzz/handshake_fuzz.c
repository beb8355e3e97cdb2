// SPDX-License-Identifier: GPL-2.0
/*
 * The input is a script for one who sits between two nodes: it replays, alters
 * and invents messages, with or without the key of the outer MAC. No key may
 * come of it that the two did not agree on, none twice, no initiation may get
 * a longer answer, and afterwards a real handshake must finish.
 */
#include <assert.h>

#include "../native/handshake_pair.h"

#define STEPS_MAX 48

enum action { INITIATE, REPLAY, ALTER, ALTER_SEALED, INVENT, INVENT_SEALED, TIME_OUT, ACTIONS };

struct run {
	struct node nodes[2];
	const uint8_t *script;
	size_t left;
	struct sealed_message seen[STEPS_MAX];
	size_t seen_count;
	struct session_key offered[STEPS_MAX];
	size_t offered_count;
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static uint64_t random_calls;

static void repeatable_bytes(void *buffer, size_t len)
{
	uint8_t seed[randombytes_SEEDBYTES] = { 0 };

	random_calls++;
	memcpy(seed, &random_calls, sizeof(random_calls));
	randombytes_buf_deterministic(buffer, len, seed);
}

static uint8_t take(struct run *run)
{
	if (!run->left)
		return 0;
	run->left--;
	return *run->script++;
}

static void claim_key(struct run *run, const struct session_key *key)
{
	size_t i = 0;

	while (i < run->offered_count && !keys_mirror(&run->offered[i], key))
		i++;
	assert(i < run->offered_count);
	run->offered[i] = run->offered[--run->offered_count];
}

static void send_to(struct run *run, struct node *node, const struct sealed_message *message)
{
	const struct handshake_result *result = &node->result;
	int outcome = deliver(node, message);

	if (outcome == HANDSHAKE_KEY_OFFERED)
		run->offered[run->offered_count++] = result->key;
	if (outcome == HANDSHAKE_KEY_CONFIRMED)
		claim_key(run, &result->key);
	if (outcome == REJECTED || outcome == HANDSHAKE_IGNORED || outcome == HANDSHAKE_INVALID)
		assert(!result->reply.len);
	if (result->reply.len) {
		assert(outcome == HANDSHAKE_PROVED || result->reply.len < message->len);
		run->seen[run->seen_count++] = result->reply;
	}
}

static void tamper(struct run *run, enum action action, struct sealed_message *message)
{
	if (action == INVENT || action == INVENT_SEALED) {
		message->len = take(run);
		message->len += take(run) % (REB_HANDSHAKE_MAX - UINT8_MAX + 1);
		for (size_t i = 0; i < message->len; i++)
			message->data[i] = take(run);
	} else if (action != REPLAY) {
		uint8_t place = take(run), flip = take(run);

		message->data[place] ^= flip;
		if (!flip)
			message->len = place;
	}
}

static void step(struct run *run)
{
	uint8_t byte = take(run);
	struct node *node = &run->nodes[byte & 1], *other = &run->nodes[!(byte & 1)];
	enum action action = (byte >> 1) % ACTIONS;
	struct sealed_message message = { 0 };

	if (action == INITIATE) {
		node->offer.key_id++;
		run->seen[run->seen_count++] = initiate(node);
		return;
	}
	if (action == TIME_OUT) {
		if (take(run) & 1)
			handshake_end_initiator(&node->handshake);
		else
			handshake_end_responder(&node->handshake);
		return;
	}
	if (run->seen_count) {
		const struct sealed_message *old =
			&run->seen[run->seen_count - 1 - take(run) % run->seen_count];

		message.len = old->len;
		memcpy(message.data, old->data, old->len);
	}
	tamper(run, action, &message);
	if ((action == ALTER_SEALED || action == INVENT_SEALED) &&
	    message.len >= CREDENTIALS_MAC_LEN) {
		size_t len = message.len - CREDENTIALS_MAC_LEN;

		credentials_mac(&other->credentials, true, message.data + len, message.data, len);
	}
	send_to(run, node, &message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static randombytes_implementation repeatable = { .buf = repeatable_bytes };
	static struct run run;

	if (!random_calls) {
		randombytes_set_implementation(&repeatable);
		if (sodium_init() < 0)
			abort();
	}
	random_calls = 1;
	run = (struct run){ .script = data, .left = size };
	make_pair(run.nodes, KEY_PAIRWISE + take(&run) % 3);
	for (int i = 0; i < STEPS_MAX && run.left; i++)
		step(&run);
	if (!shake_hands(&run.nodes[0], &run.nodes[1]))
		abort();
	return 0;
}
