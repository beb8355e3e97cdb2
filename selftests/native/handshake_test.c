// SPDX-License-Identifier: GPL-2.0
#include "kselftest_harness.h"

#include "handshake_pair.h"

FIXTURE(pair) {
	struct node nodes[2];
	struct node *a, *b;
};

FIXTURE_VARIANT(pair) {
	enum key_kind kind;
};

FIXTURE_VARIANT_ADD(pair, pairwise) { KEY_PAIRWISE };
FIXTURE_VARIANT_ADD(pair, public) { KEY_PUBLIC };
FIXTURE_VARIANT_ADD(pair, both) { KEY_BOTH };

FIXTURE_SETUP(pair)
{
	ASSERT_LE(0, sodium_init());
	make_pair(self->nodes, variant->kind);
	self->a = &self->nodes[0];
	self->b = &self->nodes[1];
}

FIXTURE_TEARDOWN(pair)
{
}

/* The three messages of a handshake, which runs to its end. */
static bool record(struct node *a, struct node *b, struct sealed_message messages[3])
{
	messages[0] = initiate(a);
	deliver(b, &messages[0]);
	messages[1] = b->result.reply;
	deliver(a, &messages[1]);
	messages[2] = a->result.reply;
	handshake_end_initiator(&a->handshake);
	return deliver(b, &messages[2]) == HANDSHAKE_KEY_CONFIRMED;
}

/* As one who has the outer MAC's key alone. */
static void reseal(struct node *sender, struct sealed_message *message)
{
	size_t len = message->len - CREDENTIALS_MAC_LEN;

	credentials_mac(&sender->credentials, true, message->data + len, message->data, len);
}

TEST_F(pair, three_messages_give_four_distinct_keys_each_time)
{
	uint8_t keys[8][REB_KEY_LEN];

	ASSERT_EQ(3, shake_hands(self->a, self->b));
	memcpy(keys, &self->a->result.key.material, sizeof(struct reb_key_material));
	ASSERT_EQ(3, shake_hands(self->a, self->b));
	memcpy(keys + 4, &self->a->result.key.material, sizeof(struct reb_key_material));
	for (int i = 0; i < 8; i++) {
		for (int j = 0; j < i; j++)
			EXPECT_NE(0, memcmp(keys[i], keys[j], REB_KEY_LEN));
	}
}

static uint8_t fixed_byte;

static void fixed_bytes(void *buffer, size_t len)
{
	memset(buffer, fixed_byte, len);
}

/* The digests come from the Dissononce library, used as docs/handshake.md says. */
TEST_F(pair, the_documented_example_comes_out)
{
	static const char *const digests[] = {
		[KEY_PAIRWISE] = "172844f5ff856d5f1010fc7f203e5b6bd1c3048d563a4301964ca131f36b60ee",
		[KEY_PUBLIC] = "d5b576d05ad47e1da58f8fdf960a3afd8e1c4087ed482b6cb4911b1f922d339f",
		[KEY_BOTH] = "0efa4110a6b745318e7b4f3507cd6e50399754daf6ddc3f79d10580bcba30368",
	};
	static randombytes_implementation fixed = { .buf = fixed_bytes };
	uint8_t digest[crypto_hash_sha256_BYTES];
	char text[2 * sizeof(digest) + 1];
	struct sealed_message message;
	crypto_hash_sha256_state state;

	randombytes_set_implementation(&fixed);
	fixed_byte = 0x33;
	message = initiate(self->a);
	fixed_byte = 0x44;
	crypto_hash_sha256_init(&state);
	for (int i = 0; i < 3; i++) {
		struct node *to = i == 1 ? self->a : self->b;

		crypto_hash_sha256_update(&state, message.data, message.len);
		deliver(to, &message);
		message = to->result.reply;
	}
	crypto_hash_sha256_update(&state, (const uint8_t *)&self->a->result.key.material,
				  sizeof(struct reb_key_material));
	crypto_hash_sha256_final(&state, digest);
	EXPECT_STREQ(digests[variant->kind],
		     sodium_bin2hex(text, sizeof(text), digest, sizeof(digest)));
}

