// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/reb.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "common/keys.h"
#include "common/node_id.h"

struct parser {
	struct keys *keys;	/* with the pairwise keys in the file's order */
	uint16_t *by_node;	/* 1 + the index among those, or 0 */
	const struct config *config;
	struct file_error *error;
	unsigned int line;
};

#define fail(parser, ...) ({							\
	const struct parser *failed = (parser);					\
	file_fail(failed->error, failed->keys->path, failed->line, __VA_ARGS__); \
})

static struct keys *keys_new(size_t capacity)
{
	/* sodium_malloc() aligns the end of a block, so its size must be round. */
	size_t size = (sizeof(struct keys) + capacity * sizeof(struct pairwise_key) + 15) & ~15UL;
	struct keys *keys = sodium_init() < 0 ? NULL : sodium_malloc(size);

	return keys ? memset(keys, 0, size) : NULL;
}

void keys_free(struct keys *keys)
{
	if (keys)
		sodium_free(keys);
}

static bool parse_key(struct parser *parser, char *rest, uint8_t key[REB_KEY_LEN])
{
	size_t digits = text_take_hex(&rest, key, REB_KEY_LEN);

	if (text_next_word(&rest))
		return fail(parser, digits == KEY_DIGITS ?
				    "text after the key; start a comment with #" :
				    "the key has a character that is not a hexadecimal digit");
	if (!digits)
		return fail(parser, "the key is missing");
	if (digits != KEY_DIGITS)
		return fail(parser, "the key is too %s: %zu hexadecimal digits, not %d",
			    digits < KEY_DIGITS ? "short" : "long", digits, KEY_DIGITS);
	return true;
}

static bool parse_private(struct parser *parser, char *rest)
{
	struct keys *keys = parser->keys;
	const struct config_node *local;

	if (keys->private_line)
		return fail(parser, "a second private key; the first is on line %u",
			    keys->private_line);
	if (!parse_key(parser, rest, keys->private_key))
		return false;
	keys->private_line = parser->line;
	crypto_scalarmult_base(keys->public_key, keys->private_key);

	local = parser->config ? config_find(parser->config, keys->local) : NULL;
	if (local && local->has_public_key &&
	    memcmp(local->public_key, keys->public_key, REB_KEY_LEN))
		return fail(parser, "the private key does not belong to the public key of %s on line %u of %s",
			    node_id_str(local->id), local->line, CONFIG_NODES_FILE);
	return true;
}

static bool parse_pairwise(struct parser *parser, const char *name, char *rest)
{
	struct keys *keys = parser->keys;
	struct pairwise_key *entry;
	uint32_t node;

	if (node_id_parse(name, &node)) {
		const struct config_node *named =
			parser->config ? config_lookup(parser->config, name) : NULL;

		if (!named)
			return fail(parser, "a line starts with a node, such as sen4 or a name from %s, or with \"private\"",
				    CONFIG_NODES_FILE);
		node = named->id;
	}
	if (node == keys->local)
		return fail(parser, "a key for %s itself; is this another node's file?",
			    node_id_str(node));
	if (parser->by_node[node])
		return fail(parser, "duplicate key for %s: there is one on line %u",
			    node_id_str(node), keys->pairwise[parser->by_node[node] - 1].line);
	entry = &keys->pairwise[keys->count++];
	entry->node = node;
	entry->line = parser->line;
	parser->by_node[node] = keys->count;
	return parse_key(parser, rest, entry->key);
}

/* Not qsort(), which leaves copies in memory that it does not wipe. */
static struct keys *sorted_copy(struct parser *parser)
{
	struct keys *sorted = keys_new(parser->keys->count);
	size_t count = 0;

	if (!sorted) {
		fail(parser, "out of memory");
		return NULL;
	}
	memcpy(sorted, parser->keys, sizeof(*sorted));
	for (uint32_t node = 0; count < sorted->count; node++) {
		if (parser->by_node[node])
			sorted->pairwise[count++] = parser->keys->pairwise[parser->by_node[node] - 1];
	}
	return sorted;
}

