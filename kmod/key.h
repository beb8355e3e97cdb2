/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session's keys. The peer holds them and changes them under its lock.
 * Packets are opened under RCU alone, and check "dropped" once they have the lock.
 */
#ifndef _REB_KEY_H
#define _REB_KEY_H

#include <linux/rcupdate.h>
#include <linux/reb_netlink.h>

#include "core/host.h"

#define REB_KEYS	4	/* the one in use, the last, and one from each end's handshake */

struct reb_peer;

struct reb_key {
	struct crypto_shash *send_mac;
	struct crypto_shash *receive_mac;
	u8 send_cipher[REB_KEY_LEN];
	u8 receive_cipher[REB_KEY_LEN];
	u64 peer_instance;
	u64 tag;
	u64 created_us;
	u64 expires_us;
	u64 heard_us;
	u16 id;
	u16 peer_id;
	bool confirmed;
	bool dropped;
	struct rcu_head rcu;
};

/* May sleep. The caller fills in the ids, the instance, the tag and the times. */
struct reb_key *reb_key_create(const struct reb_key_material *material);

/* For a key that was never installed. */
void reb_key_free(struct reb_key *key);

/* Writes the packet for @header and @len bytes of @frames to @out, where they may be already. */
bool reb_key_seal(const struct reb_key *key, const struct reb_header *header, const u8 *frames,
		  unsigned int len, u8 *out);

/* Checks the packet of @len bytes, and decrypts it in place. */
bool reb_key_open(const struct reb_key *key, u8 *packet, unsigned int len);

/* Under RCU or the peer's lock. */
struct reb_key *reb_key_find(struct reb_peer *peer, u16 id);

/* The rest needs the peer's lock, and a session. */

void reb_key_install(struct reb_peer *peer, struct reb_key *key);

/* The peer has proved that it has @key, so it becomes the one in use. */
void reb_key_confirm(struct reb_peer *peer, struct reb_key *key);

/* Drops the keys whose time is up. Returns when the next one's is. */
u64 reb_key_expire(struct reb_peer *peer, u64 now);
void reb_key_drop_all(struct reb_peer *peer);

#endif /* _REB_KEY_H */
