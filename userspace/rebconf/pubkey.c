// SPDX-License-Identifier: GPL-2.0
/* rebconf pubkey */
#include "common/node_id.h"
#include "rebconf/files.h"
#include "rebconf/output.h"
#include "rebconf/rebconf.h"

static int run_pubkey(const struct command *command)
{
	const char *dir = option_config(command), *name = command->operands[0];
	struct file_error error;
	struct config *config = config_load(dir, &error);
	struct keys *keys;
	uint32_t node;

	if (node_id_parse(name, &node)) {
		if (!config)
			die_of_file(&error);
		node = files_find_node(config, name)->id;
	}
	/* This verb is how a wrong public key in nodes.cfg gets put right. */
	for (size_t i = 0; config && i < config->node_count; i++)
		config->nodes[i].has_public_key = false;
	keys = files_load_keys(dir, config, node);
	if (!keys->private_line)
		die("%s has no private key; run rebconf genkeys --public %s", keys->path, name);
	puts(config_public_key_str(keys->public_key));
	keys_free(keys);
	config_free(config);
	return EXIT_SUCCESS;
}

const struct verb verb_pubkey = {
	.name = "pubkey",
	.synopsis = "[--config DIR] NODE",
	.summary = "print a node's public key",
	.help = "Prints the public key that belongs to the private key in NODE's key file. It\n"
		"goes after key= on NODE's line in every nodes.cfg.\n"
		"\n"
		"      --config DIR  the folder of the files (default " CONFIG_DIR_DEFAULT ")\n"
		"\n"
		"Examples:\n"
		"  rebconf pubkey sen1\n",
	.options = TAKES(CONFIG),
	.min_operands = 1,
	.max_operands = 1,
	.run = run_pubkey,
};