static struct keys *parse_text(struct parser *parser, char *cursor)
{
	char *rest;

	while ((rest = text_next_line(&cursor))) {
		const char *word = text_next_word(&rest);

		parser->line++;
		if (word && !(strcmp(word, "private") ? parse_pairwise(parser, word, rest) :
							parse_private(parser, rest)))
			return NULL;
	}
	return sorted_copy(parser);
}

struct keys *keys_parse(const char *path, const void *data, size_t len,
			const struct config *config, uint32_t local, struct file_error *error)
{
	struct parser parser = { .config = config, .error = error };
	struct keys *keys = NULL;
	struct text text;

	if (!text_decode(&text, path, data, len, error))
		return NULL;
	/* Every entry but a last, faulty one takes a key's length of the file. */
	parser.keys = keys_new(text.len / KEY_DIGITS + 1);
	parser.by_node = calloc(REB_NODE_MAX + 1, sizeof(*parser.by_node));
	if (parser.keys && parser.by_node) {
		snprintf(parser.keys->path, sizeof(parser.keys->path), "%s", path);
		parser.keys->local = local;
		keys = parse_text(&parser, text.data);
	} else {
		file_fail(error, path, 0, "out of memory");
	}
	free(parser.by_node);
	keys_free(parser.keys);
	text_free(&text);
	return keys;
}

void keys_path(char path[PATH_MAX], const char *dir, uint32_t node)
{
	snprintf(path, PATH_MAX, "%s/keys_%s.cfg", dir, node_id_str(node));
}

struct keys *keys_load(const char *dir, const struct config *config, uint32_t local,
		       struct file_error *error)
{
	char path[PATH_MAX];
	struct keys *keys;
	struct text raw;

	keys_path(path, dir, local);
	if (!text_read(&raw, path, true, error)) {
		if (error->code == ENOENT) {
			file_fail(error, path, 0, "no such file; make it with rebconf genkeys");
			error->code = ENOENT;
		}
		return NULL;
	}
	keys = keys_parse(path, raw.data, raw.len, config, local, error);
	text_free(&raw);
	return keys;
}

static int compare_node(const void *node, const void *entry)
{
	return (int)*(const uint32_t *)node - (int)((const struct pairwise_key *)entry)->node;
}

static const struct pairwise_key *find_pairwise(const struct keys *keys, uint32_t node)
{
	return bsearch(&node, keys->pairwise, keys->count, sizeof(*keys->pairwise), compare_node);
}

const uint8_t *keys_pairwise(const struct keys *keys, uint32_t node)
{
	const struct pairwise_key *entry = find_pairwise(keys, node);

	return entry ? entry->key : NULL;
}

unsigned int keys_line(const struct keys *keys, uint32_t node)
{
	const struct pairwise_key *entry = keys ? find_pairwise(keys, node) : NULL;

	return entry ? entry->line : 0;
}

bool keys_use_public(const struct keys *keys, const struct config *config,
		     const struct config_node *peer)
{
	const struct config_node *local = config_find(config, keys->local);

	return keys->private_line && local && local->has_public_key && peer->has_public_key;
}

bool keys_cover(const struct keys *keys, const struct config *config,
		const struct config_node *peer, struct file_error *error)
{
	const struct config_node *local = config_find(config, keys->local);
	struct node_id_text ours = node_id_format(keys->local), theirs = node_id_format(peer->id);

	if (keys_pairwise(keys, peer->id) || keys_use_public(keys, config, peer))
		return true;
	if (peer->has_public_key && local && local->has_public_key)
		return file_fail(error, config->path, peer->line,
				 "missing key for %s: keys_%s.cfg lacks the private key of %s",
				 theirs.text, ours.text, ours.text);
	return file_fail(error, config->path, peer->line,
			 "missing key for %s in keys_%s.cfg; run rebconf genkeys %s %s",
			 theirs.text, ours.text, ours.text, theirs.text);
}
