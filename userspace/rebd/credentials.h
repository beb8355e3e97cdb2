/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The long-term keys between the local node and one peer.
 */
#ifndef REBD_CREDENTIALS_H
#define REBD_CREDENTIALS_H

#include "rebd/noise.h"

#define CREDENTIALS_MAC_LEN 16

/* As on the wire. */
enum key_kind {
	KEY_PAIRWISE = 1,
	KEY_PUBLIC,
	KEY_BOTH,
};

/* Points into the configuration and the key file, which must outlive it. */
struct credentials {
	uint16_t local;
	uint16_t remote;
	struct noise_keys keys;
	uint64_t tag;		/* a fingerprint of each kind of key; not secret */
	bool has_mac_key;	/* made on first use, as it may cost an X25519 */
	uint8_t mac_key[NOISE_KEY_LEN];
};

void credentials_init(struct credentials *credentials, uint16_t local, uint16_t remote,
		      const struct noise_keys *keys);
enum key_kind credentials_kind(const struct credentials *credentials);

/*
 * Whether a session made under @tag may go on: none of its keys was replaced,
 * and at least one of them is still there.
 */
bool credentials_uphold(const struct credentials *credentials, uint64_t tag);

/* The outer MAC of a handshake message. False if the peer's public key is unusable. */
bool credentials_mac(struct credentials *credentials, bool sending, uint8_t *mac,
		     const void *message, size_t len);

/* "pairwise", "public" or "both" */
const char *key_kind_name(enum key_kind kind);

#endif
