// SPDX-License-Identifier: GPL-2.0
/* rebconf genkeys */
#include <errno.h>
#include <linux/reb.h>
#include <sodium.h>
#include <string.h>

#include "common/node_id.h"
#include "rebconf/edit.h"
#include "rebconf/files.h"
#include "rebconf/genkeys.h"
#include "rebconf/output.h"
#include "rebconf/rebconf.h"

struct member {
	uint32_t node;
	bool named;		/* on the command line; or else it only has a file here */
	struct keys *keys;	/* NULL if it has no file yet */
};

struct job {
	const struct key_order *order;
	struct config *config;	/* NULL if there is none that can be read */
	struct file_error config_error;
	struct member *members;
	size_t count;
	bool *is_member;	/* by node */
	/* Both files of a pair get their new key from this, so none need be stored. */
	uint8_t seed[crypto_kdf_KEYBYTES];
};

static struct member *add_member(struct job *job, uint32_t node)
{
	struct member *member = &job->members[job->count];
	struct file_error error;

	if (job->is_member[node])
		return NULL;
	job->is_member[node] = true;
	job->count++;
	member->node = node;
	member->keys = keys_load(job->order->dir, job->config, node, &error);
	if (!member->keys && error.code != ENOENT)
		die_of_file(&error);
	return member;
}

static void add_existing(uint32_t node, void *job)
{
	add_member(job, node);
}

static const struct config_node *line_of(const struct job *job, uint32_t node)
{
	return job->config ? config_find(job->config, node) : NULL;
}

static void add_named(struct job *job, const char *name)
{
	const struct config_node *listed = job->config ? config_lookup(job->config, name) : NULL;
	struct member *member;
	uint32_t node = 0;

	if (listed)
		node = listed->id;
	else if (node_id_parse(name, &node) && !job->config && job->config_error.code != ENOENT)
		die_of_file(&job->config_error);
	if (!node)
		die_usage("bad node \"%s\": expected engN or senN, N from 1 to 32767, or a name from %s",
			  name, CONFIG_NODES_FILE);

	/* The old pair is about to go, so it need not match. */
	if (listed && job->order->public && job->order->replace)
		job->config->nodes[listed - job->config->nodes].has_public_key = false;
	member = add_member(job, node);
	if (member)
		member->named = true;
}

static const uint8_t *held_key(const struct member *holder, const struct member *peer)
{
	return holder->keys ? keys_pairwise(holder->keys, peer->node) : NULL;
}

static bool has_public_key(const struct job *job, const struct member *member)
{
	const struct config_node *node = line_of(job, member->node);

	return node && node->has_public_key;
}

static bool wants_key(const struct job *job, const struct member *a, const struct member *b)
{
	if (a == b || (!a->named && !b->named))
		return false;
	if ((a->named && b->named) || held_key(a, b) || held_key(b, a))
		return true;
	return !has_public_key(job, a) || !has_public_key(job, b);
}

static void refuse_conflicts(const struct job *job, const struct member *a)
{
	for (const struct member *b = job->members; b < a; b++) {
		const uint8_t *ours = held_key(a, b), *theirs = held_key(b, a);
		struct file_error error;

		if (!ours || !theirs || !wants_key(job, a, b) || !memcmp(ours, theirs, REB_KEY_LEN))
			continue;
		file_fail(&error, a->keys->path, keys_line(a->keys, b->node),
			  "the key for %s differs from that in keys_%s.cfg; delete the wrong line, or use --replace",
			  node_id_str(b->node), node_id_str(b->node));
		die_of_file(&error);
	}
}

static void open_key_file(const struct job *job, const struct member *member, struct edit *edit)
{
	char path[PATH_MAX];

	keys_path(path, job->order->dir, member->node);
	edit_open(edit, path, true);
	/* A node with no peer yet still gets its file. */
	edit->changed = !edit->original.data;
}

static void write_pairwise(const struct job *job, const struct member *member)
{
	uint8_t fresh[REB_KEY_LEN];
	unsigned int added = 0;
	struct edit edit;

	open_key_file(job, member, &edit);
	for (const struct member *peer = job->members; peer < job->members + job->count; peer++) {
		uint64_t low = member->node < peer->node ? member->node : peer->node;
		uint64_t pair = low << 32 | (member->node ^ peer->node);
		const uint8_t *key = job->order->replace ? NULL : held_key(peer, member);

		if (!wants_key(job, member, peer) || (held_key(member, peer) && !job->order->replace))
			continue;
		if (!key) {
			crypto_kdf_derive_from_key(fresh, sizeof(fresh), pair, "pairwise", job->seed);
			key = fresh;
		}
		edit_put_key(&edit, keys_line(member->keys, peer->node),
			     node_id_str(peer->node), key);
		added++;
	}
	edit_save(&edit);
	if (edit.changed)
		printf("%s: %u new key%s\n", edit.path, added, plural(added));
	else if (member->named)
		printf("%s: unchanged\n", edit.path);
	edit_close(&edit);
	sodium_memzero(fresh, sizeof(fresh));
}