TEST_F(pair, the_whole_offer_crosses)
{
	struct offer *sent = &self->a->offer, *got = &self->b->result.key.theirs;

	sent->own_line = 0xa1a2a3a4a5a6a7a8;
	sent->peer_line = 0xb1b2b3b4b5b6b7b8;
	sent->all_relays = true;
	for (int i = 0; i < OFFER_RELAYS_MAX; i++)
		sent->relays[i] = 0x8010 + i;
	ASSERT_EQ(3, shake_hands(self->a, self->b));
	EXPECT_EQ(sent->own_line, got->own_line);
	EXPECT_EQ(sent->peer_line, got->peer_line);
	EXPECT_TRUE(got->all_relays);
	EXPECT_EQ(0, memcmp(sent->relays, got->relays, sizeof(got->relays)));
}

TEST_F(pair, a_wrong_key_of_either_kind_gets_no_answer)
{
	for (enum key_kind wrong = KEY_PAIRWISE; wrong <= KEY_PUBLIC; wrong++) {
		struct sealed_message first;

		if (!(variant->kind & wrong))
			continue;
		make_pair(self->nodes, variant->kind);
		(wrong == KEY_PAIRWISE ? self->a->psk : self->a->private_key)[5] ^= 1;
		first = initiate(self->a);
		EXPECT_EQ(REJECTED, deliver(self->b, &first));

		/* Noise refuses it too, without the outer MAC's help. */
		self->a->credentials = self->b->credentials;
		self->a->credentials.local = self->b->credentials.remote;
		self->a->credentials.remote = self->b->credentials.local;
		reseal(self->a, &first);
		EXPECT_EQ(HANDSHAKE_INVALID, deliver(self->b, &first));
		EXPECT_EQ(0U, self->b->result.reply.len);
	}
}

TEST_F(pair, another_kind_of_key_is_named_and_refused)
{
	struct sealed_message first = initiate(self->a);
	struct message message;

	load_keys(self->b, 1, 0x8001, variant->kind % KEY_BOTH + 1);
	EXPECT_EQ(MESSAGE_OTHER_KIND,
		  message_open(&message, &self->b->credentials, first.data, first.len));
	EXPECT_EQ(variant->kind, message.kind);
}

TEST_F(pair, a_message_is_void_when_altered_cut_or_reflected)
{
	struct sealed_message messages[3];

	ASSERT_TRUE(record(self->a, self->b, messages));
	for (int m = 0; m < 3; m++) {
		struct node *to = &self->nodes[!(m % 2)];

		EXPECT_EQ(REJECTED, deliver(&self->nodes[m % 2], &messages[m]));
		for (size_t i = 0; i < messages[m].len; i++) {
			struct sealed_message changed = messages[m];

			changed.data[i] ^= 1 << i % 8;
			EXPECT_EQ(REJECTED, deliver(to, &changed));
			changed = messages[m];
			changed.len = i;
			EXPECT_EQ(REJECTED, deliver(to, &changed));
		}
	}
}

TEST_F(pair, a_bad_response_or_confirmation_does_not_spoil_the_real_one)
{
	struct sealed_message first = initiate(self->a), real, bad;

	deliver(self->b, &first);
	real = self->b->result.reply;
	bad = real;
	bad.data[MESSAGE_HEADER_LEN] ^= 1;
	reseal(self->b, &bad);
	EXPECT_EQ(HANDSHAKE_INVALID, deliver(self->a, &bad));
	ASSERT_EQ(HANDSHAKE_KEY_OFFERED, deliver(self->a, &real));

	real = self->a->result.reply;
	bad = real;
	bad.data[MESSAGE_HEADER_LEN] ^= 1;
	reseal(self->a, &bad);
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->b, &bad));
	EXPECT_EQ(HANDSHAKE_KEY_CONFIRMED, deliver(self->b, &real));
}

