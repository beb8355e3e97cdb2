// SPDX-License-Identifier: GPL-2.0
/* rebconf uplink */
#include <string.h>

#include "rebconf/change.h"
#include "rebconf/files.h"
#include "rebconf/words.h"

/* Without a port in @text, the host alone must pick one uplink. */
static struct config_uplink *find_uplink(const struct config_node *node, const char *text,
					 const struct config_uplink *given)
{
	struct config_uplink *found = NULL;
	char host[HOST_SIZE];
	uint16_t port;
	bool any_port = address_split(text, host, &port);

	for (unsigned int i = 0; i < node->uplink_count; i++) {
		struct config_uplink wanted = *given, *uplink = &node->uplinks[i];

		if (any_port) {
			wanted.port = uplink->port;
			address_set_port(&wanted.address, uplink->port);
		}
		if (strcmp(config_uplink_str(&wanted), config_uplink_str(uplink)))
			continue;
		if (found)
			die("%s has several uplinks at %s; give the port too",
			    node_id_str(node->id), text);
		found = uplink;
	}
	if (!found)
		die("%s has no uplink %s", node_id_str(node->id), text);
	return found;
}

/* The others keep their places, which are their ids, so that their routes go on. */
static void insert_uplink(struct config_node *node, const struct config_uplink *uplink)
{
	unsigned int place = 0;

	if (node->uplink_count == REB_UPLINKS_MAX)
		die("%s has %d uplinks, which is the limit", node_id_str(node->id),
		    REB_UPLINKS_MAX);
	while (place < node->uplink_count && node->uplinks[place].id == place)
		place++;
	memmove(&node->uplinks[place + 1], &node->uplinks[place],
		(node->uplink_count++ - place) * sizeof(*uplink));
	node->uplinks[place] = *uplink;
	node->uplinks[place].id = place;
}

static void remove_uplink(struct config_node *node, struct config_uplink *uplink)
{
	if (node->uplink_count == 1)
		die("that is the only uplink of %s; add another first", node_id_str(node->id));
	node->uplink_count--;
	memmove(uplink, uplink + 1, (node->uplinks + node->uplink_count - uplink) * sizeof(*uplink));
}

static int run_uplink(const struct command *command)
{
	const char *action = command->operands[0], *text = command->operands[2];
	bool add = !strcmp(action, "add"), remove = !strcmp(action, "remove");
	bool backup = !strcmp(action, "backup");
	struct config_uplink uplinks[REB_UPLINKS_MAX], *given;
	struct words words = {};
	struct config_node node;
	struct change change;
	struct config *one;

	if (!add && !remove && !backup && strcmp(action, "primary"))
		die_usage("expected add, remove, backup or primary, not \"%s\"", action);
	if (command->count == 4 && (!add || strcmp(command->operands[3], "backup")))
		die_usage("only \"backup\" may follow the uplink, and only with add");
	words_add(&words, "sen1");
	if (strpbrk(text, " ="))
		die_usage("bad uplink \"%s\": expected HOST or HOST:PORT", text);
	words_add_operand(&words, text, words_option_port(command));
	one = words_parse(&words);
	given = one->nodes[0].uplinks;
	given->backup = command->count == 4;

	change_start(&change, command);
	node = *files_find_node(change.config, command->operands[1]);
	node.uplinks = memcpy(uplinks, node.uplinks, node.uplink_count * sizeof(*uplinks));
	if (add)
		insert_uplink(&node, given);
	else if (remove)
		remove_uplink(&node, find_uplink(&node, text, given));
	else
		find_uplink(&node, text, given)->backup = backup;
	edit_put_node(&change.nodes, &node);
	config_free(one);
	return change_finish(&change, node.id);
}

const struct verb verb_uplink = {
	.name = "uplink",
	.synopsis = "[OPTION]... add|remove|backup|primary NODE HOST[:PORT]",
	.summary = "add, remove or mark an uplink, at run time too",
	.help = "Changes one uplink of NODE, be it this node or a peer, in nodes.cfg. A running\n"
		"rebd takes the change at once. A backup uplink carries only probes while another\n"
		"works; primary takes the mark off. Make the same change on NODE's peers.\n"
		"\n"
		"      --config DIR  the folder (default: that of rebd, or " CONFIG_DIR_DEFAULT ")\n"
		"      --port PORT   for a new uplink that names none (default 7000)\n"
		"\n"
		"Examples:\n"
		"  rebconf uplink add sen1 203.0.113.1:7000 backup\n"
		"  rebconf uplink primary sen1 203.0.113.1\n"
		"  rebconf uplink remove eng1 192.0.2.1\n",
	.options = TAKES(CONFIG) | TAKES(PORT),
	.min_operands = 3,
	.max_operands = 4,
	.run = run_uplink,
};
