// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <linux/reb.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "common/config.h"
#include "common/node_id.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyz0123456789-_."

/* Something that only one node may have: "name=paris", "key=HEX" or an uplink. */
struct claim {
	const char *text;
	uint32_t node;
	char storage[];
};

struct parser {
	struct config *config;
	struct file_error *error;
	unsigned int line;
	char *rest;			/* of the line */
	struct config_node *node;
	unsigned int places;		/* for uplinks, taken on this line */
	struct config_uplink *previous;	/* the word before this one, if an uplink */
};

#define fail(parser, ...) ({							\
	const struct parser *failed = (parser);					\
	file_fail(failed->error, failed->config->path, failed->line, __VA_ARGS__); \
})

static int compare_claims(const void *a, const void *b)
{
	return strcmp(((const struct claim *)a)->text, ((const struct claim *)b)->text);
}

static bool claim(struct parser *parser, const char *kind, const char *prefix, const char *value)
{
	struct claim *new = malloc(sizeof(*new) + strlen(prefix) + strlen(value) + 1);
	const struct config_node *owner;
	struct claim **found;

	if (!new)
		return fail(parser, "%m");
	stpcpy(stpcpy(new->storage, prefix), value);
	new->text = new->storage;
	new->node = parser->node->id;
	found = tsearch(new, &parser->config->claims, compare_claims);
	if (found && *found == new)
		return true;
	free(new);
	if (!found)
		return fail(parser, "out of memory");
	owner = config_find(parser->config, (*found)->node);
	return fail(parser, "duplicate %s %s: %s has it on line %u", kind, value,
		    node_id_str(owner->id), owner->line);
}

static const char *check_host_name(const char *host)
{
	const char *label = host;

	if (strchr(host, ':'))
		return strchr(host, '%') ? "not an IPv6 address with an interface of this host" :
					   "not an IPv6 address";
	if (host[strspn(host, NAME_CHARACTERS)])
		return "a host name has only ASCII letters, digits, '-' and '.'";
	for (;;) {
		size_t len = strcspn(label, ".");

		if (!len || len > 63 || *label == '-')
			return "not a host name";
		if (!label[len] || !label[len + 1])
			break;
		label += len + 1;
	}
	/* No top-level domain starts with a digit, so this is a mistyped address. */
	if (isdigit((unsigned char)*label) && (label != host || !host[strspn(host, "0123456789.")]))
		return "not an IPv4 address: four numbers up to 255, without leading zeros";
	return NULL;
}

static const char *check_address(const union address *address)
{
	bool unicast;

	if (address->sa.sa_family == AF_INET6) {
		if (IN6_IS_ADDR_LINKLOCAL(&address->in6.sin6_addr) && !address->in6.sin6_scope_id)
			return "a link-local address needs an interface, as in [fe80::1%eth0]:7000";
		unicast = !IN6_IS_ADDR_MULTICAST(&address->in6.sin6_addr);
	} else {
		uint32_t ip = ntohl(address->in.sin_addr.s_addr);

		unicast = !IN_MULTICAST(ip) && ip != INADDR_BROADCAST;
	}
	return unicast ? NULL : "not a unicast address";
}

static bool take_place(struct parser *parser)
{
	return parser->places++ < REB_UPLINKS_MAX ||
	       fail(parser, "more than %d uplinks, which is the limit", REB_UPLINKS_MAX);
}

static bool parse_uplink(struct parser *parser, const char *word)
{
	struct config_uplink uplink = { .id = parser->places }, *grown;
	struct config_node *node = parser->node;
	char host[HOST_SIZE], owner[16] = "";
	const char *why;
	bool named;

	why = address_split(word, host, &uplink.port);
	named = !why && !address_from_host(&uplink.address, host, uplink.port);
	if (!why)
		why = named ? check_host_name(host) : check_address(&uplink.address);
	if (why)
		return fail(parser, "bad uplink \"%.80s\": %s", word, why);
	if (!take_place(parser))
		return false;

	grown = reallocarray(node->uplinks, node->uplink_count + 1, sizeof(*grown));
	if (!grown)
		return fail(parser, "%m");
	node->uplinks = grown;
	if (named) {
		uplink.host = strdup(host);
		if (!uplink.host)
			return fail(parser, "%m");
	}
	parser->previous = &grown[node->uplink_count++];
	*parser->previous = uplink;

	/* Every node behind NAT may have 0.0.0.0:7000, but each only once. */
	if (address_is_any(&uplink.address))
		snprintf(owner, sizeof(owner), "%u ", node->id);
	return claim(parser, "address", owner, config_uplink_str(&uplink));
}

