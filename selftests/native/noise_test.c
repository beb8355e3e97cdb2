// SPDX-License-Identifier: GPL-2.0
/*
 * rebd's Noise against the vectors of the Cacophony project, which
 * $REB_TEST_DATA/noise-vectors.json holds in that project's format.
 */
#include <jansson.h>
#include <limits.h>
#include <sodium.h>

#include "kselftest_harness.h"
#include "rebd/noise.h"

struct bytes {
	uint8_t data[256];
	size_t len;
};

struct side {
	struct bytes psk, private_key, remote_key;
	uint8_t public_key[NOISE_KEY_LEN];
	struct noise_keys keys;
	struct noise noise;
};

static struct bytes from_hex(const json_t *string)
{
	struct bytes bytes = { 0 };

	if (string && sodium_hex2bin(bytes.data, sizeof(bytes.data), json_string_value(string),
				     json_string_length(string), NULL, &bytes.len, NULL))
		abort();
	return bytes;
}

static json_t *member(const json_t *vector, bool initiator, const char *name)
{
	char key[32];

	snprintf(key, sizeof(key), "%s_%s", initiator ? "init" : "resp", name);
	return json_object_get(vector, key);
}

static void start_side(struct side *side, const json_t *vector, bool initiator)
{
	struct bytes ephemeral = from_hex(member(vector, initiator, "ephemeral"));
	struct bytes prologue = from_hex(member(vector, initiator, "prologue"));

	*side = (struct side){
		.psk = from_hex(json_array_get(member(vector, initiator, "psks"), 0)),
		.private_key = from_hex(member(vector, initiator, "static")),
		.remote_key = from_hex(member(vector, initiator, "remote_static")),
	};
	if (side->psk.len)
		side->keys.psk = side->psk.data;
	if (side->private_key.len) {
		crypto_scalarmult_base(side->public_key, side->private_key.data);
		side->keys.private_key = side->private_key.data;
		side->keys.public_key = side->public_key;
		side->keys.remote_key = side->remote_key.data;
	}
	noise_init(&side->noise, &side->keys, initiator, ephemeral.data, prologue.data,
		   prologue.len);
}

static const json_t *find_vector(const json_t *file, const char *protocol)
{
	const json_t *vectors = json_object_get(file, "vectors") ?: file;

	for (size_t i = 0; i < json_array_size(vectors); i++) {
		const json_t *vector = json_array_get(vectors, i);

		if (!strcmp(json_string_value(json_object_get(vector, "protocol_name")), protocol))
			return vector;
	}
	return NULL;
}

static void check_message(struct __test_metadata *_metadata, struct side sides[2], size_t number,
			  const json_t *message)
{
	struct bytes expected = from_hex(json_object_get(message, "ciphertext"));
	struct bytes payload = from_hex(json_object_get(message, "payload"));
	struct side *writer = &sides[number % 2], *reader = &sides[!(number % 2)];
	uint8_t out[sizeof(payload.data) + NOISE_OVERHEAD], opened[sizeof(payload.data)];
	uint8_t send[NOISE_KEY_LEN], receive[NOISE_KEY_LEN], unused[NOISE_KEY_LEN];

	if (number < 2) {
		ASSERT_TRUE(noise_write(&writer->noise, &writer->keys, out, payload.data,
					payload.len));
		ASSERT_TRUE(noise_read(&reader->noise, &reader->keys, opened, expected.data,
				       expected.len));
		EXPECT_EQ(payload.len + NOISE_OVERHEAD, expected.len);
		EXPECT_EQ(0, memcmp(opened, payload.data, payload.len));
	} else {
		noise_split(&writer->noise, send, unused);
		noise_split(&reader->noise, unused, receive);
		noise_encrypt(send, number / 2 - 1, out, payload.data, payload.len);
		EXPECT_EQ(0, memcmp(send, receive, sizeof(send)));
	}
	EXPECT_EQ(0, memcmp(out, expected.data, expected.len));
}

static void check_protocol(struct __test_metadata *_metadata, const char *protocol)
{
	const char *dir = getenv("REB_TEST_DATA");
	const json_t *vector, *messages;
	struct side sides[2];
	char path[PATH_MAX];
	struct bytes hash;
	json_t *file;

	snprintf(path, sizeof(path), "%s/noise-vectors.json", dir ?: "");
	if (!dir || access(path, F_OK))
		SKIP(return, "no noise-vectors.json in REB_TEST_DATA");
	ASSERT_LE(0, sodium_init());
	file = json_load_file(path, 0, NULL);
	vector = find_vector(file, protocol);
	ASSERT_NE(NULL, vector);

	start_side(&sides[0], vector, true);
	start_side(&sides[1], vector, false);
	messages = json_object_get(vector, "messages");
	ASSERT_LE(4U, json_array_size(messages));
	for (size_t i = 0; i < json_array_size(messages); i++)
		check_message(_metadata, sides, i, json_array_get(messages, i));
	hash = from_hex(json_object_get(vector, "handshake_hash"));
	EXPECT_EQ(0, memcmp(hash.data, sides[0].noise.hash, NOISE_KEY_LEN));
	EXPECT_EQ(0, memcmp(hash.data, sides[1].noise.hash, NOISE_KEY_LEN));
	json_decref(file);
}

TEST(nnpsk0_matches_the_published_vector)
{
	check_protocol(_metadata, "Noise_NNpsk0_25519_ChaChaPoly_SHA256");
}

TEST(kk_matches_the_published_vector)
{
	check_protocol(_metadata, "Noise_KK_25519_ChaChaPoly_SHA256");
}

TEST(kkpsk0_matches_the_published_vector)
{
	check_protocol(_metadata, "Noise_KKpsk0_25519_ChaChaPoly_SHA256");
}

TEST_HARNESS_MAIN
