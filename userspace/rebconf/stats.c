// SPDX-License-Identifier: GPL-2.0
/* rebconf stats */
#include <string.h>

#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

/* A counter of a later module is shown without one. */
static const char *const causes[][2] = {
	{ "refused_no_listener", "nothing listens on the port" },
	{ "refused_backlog", "the listener does not accept fast enough" },
	{ "refused_channel_limit", "the peer has too many channels" },
	{ "drop_replay", "duplicated by the network, or replayed" },
	{ "drop_malformed", "authentic, but against the protocol" },
	{ "drop_unknown_channel", "for a channel that is gone" },
	{ "drop_beyond_window", "more than the peer was allowed to send" },
	{ "drop_peer_memory", "over the peer's memory budget" },
	{ "drop_not_encrypted", "plain data on an encrypted channel" },
	{ "drop_no_memory", "the kernel is short of memory" },
	{ "drop_bad_header", "not a REB packet" },
	{ "drop_unknown_version", "another version of the protocol" },
	{ "drop_unknown_node", "from a node that is not configured" },
	{ "drop_unknown_key", "under a key that we no longer have" },
	{ "drop_bad_mac", "altered or forged" },
	{ "drop_handshake_rate", "too many handshake packets" },
	{ "drop_no_daemon", "a handshake that rebd could not take" },
	{ "drop_no_path", "no address, IP route or relay session" },
	{ "drop_too_big", "larger than the local link takes" },
	{ "drop_relay_off", "this node does not relay" },
	{ "drop_relay_target", "to relay to an unknown node" },
	{ "drop_relay_budget", "over the relay's rate" },
	{ "drop_relay_backup", "to relay over a backup uplink" },
};

static const char *cause_of(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(causes); i++) {
		if (!strcmp(causes[i][0], name))
			return causes[i][1];
	}
	return "";
}

static void print_counters(const struct rebnl_counters *counters)
{
	struct table *traffic = table_new("COUNTER >VALUE");
	struct table *drops = table_new("DROP >VALUE CAUSE");

	for (unsigned int i = 0; i < counters->count; i++) {
		const struct rebnl_counter *counter = &counters->items[i];
		bool drop = !strncmp(counter->name, "drop_", 5) ||
			    !strncmp(counter->name, "refused_", 8);
		struct table *table = drop ? drops : traffic;

		table_text(table, counter->name);
		table_cell(table, drop && counter->value ? YELLOW : PLAIN, "%ju",
			   (uintmax_t)counter->value);
		if (drop)
			table_text(table, cause_of(counter->name));
	}
	table_print(traffic);
	putchar('\n');
	table_print(drops);
}

static void show(uint32_t node, const char *name, const struct rebnl_counters *counters, bool json)
{
	if (json) {
		json_t *object = node_json(node, name), *values = json_object();

		for (unsigned int i = 0; i < counters->count; i++)
			json_object_set_new(values, counters->items[i].name,
					    json_integer(counters->items[i].value));
		json_object_set_new(object, "counters", values);
		print_json(object);
	} else if (counters->count) {
		print_counters(counters);
	} else {
		printf("No session with %s, so no counters.\n", node_title(node, name).text);
	}
}

static int run_stats(const struct command *command)
{
	bool json = command->options[OPTION_JSON];
	struct overlay overlay;
	struct rebnl_peer peer;

	overlay_open(&overlay);
	if (command->count) {
		overlay_find_peer(&overlay, command->operands[0], &peer);
		show(peer.id, peer.name, &peer.counters, json);
	} else {
		show(overlay.local.id, overlay.local.name, &overlay.local.counters, json);
	}
	overlay_close(&overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_stats = {
	.name = "stats",
	.synopsis = "[--json] [NODE]",
	.summary = "show every counter, and drops by cause",
	.help = "Shows the counters of this node, or of its session with NODE.\n"
		"\n"
		"  -j, --json   print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf stats eng1\n"
		"  rebconf stats --json | jq .counters.drop_bad_mac\n",
	.options = TAKES(JSON),
	.max_operands = 1,
	.run = run_stats,
};
