// SPDX-License-Identifier: GPL-2.0
/*
 * The Noise Protocol Framework, revision 34, for three patterns:
 *
 *	NNpsk0		-> psk, e		<- e, ee
 *	KK		-> e, es, ss		<- e, ee, se
 *	KKpsk0		-> psk, e, es, ss	<- e, ee, se
 *
 * Each message mixes in a key just before its payload, so the nonce of a
 * handshake payload is always zero.
 */
#include <endian.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "rebd/noise.h"

static const uint8_t zero_nonce[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];

static void hkdf(uint8_t *const outputs[], uint8_t count, const uint8_t *chain, const void *input,
		 size_t len)
{
	uint8_t key[NOISE_KEY_LEN], block[NOISE_KEY_LEN + 1];

	crypto_auth_hmacsha256(key, input, len, chain);
	for (uint8_t i = 0; i < count; i++) {
		size_t skip = i ? 0 : NOISE_KEY_LEN;

		block[NOISE_KEY_LEN] = i + 1;
		crypto_auth_hmacsha256(outputs[i], block + skip, sizeof(block) - skip, key);
		memcpy(block, outputs[i], NOISE_KEY_LEN);
	}
	sodium_memzero(key, sizeof(key));
	sodium_memzero(block, sizeof(block));
}

/* @first may be @chain. */
static void hkdf_pair(uint8_t *first, uint8_t *second, const uint8_t *chain, const void *input,
		      size_t len)
{
	uint8_t *outputs[] = { first, second };

	hkdf(outputs, 2, chain, input, len);
}

static void mix_hash(struct noise *noise, const void *data, size_t len)
{
	crypto_hash_sha256_state state;

	crypto_hash_sha256_init(&state);
	crypto_hash_sha256_update(&state, noise->hash, sizeof(noise->hash));
	crypto_hash_sha256_update(&state, data, len);
	crypto_hash_sha256_final(&state, noise->hash);
}

static void mix_key(struct noise *noise, const uint8_t *input)
{
	hkdf_pair(noise->chain, noise->key, noise->chain, input, NOISE_KEY_LEN);
}

static void mix_psk(struct noise *noise, const uint8_t *psk)
{
	uint8_t hash[NOISE_KEY_LEN];
	uint8_t *outputs[] = { noise->chain, hash, noise->key };

	hkdf(outputs, 3, noise->chain, psk, NOISE_KEY_LEN);
	mix_hash(noise, hash, sizeof(hash));
	sodium_memzero(hash, sizeof(hash));
}

static bool mix_dh(struct noise *noise, const uint8_t *private_key, const uint8_t *public_key)
{
	uint8_t shared[NOISE_KEY_LEN];

	if (crypto_scalarmult(shared, private_key, public_key))
		return false;
	mix_key(noise, shared);
	sodium_memzero(shared, sizeof(shared));
	return true;
}

/* The tokens of the message that we write or read; @ephemeral is its public key. */
static bool mix_tokens(struct noise *noise, const struct noise_keys *keys, bool writing,
		       const uint8_t *ephemeral)
{
	bool first = writing == noise->initiator;

	if (first && keys->psk)
		mix_psk(noise, keys->psk);
	mix_hash(noise, ephemeral, NOISE_KEY_LEN);
	if (keys->psk)
		mix_key(noise, ephemeral);
	if (!first && !mix_dh(noise, noise->ephemeral, noise->remote_ephemeral))
		return false;
	if (!keys->private_key)
		return true;

	/* "es" and "se" both pair the writer's ephemeral key with the reader's static one. */
	if (!mix_dh(noise, writing ? noise->ephemeral : keys->private_key,
		    writing ? keys->remote_key : ephemeral))
		return false;
	return !first || mix_dh(noise, keys->private_key, keys->remote_key);
}

void noise_init(struct noise *noise, const struct noise_keys *keys, bool initiator,
		const uint8_t *ephemeral, const void *prologue, size_t prologue_len)
{
	char name[64];
	int len = snprintf(name, sizeof(name), "Noise_%s%s_25519_ChaChaPoly_SHA256",
			   keys->private_key ? "KK" : "NN", keys->psk ? "psk0" : "");

	*noise = (struct noise){ .initiator = initiator };
	memcpy(noise->ephemeral, ephemeral, NOISE_KEY_LEN);
	if (len <= NOISE_KEY_LEN)
		memcpy(noise->hash, name, len);
	else
		crypto_hash_sha256(noise->hash, (const uint8_t *)name, len);
	memcpy(noise->chain, noise->hash, NOISE_KEY_LEN);

	mix_hash(noise, prologue, prologue_len);
	if (keys->private_key) {
		mix_hash(noise, initiator ? keys->public_key : keys->remote_key, NOISE_KEY_LEN);
		mix_hash(noise, initiator ? keys->remote_key : keys->public_key, NOISE_KEY_LEN);
	}
}

bool noise_write(struct noise *noise, const struct noise_keys *keys, uint8_t *message,
		 const void *payload, size_t len)
{
	uint8_t *sealed = message + NOISE_KEY_LEN;

	if (crypto_scalarmult_base(message, noise->ephemeral) ||
	    !mix_tokens(noise, keys, true, message))
		return false;
	crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, payload, len, noise->hash,
						  NOISE_KEY_LEN, NULL, zero_nonce, noise->key);
	mix_hash(noise, sealed, len + NOISE_TAG_LEN);
	return true;
}

bool noise_read(struct noise *noise, const struct noise_keys *keys, void *payload,
		const uint8_t *message, size_t len)
{
	const uint8_t *sealed;

	if (len < NOISE_OVERHEAD)
		return false;
	sealed = message + NOISE_KEY_LEN;
	len -= NOISE_KEY_LEN;
	memcpy(noise->remote_ephemeral, message, NOISE_KEY_LEN);
	if (!mix_tokens(noise, keys, false, message) ||
	    crypto_aead_chacha20poly1305_ietf_decrypt(payload, NULL, NULL, sealed, len, noise->hash,
						      NOISE_KEY_LEN, zero_nonce, noise->key))
		return false;
	mix_hash(noise, sealed, len);
	return true;
}

void noise_split(const struct noise *noise, uint8_t *send, uint8_t *receive)
{
	if (noise->initiator)
		hkdf_pair(send, receive, noise->chain, "", 0);
	else
		hkdf_pair(receive, send, noise->chain, "", 0);
}

void noise_encrypt(const uint8_t *key, uint64_t nonce, uint8_t *message, const void *payload,
		   size_t len)
{
	uint8_t padded[sizeof(zero_nonce)] = { 0 };

	nonce = htole64(nonce);
	memcpy(padded + sizeof(padded) - sizeof(nonce), &nonce, sizeof(nonce));
	crypto_aead_chacha20poly1305_ietf_encrypt(message, NULL, payload, len, NULL, 0, NULL,
						  padded, key);
}