static bool parse_name(struct parser *parser)
{
	const char *name = text_next_word(&parser->rest);
	uint32_t id;

	if (parser->node->name[0])
		return fail(parser, "a second name");
	if (!name)
		return fail(parser, "name= needs a name, as in name=paris");
	if (strlen(name) > REB_NAME_MAX)
		return fail(parser, "the name is longer than %d characters", REB_NAME_MAX);
	if (name[strspn(name, NAME_CHARACTERS)] || !isalnum((unsigned char)*name))
		return fail(parser, "bad name \"%s\": use ASCII letters and digits, and '-', '_' or '.' between them",
			    name);
	if (node_id_parse(name, &id) != -EINVAL || !name[strspn(name, "0123456789")])
		return fail(parser, "bad name \"%s\": it reads as a node's identifier", name);
	if (!strcmp(name, "private"))
		return fail(parser, "bad name \"private\": key files use that word");
	snprintf(parser->node->name, sizeof(parser->node->name), "%s", name);
	return claim(parser, "name", "name=", name);
}

struct public_key_text config_public_key_format(const uint8_t key[REB_KEY_LEN])
{
	struct public_key_text out;

	for (size_t i = 0; i < REB_KEY_LEN; i++)
		snprintf(out.text + 2 * i, 3, "%02x", key[i]);
	return out;
}

static bool parse_public_key(struct parser *parser)
{
	struct config_node *node = parser->node;
	size_t digits;

	if (node->has_public_key)
		return fail(parser, "a second public key");
	digits = text_take_hex(&parser->rest, node->public_key, REB_KEY_LEN);
	if (!digits)
		return fail(parser, "the public key must be %d hexadecimal digits", KEY_DIGITS);
	if (digits != KEY_DIGITS)
		return fail(parser, "the public key is too %s: %zu hexadecimal digits, not %d",
			    digits < KEY_DIGITS ? "short" : "long", digits, KEY_DIGITS);
	node->has_public_key = true;
	return claim(parser, "public key", "key=", config_public_key_str(node->public_key));
}

/* Takes "option=", with any spaces around the sign. */
static bool take_option(struct parser *parser, const char *option)
{
	char *next = parser->rest + strspn(parser->rest, " ");

	if (strncmp(next, option, strlen(option)))
		return false;
	next += strlen(option);
	next += strspn(next, " ");
	if (*next != '=')
		return false;
	parser->rest = next + 1;
	return true;
}

bool config_word_is_key(const char *word)
{
	size_t digits = 0;

	if (!strncasecmp(word, "0x", 2))
		word += 2;
	for (const char *c = word; isxdigit((unsigned char)*c) || *c == ':' || *c == '-'; c++)
		digits += *c != ':' && *c != '-';
	/* A host name may start with half a key's digits, as those of load balancers do. */
	return digits >= KEY_DIGITS || (digits >= KEY_DIGITS / 2 && !word[digits]);
}

static bool parse_word(struct parser *parser)
{
	struct config_uplink *previous = parser->previous;
	const char *word;

	parser->previous = NULL;
	if (take_option(parser, "name"))
		return parse_name(parser);
	if (take_option(parser, "key"))
		return parse_public_key(parser);

	word = text_next_word(&parser->rest);
	if (!strcmp(word, "-"))
		return take_place(parser);
	if (!strcmp(word, "no-relay")) {
		parser->node->no_relay = true;
		return true;
	}
	if (!strcmp(word, "relay-backup")) {
		parser->node->relay_backup = true;
		return true;
	}
	if (!strcmp(word, "backup")) {
		if (!previous)
			return fail(parser, "\"backup\" must follow the uplink that it marks");
		previous->backup = true;
		return true;
	}
	/* A line of a key file, in the wrong file, must not end up in a log. */
	if (config_word_is_key(word))
		return fail(parser, "a key where an uplink should be; a public key is written key=HEX, and secret keys belong in keys_<node>.cfg");
	if (strchr(word, '=') || !strpbrk(word, ".:"))
		return fail(parser, "unknown word \"%.80s\": expected HOST:PORT, backup, name=, key=, no-relay or relay-backup",
			    word);
	return parse_uplink(parser, word);
}

static bool start_node(struct parser *parser, const char *word)
{
	struct config *config = parser->config;
	const struct config_node *twin;
	uint32_t id;
	int err;

	err = node_id_parse(word, &id);
	if (err)
		return fail(parser, "bad node \"%.24s\": %s", word,
			    err == -ERANGE ? "its number must be from 1 to 32767" :
					     "a line starts with engN or senN, as in sen4");
	twin = config_find(config, id);
	if (twin)
		return fail(parser, "duplicate node %s: it is on line %u too", node_id_str(id),
			    twin->line);
	if (config->node_count == config->capacity) {
		size_t capacity = config->capacity * 2 + 16;
		struct config_node *grown = reallocarray(config->nodes, capacity, sizeof(*grown));

		if (!grown)
			return fail(parser, "%m");
		config->nodes = grown;
		config->capacity = capacity;
	}
	parser->node = &config->nodes[config->node_count++];
	*parser->node = (struct config_node){ .id = id, .line = parser->line };
	config->by_id[id] = config->node_count;
	parser->places = 0;
	parser->previous = NULL;
	return true;
}

