// SPDX-License-Identifier: GPL-2.0
/* rebconf init */
#include <errno.h>
#include <linux/reb.h>
#include <string.h>

#include "common/node_id.h"
#include "rebconf/edit.h"
#include "rebconf/genkeys.h"
#include "rebconf/output.h"
#include "rebconf/rebconf.h"
#include "rebconf/words.h"

/* A sample file of comments is a fine place to start; a real one is not ours to replace. */
static void refuse_existing(const struct edit *edit)
{
	struct text text = edit_text(edit);
	char *cursor = text.data, *line;

	while ((line = text_next_line(&cursor))) {
		if (text_next_word(&line))
			die("%s lists nodes already; add to it with rebconf peer add", edit->path);
	}
	text_free(&text);
}

static bool is_taken(const struct command *command, uint32_t node)
{
	for (int i = 0; i < command->count; i++) {
		uint32_t other;

		if (!node_id_parse(command->operands[i], &other) && other == node)
			return true;
	}
	return false;
}

/* A node with only a name takes the first free sensor's number after *@last. */
static void add_node(struct edit *edit, const struct command *command, const char *name,
		     char *uplinks, uint16_t port, uint32_t *last)
{
	struct words words = {};
	uint32_t node;

	if (node_id_parse(name, &node) == -EINVAL) {
		while (is_taken(command, ++*last))
			;
		words_add(&words, "%s name=%s", node_id_str(*last), name);
	} else {
		words_add(&words, "%s", name);
	}
	for (char *word = strtok(uplinks, ","); word; word = strtok(NULL, ","))
		words_add_operand(&words, word, port);
	words_put(&words, edit, 0);
}

static int run_init(const struct command *command)
{
	struct key_order order = {
		.dir = option_config(command),
		.nodes = command->operands,
		.public = command->options[OPTION_PUBLIC],
	};
	char **uplinks = must(calloc(command->count, sizeof(*uplinks)));
	uint16_t port = words_option_port(command);
	uint32_t last = REB_NODE_SENSOR;
	char path[PATH_MAX];
	struct edit edit;

	for (int i = 0; i < command->count; i++) {
		uplinks[i] = strchr(command->operands[i], '=');
		if (!uplinks[i])
			die_usage("\"%s\": expected NODE=ADDRESS, as in sen1=192.0.2.1",
				  command->operands[i]);
		*uplinks[i]++ = '\0';
	}
	edit_lock(order.dir);
	config_path(path, order.dir);
	edit_open(&edit, path, false);
	refuse_existing(&edit);
	if (!edit.count)
		edit_append(&edit, "# A node a line, then its uplinks. See nodes.cfg(5).");
	for (int i = 0; i < command->count; i++)
		add_node(&edit, command, command->operands[i], uplinks[i], port, &last);
	config_free(words_check(&edit));
	edit_save(&edit);
	printf("%s: %d node%s\n", path, command->count, plural(command->count));
	genkeys(&order);
	puts("\nCopy nodes.cfg and the node's own key file to " CONFIG_DIR_DEFAULT " on each host,\n"
	     "let its UDP ports through the firewall, and start rebd there:\n"
	     "systemctl enable --now rebd@NODE, or rebd --node NODE");
	edit_close(&edit);
	free(uplinks);
	return EXIT_SUCCESS;
}

const struct verb verb_init = {
	.name = "init",
	.synopsis = "[--config DIR] [--public] [--port PORT] NODE=UPLINK[,...]...",
	.summary = "write the files of a new overlay",
	.help = "Writes nodes.cfg and a key file for each node. NODE is engN or senN, or a name,\n"
		"which gets the next free senN. After it come, between commas, its uplinks as\n"
		"HOST or HOST:PORT and any other words of a line in nodes.cfg.\n"
		"\n"
		"      --config DIR  the folder of the files (default " CONFIG_DIR_DEFAULT ")\n"
		"      --public      a key pair for each node, not a key for each pair of nodes\n"
		"      --port PORT   for uplinks that name none (default 7000)\n"
		"\n"
		"Examples:\n"
		"  rebconf init eng1=192.0.2.1 sen1=198.51.100.1,203.0.113.1\n"
		"  rebconf init --public eng1=siem.example.net paris=0.0.0.0\n",
	.options = TAKES(CONFIG) | TAKES(PUBLIC) | TAKES(PORT),
	.min_operands = 1,
	.max_operands = INT_MAX,
	.run = run_init,
};
