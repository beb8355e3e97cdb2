/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The reader of nodes.cfg. See nodes.cfg(5).
 *
 *	sen4 192.0.2.4:7000 lte.example.net:7000 backup name=paris key=HEX no-relay
 */
#ifndef REB_COMMON_CONFIG_H
#define REB_COMMON_CONFIG_H

#include <linux/reb_netlink.h>

#include "common/address.h"
#include "common/text.h"

#define CONFIG_DIR_DEFAULT	"/etc/reb"
#define CONFIG_NODES_FILE	"nodes.cfg"

/* Of a key, in hexadecimal. */
#define KEY_DIGITS		64

struct config_uplink {
	char *host;		/* a name still to resolve, or NULL */
	union address address;	/* AF_UNSPEC if there is a host; may be address_is_any() */
	uint16_t port;
	uint8_t id;		/* its place on the line, from 0; "-" leaves a place empty */
	bool backup;
};

struct config_node {
	uint32_t id;
	unsigned int line;
	char name[REB_NAME_MAX + 1];	/* in lower case; empty if it has none */
	bool no_relay;
	bool relay_backup;
	bool has_public_key;
	uint8_t public_key[REB_KEY_LEN];
	unsigned int uplink_count;	/* at least 1 */
	struct config_uplink *uplinks;
};

struct config {
	char *path;
	size_t node_count;
	struct config_node *nodes;	/* in the file's order */
	/* private: */
	size_t capacity;
	uint16_t *by_id;		/* 1 + the index in nodes, or 0 */
	void *claims;			/* names, addresses and public keys in use */
};

/* These two return NULL and fill @error if anything is wrong. */
struct config *config_load(const char *dir, struct file_error *error);
struct config *config_parse(const char *path, const void *data, size_t len,
			    struct file_error *error);
void config_free(struct config *config);

/* NULL if there is none. config_lookup() takes "sen4" or "paris", in any case. */
const struct config_node *config_find(const struct config *config, uint32_t id);
const struct config_node *config_lookup(const struct config *config, const char *name);

/* Whether the node has an uplink over which it forwards for others. */
bool config_node_relays(const struct config_node *node);

/* Stores DIR/nodes.cfg in @path. */
void config_path(char path[PATH_MAX], const char *dir);

/* Whether a word of a line is a key or much of one, which no error may quote. */
bool config_word_is_key(const char *word);

/* An uplink as it is written, without "backup". */
struct uplink_text {
	char text[HOST_SIZE + sizeof(":65535")];
};

struct uplink_text config_uplink_format(const struct config_uplink *uplink);

#define config_uplink_str(uplink) (config_uplink_format(uplink).text)

struct public_key_text {
	char text[KEY_DIGITS + 1];
};

struct public_key_text config_public_key_format(const uint8_t key[REB_KEY_LEN]);

#define config_public_key_str(key) (config_public_key_format(key).text)

/* Prints the node's line in its clean form, without a newline. */
void config_node_print(FILE *out, const struct config_node *node);

#endif