TEST_F(pair, retransmissions_give_one_key)
{
	struct sealed_message first = initiate(self->a), second, third;

	ASSERT_EQ(HANDSHAKE_RESPONDED, deliver(self->b, &first));
	second = self->b->result.reply;
	ASSERT_EQ(HANDSHAKE_REPEATED, deliver(self->b, &first));
	EXPECT_EQ(0, memcmp(second.data, self->b->result.reply.data, second.len));
	ASSERT_EQ(HANDSHAKE_KEY_OFFERED, deliver(self->a, &second));
	ASSERT_EQ(HANDSHAKE_RECONFIRMED, deliver(self->a, &second));
	third = self->a->result.reply;
	EXPECT_EQ(HANDSHAKE_KEY_CONFIRMED, deliver(self->b, &third));
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->b, &third));
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->b, &first));
}

TEST_F(pair, simultaneous_opens_both_finish)
{
	struct sealed_message messages[2] = { initiate(self->a), initiate(self->b) };
	static const int steps[] = {
		HANDSHAKE_RESPONDED, HANDSHAKE_KEY_OFFERED, HANDSHAKE_KEY_CONFIRMED,
	};
	struct session_key offered[2];

	for (int step = 0; step < 3; step++) {
		for (int i = 0; i < 2; i++) {
			struct node *to = &self->nodes[step == 1 ? i : !i];

			ASSERT_EQ(steps[step], deliver(to, &messages[i]));
			messages[i] = to->result.reply;
			if (step == 1)
				offered[i] = to->result.key;
			if (step == 2)
				EXPECT_TRUE(keys_mirror(&offered[i], &to->result.key));
		}
	}
}

TEST_F(pair, a_replayed_handshake_gives_no_key_even_after_a_restart)
{
	struct sealed_message old[3];

	ASSERT_TRUE(record(self->a, self->b, old));
	make_pair(self->nodes, variant->kind);
	EXPECT_EQ(HANDSHAKE_RESPONDED, deliver(self->b, &old[0]));
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->b, &old[2]));
	initiate(self->a);
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->a, &old[1]));
}

#define OLD_HANDSHAKES 20

TEST_F(pair, a_flood_of_replays_costs_one_response_and_stops_no_handshake)
{
	struct sealed_message old[OLD_HANDSHAKES][3], message;
	int responses = 0, outcome = HANDSHAKE_IGNORED, step;

	for (int i = 0; i < OLD_HANDSHAKES; i++)
		ASSERT_TRUE(record(self->a, self->b, old[i]));
	message = initiate(self->a);
	for (step = 0; outcome != HANDSHAKE_KEY_CONFIRMED; step++) {
		struct node *to = step % 2 ? self->a : self->b;

		ASSERT_GT(5, step);
		for (int i = 0; i < 3 * OLD_HANDSHAKES; i++) {
			struct sealed_message *replay = &old[i / 3][i % 3];
			struct node *victim = i % 3 == 1 ? self->a : self->b;

			responses += deliver(victim, replay) == HANDSHAKE_RESPONDED;
			EXPECT_GT(replay->len, victim->result.reply.len);
		}
		outcome = deliver(to, &message);
		message = to->result.reply;
	}
	EXPECT_EQ(1, responses);
	EXPECT_TRUE(keys_mirror(&self->a->result.key, &self->b->result.key));
}

TEST_F(pair, a_challenge_is_good_once)
{
	struct sealed_message message = initiate(self->a), proved;

	deliver(self->b, &message);
	message = initiate(self->a);
	ASSERT_EQ(HANDSHAKE_CHALLENGED, deliver(self->b, &message));
	message = self->b->result.reply;
	ASSERT_EQ(HANDSHAKE_PROVED, deliver(self->a, &message));
	proved = self->a->result.reply;
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->a, &message));
	ASSERT_EQ(HANDSHAKE_RESPONDED, deliver(self->b, &proved));

	message = initiate(self->a);
	deliver(self->b, &message);
	deliver(self->a, &self->b->result.reply);
	ASSERT_EQ(HANDSHAKE_RESPONDED, deliver(self->b, &self->a->result.reply));
	EXPECT_EQ(HANDSHAKE_CHALLENGED, deliver(self->b, &proved));
}

