// SPDX-License-Identifier: GPL-2.0
/* Session keys: sealing and opening packets, and the change from one key to the next. */

#include <crypto/algapi.h>
#include <crypto/chacha20poly1305.h>
#include <crypto/hash.h>
#include <crypto/sha2.h>

#include "netlink.h"
#include "peer.h"

/* A key that is not in use stays while the peer may still be sending under it. */
#define UNHEARD_US	(30 * REB_SECOND)

static struct crypto_shash *create_mac(const u8 *secret)
{
	struct crypto_shash *mac = crypto_alloc_shash("hmac(sha256)", 0, 0);
	int err;

	if (IS_ERR(mac))
		return mac;
	err = crypto_shash_setkey(mac, secret, REB_KEY_LEN);
	if (err) {
		crypto_free_shash(mac);
		return ERR_PTR(err);
	}
	return mac;
}

struct reb_key *reb_key_create(const struct reb_key_material *material)
{
	struct reb_key *key = kzalloc(sizeof(*key), GFP_KERNEL_ACCOUNT);
	int err;

	if (!key)
		return ERR_PTR(-ENOMEM);
	memcpy(key->send_cipher, material->send_cipher, REB_KEY_LEN);
	memcpy(key->receive_cipher, material->receive_cipher, REB_KEY_LEN);
	key->send_mac = create_mac(material->send_mac);
	key->receive_mac = create_mac(material->receive_mac);
	err = PTR_ERR_OR_ZERO(key->send_mac) ?: PTR_ERR_OR_ZERO(key->receive_mac);
	if (err) {
		reb_key_free(key);
		return ERR_PTR(err);
	}
	return key;
}

void reb_key_free(struct reb_key *key)
{
	if (!IS_ERR(key->send_mac))
		crypto_free_shash(key->send_mac);
	if (!IS_ERR(key->receive_mac))
		crypto_free_shash(key->receive_mac);
	kfree_sensitive(key);
}

bool reb_key_seal(const struct reb_key *key, const struct reb_header *header, const u8 *frames,
		  unsigned int len, u8 *out)
{
	u8 digest[SHA256_DIGEST_SIZE], *body = out + sizeof(*header);

	memcpy(out, header, sizeof(*header));
	if (header->type == REB_PACKET_ENCRYPTED) {
		chacha20poly1305_encrypt(body, frames, len, out, sizeof(*header),
					 be64_to_cpu(header->number), key->send_cipher);
		return true;
	}
	if (frames != body)
		memcpy(body, frames, len);
	if (crypto_shash_tfm_digest(key->send_mac, out, sizeof(*header) + len, digest))
		return false;
	memcpy(body + len, digest, REB_TAG_LEN);
	return true;
}

bool reb_key_open(const struct reb_key *key, u8 *packet, unsigned int len)
{
	const struct reb_header *header = (const struct reb_header *)packet;
	u8 digest[SHA256_DIGEST_SIZE], *body = packet + sizeof(*header);

	if (header->type == REB_PACKET_ENCRYPTED)
		return chacha20poly1305_decrypt(body, body, len - sizeof(*header), packet,
						sizeof(*header), be64_to_cpu(header->number),
						key->receive_cipher);
	len -= REB_TAG_LEN;
	return !crypto_shash_tfm_digest(key->receive_mac, packet, len, digest) &&
	       !crypto_memneq(digest, packet + len, REB_TAG_LEN);
}

static struct reb_key *key_at(struct reb_peer *peer, unsigned int slot)
{
	return rcu_dereference_check(peer->keys[slot], lockdep_is_held(&peer->lock));
}

struct reb_key *reb_key_find(struct reb_peer *peer, u16 id)
{
	unsigned int slot;

	for (slot = 0; slot < REB_KEYS; slot++) {
		struct reb_key *key = key_at(peer, slot);

		if (key && key->id == id)
			return key;
	}
	return NULL;
}

static void free_rcu(struct rcu_head *rcu)
{
	reb_key_free(container_of(rcu, struct reb_key, rcu));
}

static void drop(struct reb_peer *peer, unsigned int slot)
{
	struct reb_key *key = key_at(peer, slot);

	if (!key)
		return;
	if (key == peer->session->key) {
		peer->session->key = NULL;
		reb_session_set_keyed(&peer->session->core, false);
	}
	RCU_INIT_POINTER(peer->keys[slot], NULL);
	key->dropped = true;
	call_rcu(&key->rcu, free_rcu);
}

void reb_key_drop_all(struct reb_peer *peer)
{
	unsigned int slot;

	for (slot = 0; slot < REB_KEYS; slot++)
		drop(peer, slot);
}

/* An empty slot, or else that of the key heard longest ago which is not in use. */
static unsigned int spare_slot(struct reb_peer *peer)
{
	unsigned int slot, spare = 0;
	u64 oldest_us = U64_MAX;

	for (slot = 0; slot < REB_KEYS; slot++) {
		struct reb_key *key = key_at(peer, slot);

		if (!key)
			return slot;
		if (key != peer->session->key && key->heard_us < oldest_us) {
			oldest_us = key->heard_us;
			spare = slot;
		}
	}
	return spare;
}

void reb_key_install(struct reb_peer *peer, struct reb_key *key)
{
	unsigned int slot = spare_slot(peer);

	drop(peer, slot);
	key->heard_us = key->created_us;
	rcu_assign_pointer(peer->keys[slot], key);
	peer->session->needed_us = peer->session->core.now;
	peer->session->tend_us = 0;
	reb_node_count(peer->node, keys_installed);
}

void reb_key_confirm(struct reb_peer *peer, struct reb_key *key)
{
	struct reb_peer_session *session = peer->session;
	enum reb_session_event event = session->key ? REB_SESSION_REKEYED : REB_SESSION_UP;
	unsigned int slot;

	/* A new instance numbers its packets from zero, so no key of another may stay. */
	for (slot = 0; slot < REB_KEYS; slot++)
		if (key_at(peer, slot) && key_at(peer, slot)->peer_instance != key->peer_instance)
			drop(peer, slot);
	if (session->started_us && session->peer_instance != key->peer_instance) {
		reb_session_restart(&session->core);
		event = REB_SESSION_RESTARTED;
	}
	if (!session->started_us || event == REB_SESSION_RESTARTED)
		session->started_us = session->core.now;
	if (session->key)
		session->key->heard_us = session->core.now;

	session->peer_instance = key->peer_instance;
	session->key = key;
	key->confirmed = true;
	peer->want = 0;
	reb_session_set_keyed(&session->core, true);
	reb_netlink_session_event(peer, event);
}

u64 reb_key_expire(struct reb_peer *peer, u64 now)
{
	u64 next_us = REB_NEVER;
	unsigned int slot;

	for (slot = 0; slot < REB_KEYS; slot++) {
		struct reb_key *key = key_at(peer, slot);
		bool in_use = key == peer->session->key;
		u64 end_us;

		if (!key)
			continue;
		end_us = in_use ? key->expires_us : min(key->expires_us, key->heard_us + UNHEARD_US);
		if (now < end_us) {
			next_us = min(next_us, end_us);
			continue;
		}
		drop(peer, slot);
		if (in_use) {
			reb_node_count(peer->node, keys_expired);
			reb_netlink_session_event(peer, REB_SESSION_EXPIRED);
		}
	}
	return next_us;
}
