// SPDX-License-Identifier: GPL-2.0
/* rebconf nodes */
#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

/* With neither a table nor a list, only the names are printed. */
struct listing {
	struct overlay overlay;
	struct table *table;
	json_t *list;
};

static void add_node(struct listing *listing, uint32_t id, const char *name,
		     const struct rebnl_uplink *uplinks, unsigned int count, bool relays)
{
	bool local = id == listing->overlay.local.id;

	if (listing->list) {
		json_t *object = node_json(id, name);

		json_object_update_new(object, json_pack("{sb,sb,so}", "local", local,
							 "relays", relays,
							 "uplinks", uplinks_json(uplinks, count)));
		json_array_append_new(listing->list, object);
	} else if (listing->table) {
		table_cell(listing->table, local ? BOLD : PLAIN, "%s", node_id_str(id));
		table_text(listing->table, *name ? name : "-");
		table_text(listing->table, relays ? "yes" : "no");
		table_text(listing->table, uplink_list(uplinks, count).text);
	} else {
		printf("%s\n%s%s", node_id_str(id), name, *name ? "\n" : "");
	}
}

static int add_remote_node(const struct rebnl_peer *peer, void *listing)
{
	add_node(listing, peer->id, peer->name, peer->uplinks, peer->uplink_count, !peer->no_relay);
	return 0;
}

static int run_nodes(const struct command *command)
{
	struct listing listing = {};
	const struct rebnl_node *local = &listing.overlay.local;

	overlay_open(&listing.overlay);
	if (command->options[OPTION_JSON])
		listing.list = json_array();
	else if (!command->options[OPTION_NAMES])
		listing.table = table_new("NODE NAME RELAYS UPLINKS");
	add_node(&listing, local->id, local->name, local->uplinks, local->uplink_count,
		 local->relay_rate);
	overlay_each_peer(&listing.overlay, false, add_remote_node, &listing);
	if (listing.list)
		print_json(json_pack("{so}", "nodes", listing.list));
	if (listing.table)
		table_print(listing.table);
	overlay_close(&listing.overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_nodes = {
	.name = "nodes",
	.synopsis = "[--names | --json]",
	.summary = "list the nodes and their uplinks",
	.help = "Lists the nodes that the module has, this one first, with host names resolved.\n"
		"\n"
		"      --names  print only identifiers and names, one a line\n"
		"  -j, --json   print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf nodes\n",
	.options = TAKES(NAMES) | TAKES(JSON),
	.run = run_nodes,
};