static void make_pairwise(struct job *job)
{
	if (!job->order->only)
		files_each_key_file(job->order->dir, add_existing, job);
	for (size_t i = 0; i < job->count && !job->order->replace; i++)
		refuse_conflicts(job, &job->members[i]);
	crypto_kdf_keygen(job->seed);
	for (size_t i = 0; i < job->count; i++)
		write_pairwise(job, &job->members[i]);
	sodium_memzero(job->seed, sizeof(job->seed));
}

static unsigned int private_line(const struct member *member)
{
	return member->keys ? member->keys->private_line : 0;
}

static void write_private(const struct job *job, const struct member *member,
			  uint8_t public_key[REB_KEY_LEN])
{
	uint8_t private_key[REB_KEY_LEN];
	struct edit edit;

	open_key_file(job, member, &edit);
	if (private_line(member) && !job->order->replace) {
		memcpy(public_key, member->keys->public_key, REB_KEY_LEN);
	} else {
		crypto_box_keypair(public_key, private_key);
		edit_put_key(&edit, private_line(member), "private", private_key);
		sodium_memzero(private_key, sizeof(private_key));
	}
	edit_save(&edit);
	printf("%s: %s\n", edit.path, edit.changed ? "new private key" : "unchanged");
	edit_close(&edit);
}

static void make_public(struct job *job)
{
	char path[PATH_MAX];
	struct edit nodes;

	if (!job->config && job->config_error.code != ENOENT)
		die_of_file(&job->config_error);
	for (const struct member *member = job->members; member->node; member++) {
		if (has_public_key(job, member) && !private_line(member))
			die("%s has a public key in %s, and its private key is not here; --replace makes a new pair",
			    node_id_str(member->node), job->config->path);
	}
	config_path(path, job->order->dir);
	edit_open(&nodes, path, false);
	for (const struct member *member = job->members; member->node; member++) {
		const struct config_node *listed = line_of(job, member->node);
		struct config_node node = listed ? *listed : (struct config_node){};

		write_private(job, member, node.public_key);
		printf("%s key=%s\n", node_id_str(member->node),
		       config_public_key_str(node.public_key));
		if (listed && !listed->has_public_key) {
			node.has_public_key = true;
			edit_put_node(&nodes, &node);
		}
	}
	edit_save(&nodes);
	if (nodes.changed)
		printf("%s: public keys written\n", path);
	edit_close(&nodes);
}

void genkeys(const struct key_order *order)
{
	struct job job = {
		.order = order,
		.members = must(calloc(REB_NODE_MAX + 1, sizeof(*job.members))),
		.is_member = must(calloc(REB_NODE_MAX + 1, sizeof(*job.is_member))),
	};

	if (sodium_init() < 0)
		die("libsodium has no source of randomness");
	job.config = config_load(order->dir, &job.config_error);
	for (char *const *name = order->nodes; *name; name++)
		add_named(&job, *name);
	if (order->public)
		make_public(&job);
	else
		make_pairwise(&job);

	for (size_t i = 0; i < job.count; i++)
		keys_free(job.members[i].keys);
	config_free(job.config);
	free(job.is_member);
	free(job.members);
}

static int run_genkeys(const struct command *command)
{
	struct key_order order = {
		.dir = option_config(command),
		.nodes = command->operands,
		.public = command->options[OPTION_PUBLIC],
		.only = command->options[OPTION_ONLY],
		.replace = command->options[OPTION_REPLACE],
	};

	edit_lock(order.dir);
	genkeys(&order);
	return EXIT_SUCCESS;
}

const struct verb verb_genkeys = {
	.name = "genkeys",
	.synopsis = "[--config DIR] [--public] [--only] [--replace] NODE...",
	.summary = "make the keys that nodes lack",
	.help = "Writes DIR/keys_<node>.cfg, with mode 0600, so that each NODE shares a key with\n"
		"every other NODE and with every node that has a key file in DIR. Keys that exist\n"
		"stay. Copy each file to its own node and to no other.\n"
		"\n"
		"      --config DIR  the folder of the files (default " CONFIG_DIR_DEFAULT ")\n"
		"      --public      give each NODE one key pair instead, and put the public key\n"
		"                    on its line in nodes.cfg\n"
		"      --only        pair the NODEs only with each other\n"
		"      --replace     make new keys in place of those that exist\n"
		"\n"
		"Examples:\n"
		"  rebconf genkeys eng1 sen1 sen2\n"
		"  rebconf genkeys sen3                 # joins the three above\n"
		"  rebconf genkeys --only eng1 sen4     # sen4 talks to eng1 alone\n"
		"  rebconf genkeys --public sen5\n",
	.options = TAKES(CONFIG) | TAKES(PUBLIC) | TAKES(ONLY) | TAKES(REPLACE),
	.min_operands = 1,
	.max_operands = INT_MAX,
	.run = run_genkeys,
};
