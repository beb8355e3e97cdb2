/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The Noise patterns that REB uses, with 25519_ChaChaPoly_SHA256.
 */
#ifndef REBD_NOISE_H
#define REBD_NOISE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NOISE_KEY_LEN	32
#define NOISE_TAG_LEN	16

/* What each of the two messages adds to its payload. */
#define NOISE_OVERHEAD	(NOISE_KEY_LEN + NOISE_TAG_LEN)

/* A pre-shared key alone selects NNpsk0, static keys alone KK, and both KKpsk0. */
struct noise_keys {
	const uint8_t *psk;
	const uint8_t *private_key;	/* these three come together */
	const uint8_t *public_key;
	const uint8_t *remote_key;
};

/* Holds secrets: the owner wipes it. */
struct noise {
	bool initiator;
	uint8_t hash[NOISE_KEY_LEN];
	uint8_t chain[NOISE_KEY_LEN];
	uint8_t key[NOISE_KEY_LEN];
	uint8_t ephemeral[NOISE_KEY_LEN];
	uint8_t remote_ephemeral[NOISE_KEY_LEN];
};

/* @ephemeral is a fresh private key. Later calls get the same @keys. */
void noise_init(struct noise *noise, const struct noise_keys *keys, bool initiator,
		const uint8_t *ephemeral, const void *prologue, size_t prologue_len);

/*
 * Each side writes once and reads once. @len is that of the input, and the
 * output is NOISE_OVERHEAD longer or shorter. After a failure @noise is useless.
 */
bool noise_write(struct noise *noise, const struct noise_keys *keys, uint8_t *message,
		 const void *payload, size_t len);
bool noise_read(struct noise *noise, const struct noise_keys *keys, void *payload,
		const uint8_t *message, size_t len);

/* The transport keys, after both messages. */
void noise_split(const struct noise *noise, uint8_t *send, uint8_t *receive);

/* Transport message number @nonce, which is NOISE_TAG_LEN longer than @len. */
void noise_encrypt(const uint8_t *key, uint64_t nonce, uint8_t *message, const void *payload,
		   size_t len);

#endif
