// SPDX-License-Identifier: GPL-2.0
/* rebconf status */
#include "rebconf/rebconf.h"
#include "rebconf/route.h"

/* Idle peers are listed only while everything fits a screen of 24 lines. */
#define SCREEN_PEERS 18

struct status {
	struct overlay overlay;
	struct table *table;
	bool show_idle;
	size_t peers;
	size_t hidden;
	size_t hidden_unheard;
};

static uint64_t counter(const struct rebnl_peer *peer, const char *name)
{
	return rebnl_counter(&peer->counters, name);
}

static int count_peer(const struct rebnl_peer *peer, void *count)
{
	++*(size_t *)count;
	return 0;
}

/* Empty while the peer answers. */
static void add_heard(struct table *table, const struct rebnl_peer *peer,
		      const struct peer_summary *summary)
{
	if (!rebnl_peer_silence_known(peer) || (peer->session && summary->state != PEER_SILENT))
		table_text(table, "");
	else if (rebnl_peer_heard(peer))
		table_cell(table, summary->colour, "%s ago", duration_str(peer->silence_ms * 1000));
	else
		table_text(table, "never");
}

static int add_peer_row(const struct rebnl_peer *peer, void *arg)
{
	struct peer_summary summary = peer_summarize(peer);
	uint64_t late = counter(peer, "messages_late");
	struct status *status = arg;
	struct table *table = status->table;

	if (summary.state == PEER_IDLE && !status->show_idle) {
		status->hidden++;
		status->hidden_unheard += peer->contact == REB_CONTACT_NONE;
		return 0;
	}
	table_text(table, peer->name[0] ? peer->name : node_id_str(peer->id));
	table_cell(table, summary.colour, "%s", summary.state_name);
	if (!peer->session) {
		for (int i = 0; i < 7; i++)
			table_text(table, "-");
		add_heard(table, peer, &summary);
		return 0;
	}
	table_text(table, duration_str(peer->session_age_ms * 1000));
	table_cell(table, summary.routes_up < peer->route_count ? YELLOW : PLAIN, "%u/%u",
		   summary.routes_up, peer->route_count);
	table_text(table, measured_str(summary.rtt_us));
	table_text(table, size_str(counter(peer, "message_bytes_sent")));
	table_text(table, size_str(counter(peer, "message_bytes_received")));
	table_text(table, percent_str(counter(peer, "repair_blocks_sent"),
				      counter(peer, "source_blocks_sent")));
	table_cell(table, late ? YELLOW : PLAIN, "%ju", (uintmax_t)late);
	add_heard(table, peer, &summary);
	return 0;
}

static void print_status(struct status *status, bool all)
{
	const struct rebnl_node *local = &status->overlay.local;

	overlay_check(&status->overlay,
		      rebnl_dump_peers(status->overlay.nl, false, count_peer, &status->peers));
	status->show_idle = all || status->peers <= SCREEN_PEERS;

	print_in(BOLD, "%s", node_title(local->id, local->name).text);
	printf(": module %s, ", local->version);
	print_in(local->daemon ? GREEN : RED,
		 local->daemon ? "rebd is running" : "rebd is not running");
	printf("\nuplinks: ");
	print_wrapped(sizeof("uplinks:"), uplink_list(local->uplinks, local->uplink_count).text);
	putchar('\n');
	if (!status->peers) {
		puts("No peers. Add one with rebconf peer add.");
		return;
	}
	status->table = table_new("PEER STATE >AGE >ROUTES >RTT >SENT >RECEIVED >REDUNDANCY >LATE HEARD");
	overlay_each_peer(&status->overlay, false, add_peer_row, status);
	table_print(status->table);
	if (status->hidden)
		printf("and %zu idle peer%s, %zu never heard; --all shows them\n", status->hidden,
		       plural(status->hidden), status->hidden_unheard);
}

static json_t *session_json(const struct rebnl_peer *peer)
{
	if (!peer->session)
		return json_null();
	return json_pack("{sI,sI,sI}", "age_ms", peer->session_age_ms, "key_age_ms",
			 peer->key_age_ms, "silence_ms", peer->silence_ms);
}

static int add_peer_json(const struct rebnl_peer *peer, void *list)
{
	static const char *const counters[] = {
		"messages_sent", "messages_received", "messages_late", "message_bytes_sent",
		"message_bytes_received", "bytes_sent", "bytes_received", "source_blocks_sent",
		"repair_blocks_sent", "retransmitted_blocks",
	};
	struct peer_summary summary = peer_summarize(peer);
	json_t *object = node_json(peer->id, peer->name);
	json_t *relay = json_text(summary.relay ? node_id_str(summary.relay) : NULL);
	bool known = rebnl_peer_silence_known(peer);

	json_object_update_new(object, json_pack("{ss,so,so,si,si,so,si}",
						 "state", summary.state_name,
						 "relay", relay,
						 "session", session_json(peer),
						 "routes", peer->route_count,
						 "routes_up", summary.routes_up,
						 "rtt_us", measured_json(summary.rtt_us),
						 "channels", peer->channels));
	json_object_set_new(object, "heard",
			    known ? json_boolean(rebnl_peer_heard(peer)) : json_null());
	json_object_set_new(object, "silence_ms",
			    known ? json_integer((json_int_t)peer->silence_ms) : json_null());
	for (size_t i = 0; i < ARRAY_SIZE(counters); i++)
		json_object_set_new(object, counters[i], json_integer(counter(peer, counters[i])));
	return json_array_append_new(list, object);
}

static json_t *status_json(struct overlay *overlay)
{
	const struct rebnl_node *local = &overlay->local;
	json_t *object = node_json(local->id, local->name), *peers = json_array();
	json_t *uplinks = uplinks_json(local->uplinks, local->uplink_count);

	overlay_each_peer(overlay, false, add_peer_json, peers);
	json_object_update_new(object, json_pack("{ss,si,ss,sb,so,so}",
						 "version", local->version,
						 "family", local->family,
						 "coder", local->coder,
						 "daemon", !!local->daemon,
						 "uplinks", uplinks,
						 "peers", peers));
	return object;
}

static int run_status(const struct command *command)
{
	struct status status = {};

	overlay_open(&status.overlay);
	if (command->options[OPTION_JSON])
		print_json(status_json(&status.overlay));
	else
		print_status(&status, command->options[OPTION_ALL]);
	overlay_close(&status.overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_status = {
	.name = "status",
	.synopsis = "[--all] [--json]",
	.summary = "show this node and its peers",
	.help = "Shows each peer's state, the age of its session, the routes that are up, the\n"
		"best round trip, the payload both ways, the redundancy (repair blocks for each\n"
		"source block) and the messages that arrived after their deadline. For a peer\n"
		"that does not answer or has no session, it shows when that was last heard.\n"
		"\n"
		"  -a, --all    list idle peers too, however many there are\n"
		"  -j, --json   print JSON, with every peer\n"
		"\n"
		"Examples:\n"
		"  rebconf status\n"
		"  rebconf status --json | jq '.peers[] | select(.state == \"silent\").node'\n",
	.options = TAKES(ALL) | TAKES(JSON),
	.run = run_status,
};
