/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The reader of keys_<node>.cfg. See nodes.cfg(5). Link with libsodium.
 *
 *	eng1 HEX	the key shared with eng1
 *	private HEX	this node's X25519 key
 */
#ifndef REB_COMMON_KEYS_H
#define REB_COMMON_KEYS_H

#include "common/config.h"

struct pairwise_key {
	uint32_t node;
	unsigned int line;
	uint8_t key[REB_KEY_LEN];
};

/* One allocation, kept out of core dumps and wiped when freed. */
struct keys {
	char path[PATH_MAX];
	uint32_t local;
	unsigned int private_line;	/* 0 if there is no private key */
	uint8_t private_key[REB_KEY_LEN];
	uint8_t public_key[REB_KEY_LEN];
	size_t count;
	struct pairwise_key pairwise[];	/* sorted by node */
};

/* Stores DIR/keys_<node>.cfg in @path. */
void keys_path(char path[PATH_MAX], const char *dir, uint32_t node);

/*
 * These two return NULL and fill @error if anything is wrong: the syntax, a
 * file that others can read, or a private key that does not belong to the
 * public key on @local's line. No error quotes the file. Keys of nodes that
 * @config does not list are kept. @config may be NULL; it gives the names.
 */
struct keys *keys_load(const char *dir, const struct config *config, uint32_t local,
		       struct file_error *error);
struct keys *keys_parse(const char *path, const void *data, size_t len,
			const struct config *config, uint32_t local, struct file_error *error);
void keys_free(struct keys *keys);

/* NULL if there is none. */
const uint8_t *keys_pairwise(const struct keys *keys, uint32_t node);

/* The line that has that key, or 0. @keys may be NULL. */
unsigned int keys_line(const struct keys *keys, uint32_t node);

/* Whether nodes.cfg has the public keys of both, and we have our private key. */
bool keys_use_public(const struct keys *keys, const struct config *config,
		     const struct config_node *peer);

/* Whether there is a key of either kind for @peer. If not, @error says what to do. */
bool keys_cover(const struct keys *keys, const struct config *config,
		const struct config_node *peer, struct file_error *error);

#endif
