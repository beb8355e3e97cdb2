// SPDX-License-Identifier: GPL-2.0
/* rebconf check */
#include "common/keys.h"
#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

/* More missing keys than this have one cause, and would scroll it off the screen. */
#define ERRORS_MAX 20

/* NULL for the local node, and if no keys were read. */
static const char *key_kind(const struct keys *keys, const struct config *config,
			    const struct config_node *node)
{
	if (!keys || node->id == keys->local)
		return NULL;
	if (!keys_use_public(keys, config, node))
		return "pairwise";
	return keys_pairwise(keys, node->id) ? "both" : "public";
}

static json_t *config_node_json(const struct config_node *node, const char *key)
{
	json_t *object = node_json(node->id, node->name), *uplinks = json_array();
	json_t *public_key = json_text(node->has_public_key ?
				       config_public_key_str(node->public_key) : NULL);

	for (unsigned int i = 0; i < node->uplink_count; i++) {
		const struct config_uplink *uplink = &node->uplinks[i];

		json_array_append_new(uplinks, json_pack("{si,ss,sb}", "id", uplink->id,
							 "address", config_uplink_str(uplink),
							 "backup", uplink->backup));
	}
	json_object_update_new(object, json_pack("{si,so,sb,sb,so,so}", "line", node->line,
						 "uplinks", uplinks,
						 "relays", config_node_relays(node),
						 "relay_backup", node->relay_backup,
						 "public_key", public_key, "key", json_text(key)));
	return object;
}

static void print_config_json(const struct config *config, const struct keys *keys)
{
	json_t *nodes = json_array();

	for (size_t i = 0; i < config->node_count; i++) {
		const struct config_node *node = &config->nodes[i];

		json_array_append_new(nodes, config_node_json(node, key_kind(keys, config, node)));
	}
	print_json(json_pack("{sb,so,so}", "ok", true,
			     "node", json_text(keys ? node_id_str(keys->local) : NULL),
			     "nodes", nodes));
}

static void print_config(const struct config *config, const struct keys *keys)
{
	for (size_t i = 0; i < config->node_count; i++) {
		const struct config_node *node = &config->nodes[i];
		const char *kind = key_kind(keys, config, node);

		config_node_print(stdout, node);
		if (kind)
			printf("  # key: %s\n", kind);
		else
			puts(keys ? "  # this node" : "");
	}
}

static void add_error(json_t *errors, const struct file_error *error)
{
	print_file_error(error);
	json_array_append_new(errors, json_text(error->text));
}

static struct keys *check_keys(const char *dir, const struct config *config, const char *name,
			       json_t *errors)
{
	const struct config_node *local = config_lookup(config, name);
	struct file_error error;
	struct keys *keys = NULL;

	if (local)
		keys = keys_load(dir, config, local->id, &error);
	else
		file_fail(&error, config->path, 0, "there is no node \"%.80s\"", name);
	if (!keys) {
		add_error(errors, &error);
		return NULL;
	}
	for (size_t i = 0; i < config->node_count && json_array_size(errors) < ERRORS_MAX; i++) {
		const struct config_node *peer = &config->nodes[i];

		if (peer != local && !keys_cover(keys, config, peer, &error))
			add_error(errors, &error);
	}
	return keys;
}

static int run_check(const struct command *command)
{
	const char *dir = option_config(command), *name = command->options[OPTION_NODE];
	json_t *errors = must(json_array());
	struct keys *keys = NULL;
	struct file_error error;
	struct config *config = config_load(dir, &error);
	bool ok;

	if (!config)
		add_error(errors, &error);
	else if (name)
		keys = check_keys(dir, config, name, errors);
	ok = config && !json_array_size(errors);

	if (ok && command->options[OPTION_JSON])
		print_config_json(config, keys);
	else if (ok)
		print_config(config, keys);
	else if (command->options[OPTION_JSON])
		print_json(json_pack("{sb,sO}", "ok", false, "errors", errors));
	json_decref(errors);
	keys_free(keys);
	config_free(config);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct verb verb_check = {
	.name = "check",
	.synopsis = "[--config DIR] [--node NODE] [--json]",
	.summary = "read the files and print them as understood",
	.help = "Reads nodes.cfg and prints each node in its clean form, or else the file, line\n"
		"and cause of what is wrong. Needs neither the module nor rebd.\n"
		"\n"
		"      --config DIR  the folder of the files (default " CONFIG_DIR_DEFAULT ")\n"
		"      --node NODE   read NODE's key file too: it must cover every other node\n"
		"  -j, --json        print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf check --node sen1\n"
		"  rebconf check --config staging\n",
	.options = TAKES(CONFIG) | TAKES(NODE) | TAKES(JSON),
	.run = run_check,
};
