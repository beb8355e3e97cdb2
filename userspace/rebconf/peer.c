// SPDX-License-Identifier: GPL-2.0
/* rebconf peer */
#include <string.h>

#include "rebconf/change.h"
#include "rebconf/files.h"
#include "rebconf/output.h"
#include "rebconf/words.h"

static void read_key(const char *path, uint8_t key[REB_KEY_LEN])
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	char raw[4096], *cursor, *line;
	struct file_error error;
	size_t len, digits = 0;
	struct text text;

	if (!file)
		die("%s: %m", path);
	len = fread(raw, 1, sizeof(raw), file);
	if (ferror(file))
		die("%s: %m", path);
	fclose(file);
	if (!text_decode(&text, path, raw, len, &error))
		die_of_file(&error);
	for (cursor = text.data; (line = text_next_line(&cursor));) {
		if (!digits)
			digits = text_take_hex(&line, key, REB_KEY_LEN);
		if (text_next_word(&line))
			digits = SIZE_MAX;
	}
	if (digits != KEY_DIGITS)
		die("%s: expected %d hexadecimal digits and nothing else", path, KEY_DIGITS);
	text_free(&text);
	explicit_bzero(raw, sizeof(raw));
}

static void import_key(struct change *change, uint32_t node)
{
	uint8_t key[REB_KEY_LEN];
	struct keys *keys = NULL;
	char path[PATH_MAX];

	if (!change->local)
		die_usage("--key-file needs --node NODE, to tell whose key file it goes into");
	if (node == change->local)
		die_usage("a node shares no key with itself");
	read_key(change->command->options[OPTION_KEY_FILE], key);
	keys_path(path, change->dir, change->local);
	edit_open(&change->keys, path, true);
	if (change->keys.original.data)
		keys = files_load_keys(change->dir, change->config, change->local);
	edit_put_key(&change->keys, keys_line(keys, node), node_id_str(node), key);
	keys_free(keys);
	explicit_bzero(key, sizeof(key));
}

static uint32_t describe_peer(struct change *change, const struct config_node *old)
{
	const struct command *command = change->command;
	uint16_t port = words_option_port(command);
	struct words words = {};
	uint32_t node = old ? old->id : 0;

	if (!old && node_id_parse(command->operands[1], &node))
		die_usage("bad node \"%s\": expected engN or senN; a name goes after it, as name=paris",
			  command->operands[1]);
	if (!old && config_find(change->config, node))
		die("%s is in %s already; rebconf peer set changes it", node_id_str(node),
		    change->nodes.path);
	words_add(&words, "%s", node_id_str(node));
	for (int i = 2; i < command->count; i++)
		words_add_operand(&words, command->operands[i], port);
	words_put(&words, &change->nodes, old ? old->line : 0);
	if (command->options[OPTION_KEY_FILE])
		import_key(change, node);
	return node;
}

static int run_peer(const struct command *command)
{
	const char *action = command->operands[0], *name = command->operands[1];
	bool add = !strcmp(action, "add"), set = !strcmp(action, "set");
	const struct config_node *old;
	struct change change;

	if (!add && !set && (strcmp(action, "remove") || command->count != 2))
		die_usage("expected add NODE UPLINK..., set NODE UPLINK... or remove NODE");
	change_start(&change, command);
	old = add ? NULL : files_find_node(change.config, name);
	if (!old || set)
		return change_finish(&change, describe_peer(&change, old));
	if (old->id == change.local)
		die("%s is this node, which cannot remove itself", name);
	edit_replace(&change.nodes, old->line, NULL);
	return change_finish(&change, old->id);
}

const struct verb verb_peer = {
	.name = "peer",
	.synopsis = "[OPTION]... add|set|remove NODE [WORD]...",
	.summary = "add, change or remove a node, at run time too",
	.help = "add gives NODE a line in nodes.cfg, set replaces its line, and remove deletes\n"
		"it, which ends its session at once. The WORDs are those of that line: uplinks,\n"
		"backup, name=, key=, no-relay and relay-backup. A running rebd takes the\n"
		"change at once.\n"
		"\n"
		"      --config DIR     the folder (default: that of rebd, or " CONFIG_DIR_DEFAULT ")\n"
		"      --key-file FILE  has the pairwise key, in hexadecimal; - is standard input\n"
		"      --node NODE      this node, for --key-file while rebd is not running\n"
		"      --port PORT      for uplinks that name none (default 7000)\n"
		"\n"
		"Examples:\n"
		"  rebconf peer add sen4 192.0.2.4 name=paris --key-file sen4.key\n"
		"  rebconf peer set paris 192.0.2.4 name=paris no-relay\n"
		"  rebconf peer remove paris\n",
	.options = TAKES(CONFIG) | TAKES(KEY_FILE) | TAKES(NODE) | TAKES(PORT),
	.min_operands = 2,
	.max_operands = INT_MAX,
	.run = run_peer,
};
