// SPDX-License-Identifier: GPL-2.0
#include <endian.h>
#include <sodium.h>
#include <string.h>

#include "rebd/credentials.h"

/* Never zero, which stands for no key. */
static uint32_t fingerprint(const uint8_t *key, const void *data, size_t len)
{
	uint8_t digest[crypto_auth_hmacsha256_BYTES];
	uint32_t value;

	crypto_auth_hmacsha256(digest, data, len, key);
	memcpy(&value, digest, sizeof(value));
	return le32toh(value) ?: 1;
}

void credentials_init(struct credentials *credentials, uint16_t local, uint16_t remote,
		      const struct noise_keys *keys)
{
	static const char label[] = "REB1 fingerprint";
	uint64_t pairwise = 0, public = 0;

	if (keys->psk)
		pairwise = fingerprint(keys->psk, label, strlen(label));
	if (keys->private_key)
		public = fingerprint(keys->public_key, keys->remote_key, NOISE_KEY_LEN);
	*credentials = (struct credentials){
		.local = local,
		.remote = remote,
		.keys = *keys,
		.tag = public << 32 | pairwise,
	};
}

enum key_kind credentials_kind(const struct credentials *credentials)
{
	if (!credentials->keys.private_key)
		return KEY_PAIRWISE;
	return credentials->keys.psk ? KEY_BOTH : KEY_PUBLIC;
}

bool credentials_uphold(const struct credentials *credentials, uint64_t tag)
{
	bool kept = false;

	for (unsigned int shift = 0; shift < 64; shift += 32) {
		uint32_t before = tag >> shift, now = credentials->tag >> shift;

		if (before && now) {
			if (before != now)
				return false;
			kept = true;
		}
	}
	return kept;
}

static bool make_mac_key(struct credentials *credentials)
{
	static const uint8_t label[NOISE_KEY_LEN] = "REB1 outer MAC";
	const struct noise_keys *keys = &credentials->keys;
	uint8_t secrets[2 * NOISE_KEY_LEN] = { 0 };

	if (keys->private_key &&
	    crypto_scalarmult(secrets + NOISE_KEY_LEN, keys->private_key, keys->remote_key))
		return false;
	if (keys->psk)
		memcpy(secrets, keys->psk, NOISE_KEY_LEN);
	crypto_auth_hmacsha256(credentials->mac_key, secrets, sizeof(secrets), label);
	sodium_memzero(secrets, sizeof(secrets));
	credentials->has_mac_key = true;
	return true;
}

bool credentials_mac(struct credentials *credentials, bool sending, uint8_t *mac,
		     const void *message, size_t len)
{
	uint16_t nodes[] = {
		htobe16(sending ? credentials->local : credentials->remote),
		htobe16(sending ? credentials->remote : credentials->local),
	};
	uint8_t digest[crypto_auth_hmacsha256_BYTES];
	crypto_auth_hmacsha256_state state;

	if (!credentials->has_mac_key && !make_mac_key(credentials))
		return false;
	crypto_auth_hmacsha256_init(&state, credentials->mac_key, NOISE_KEY_LEN);
	crypto_auth_hmacsha256_update(&state, (const uint8_t *)nodes, sizeof(nodes));
	crypto_auth_hmacsha256_update(&state, message, len);
	crypto_auth_hmacsha256_final(&state, digest);
	memcpy(mac, digest, CREDENTIALS_MAC_LEN);
	return true;
}

const char *key_kind_name(enum key_kind kind)
{
	if (kind == KEY_BOTH)
		return "both";
	return kind == KEY_PUBLIC ? "public" : "pairwise";
}