TEST_F(pair, a_peer_with_the_keys_gets_20_responses_a_second)
{
	struct sealed_message first = initiate(self->a);
	struct handshake *handshake = &self->b->handshake;
	struct message message;
	int responses = 0;

	message_open(&message, &self->b->credentials, first.data, first.len);
	for (uint64_t now_ms = 5000; now_ms < 7000; now_ms++) {
		handshake_end_responder(handshake);
		if (!handshake_affords(handshake, &message, now_ms))
			continue;
		handshake_charge(handshake, deliver(self->b, &first), now_ms);
		responses++;

		/* What only repeats is free. */
		EXPECT_TRUE(handshake_affords(handshake, &message, now_ms));
		handshake_charge(handshake, deliver(self->b, &first), now_ms);
	}
	EXPECT_EQ(20 + 2 * 20, responses);
}

TEST_F(pair, a_later_release_may_add_types_and_lengthen_bodies)
{
	struct sealed_message message = initiate(self->a);
	struct message unknown = { .type = 200, .id = 1 };
	struct sealed_message sealed;

	ASSERT_TRUE(message_seal(&sealed, &self->a->credentials, &unknown));
	EXPECT_EQ(HANDSHAKE_IGNORED, deliver(self->b, &sealed));
	deliver(self->b, &message);
	deliver(self->a, &self->b->result.reply);
	message = self->a->result.reply;
	message.len += 10;
	reseal(self->a, &message);
	EXPECT_EQ(HANDSHAKE_KEY_CONFIRMED, deliver(self->b, &message));
}

TEST(a_public_key_of_low_order_is_refused)
{
	struct node nodes[2];

	ASSERT_LE(0, sodium_init());
	make_pair(nodes, KEY_PUBLIC);
	memset(nodes[0].remote_key, 0, NOISE_KEY_LEN);
	EXPECT_FALSE(handshake_initiate(&nodes[0].handshake, &nodes[0].credentials,
					&nodes[0].offer));
	EXPECT_EQ(INITIATOR_IDLE, nodes[0].handshake.initiator.stage);
}

TEST(a_session_outlives_an_added_key_but_not_a_replaced_one)
{
	struct node nodes[2], *node = &nodes[0];
	uint64_t tags[KEY_BOTH + 1];

	ASSERT_LE(0, sodium_init());
	make_pair(nodes, KEY_BOTH);
	for (enum key_kind kind = KEY_PAIRWISE; kind <= KEY_BOTH; kind++) {
		load_keys(node, 0x8001, 1, kind);
		tags[kind] = node->credentials.tag;
	}
	EXPECT_TRUE(credentials_uphold(&node->credentials, tags[KEY_PAIRWISE]));
	EXPECT_TRUE(credentials_uphold(&node->credentials, tags[KEY_PUBLIC]));

	load_keys(node, 0x8001, 1, KEY_PUBLIC);
	EXPECT_TRUE(credentials_uphold(&node->credentials, tags[KEY_BOTH]));
	EXPECT_FALSE(credentials_uphold(&node->credentials, tags[KEY_PAIRWISE]));

	node->psk[0] ^= 1;
	load_keys(node, 0x8001, 1, KEY_BOTH);
	EXPECT_FALSE(credentials_uphold(&node->credentials, tags[KEY_BOTH]));
	EXPECT_TRUE(credentials_uphold(&node->credentials, tags[KEY_PUBLIC]));
	node->remote_key[0] ^= 1;
	load_keys(node, 0x8001, 1, KEY_BOTH);
	EXPECT_FALSE(credentials_uphold(&node->credentials, tags[KEY_PUBLIC]));
}

TEST_HARNESS_MAIN