static bool parse_line(struct parser *parser)
{
	const char *word = text_next_word(&parser->rest);

	if (!word)
		return true;
	if (!start_node(parser, word))
		return false;
	while (parser->rest[strspn(parser->rest, " ")]) {
		if (!parse_word(parser))
			return false;
	}
	if (parser->node->no_relay && parser->node->relay_backup)
		return fail(parser, "no-relay and relay-backup contradict each other; keep one");
	return parser->node->uplink_count ||
	       fail(parser, "%s has no address; give it one, as in 192.0.2.1:7000",
		    node_id_str(parser->node->id));
}

static bool parse_text(struct config *config, char *cursor, struct file_error *error)
{
	struct parser parser = { .config = config, .error = error };

	while ((parser.rest = text_next_line(&cursor))) {
		parser.line++;
		if (!parse_line(&parser))
			return false;
	}
	return config->node_count ||
	       file_fail(error, config->path, 0, "lists no node; see nodes.cfg(5) or rebconf init");
}

struct config *config_parse(const char *path, const void *data, size_t len,
			    struct file_error *error)
{
	struct config *config;
	struct text text;
	bool ok;

	if (!text_decode(&text, path, data, len, error))
		return NULL;
	config = calloc(1, sizeof(*config));
	if (config) {
		config->path = strdup(path);
		config->by_id = calloc(REB_NODE_MAX + 1, sizeof(*config->by_id));
	}
	if (config && config->path && config->by_id)
		ok = parse_text(config, text.data, error);
	else
		ok = file_fail(error, path, 0, "out of memory");
	text_free(&text);
	if (ok)
		return config;
	config_free(config);
	return NULL;
}

void config_path(char path[PATH_MAX], const char *dir)
{
	snprintf(path, PATH_MAX, "%s/" CONFIG_NODES_FILE, dir);
}

struct config *config_load(const char *dir, struct file_error *error)
{
	struct config *config;
	char path[PATH_MAX];
	struct text raw;

	config_path(path, dir);
	if (!text_read(&raw, path, false, error))
		return NULL;
	config = config_parse(path, raw.data, raw.len, error);
	text_free(&raw);
	return config;
}

void config_free(struct config *config)
{
	if (!config)
		return;
	for (size_t i = 0; i < config->node_count; i++) {
		for (unsigned int j = 0; j < config->nodes[i].uplink_count; j++)
			free(config->nodes[i].uplinks[j].host);
		free(config->nodes[i].uplinks);
	}
	tdestroy(config->claims, free);
	free(config->by_id);
	free(config->nodes);
	free(config->path);
	free(config);
}

const struct config_node *config_find(const struct config *config, uint32_t id)
{
	return id <= REB_NODE_MAX && config->by_id[id] ? &config->nodes[config->by_id[id] - 1] :
							 NULL;
}

const struct config_node *config_lookup(const struct config *config, const char *name)
{
	char text[sizeof("name=") + REB_NAME_MAX];
	struct claim wanted = { .text = text }, **found;
	uint32_t id;

	if (!node_id_parse(name, &id))
		return config_find(config, id);
	if (strlen(name) > REB_NAME_MAX)
		return NULL;
	snprintf(text, sizeof(text), "name=%s", name);
	for (char *c = text; *c; c++)
		*c = tolower((unsigned char)*c);
	found = tfind(&wanted, &config->claims, compare_claims);
	return found ? config_find(config, (*found)->node) : NULL;
}

bool config_node_relays(const struct config_node *node)
{
	for (unsigned int i = 0; i < node->uplink_count && !node->no_relay; i++) {
		if (!node->uplinks[i].backup || node->relay_backup)
			return true;
	}
	return false;
}

struct uplink_text config_uplink_format(const struct config_uplink *uplink)
{
	struct uplink_text out;

	if (uplink->host)
		snprintf(out.text, sizeof(out.text), "%s:%u", uplink->host, uplink->port);
	else
		snprintf(out.text, sizeof(out.text), "%s", address_str(&uplink->address));
	return out;
}

void config_node_print(FILE *out, const struct config_node *node)
{
	unsigned int place = 0;

	fputs(node_id_str(node->id), out);
	for (unsigned int i = 0; i < node->uplink_count; i++) {
		const struct config_uplink *uplink = &node->uplinks[i];

		while (place++ < uplink->id)
			fputs(" -", out);
		fprintf(out, " %s%s", config_uplink_str(uplink), uplink->backup ? " backup" : "");
	}
	if (node->name[0])
		fprintf(out, " name=%s", node->name);
	if (node->has_public_key)
		fprintf(out, " key=%s", config_public_key_str(node->public_key));
	if (node->no_relay)
		fputs(" no-relay", out);
	if (node->relay_backup)
		fputs(" relay-backup", out);
}
