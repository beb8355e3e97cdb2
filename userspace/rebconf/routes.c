// SPDX-License-Identifier: GPL-2.0
/* rebconf routes */
#include "rebconf/fault.h"
#include "rebconf/rebconf.h"
#include "rebconf/route.h"

struct listing {
	struct overlay overlay;
	json_t *peers;		/* NULL for text */
	unsigned int count;
};

static void add_route_row(struct table *table, struct overlay *overlay,
			  const struct rebnl_peer *peer, const struct rebnl_route *route)
{
	table_cell(table, PLAIN, "%c %s", route->in_use ? '*' : route->backup ? 'b' : ' ',
		   route_label(overlay, peer, route).text);
	table_cell(table, route_colour(route), "%s", rebnl_route_state_name(route->state));
	table_text(table, measured_str(route->rtt_us));
	table_text(table, measured_str(route->jitter_us));
	table_text(table, percent_str(route->loss_ppm, 1000000));
	table_number(table, route->mtu);
	table_text(table, route->rate ? rate_str(route->rate) : "-");
}

static void print_routes(struct overlay *overlay, const struct rebnl_peer *peer)
{
	struct peer_summary summary = peer_summarize(peer);
	struct fault faults[FAULTS_MAX];
	unsigned int fault_count;
	struct table *table;

	print_in(BOLD, "%s", node_title(peer->id, peer->name).text);
	printf(": ");
	print_in(summary.colour, "%s", summary.state_name);
	if (!peer->session) {
		printf(", no session; rebconf ping %s starts one\n", node_id_str(peer->id));
		return;
	}
	printf(", last heard %s ago\n", duration_str(peer->silence_ms * 1000));

	table = table_new("ROUTE STATE >RTT >JITTER >LOSS >MTU >RATE");
	for (unsigned int i = 0; i < peer->route_count; i++)
		add_route_row(table, overlay, peer, &peer->routes[i]);
	table_print(table);

	fault_count = routes_diagnose(overlay, peer, faults);
	for (unsigned int i = 0; i < fault_count; i++) {
		print_in(RED, "! ");
		print_wrapped(2, faults[i].text);
	}
}

static json_t *routes_json(struct overlay *overlay, const struct rebnl_peer *peer)
{
	json_t *routes = json_array(), *causes = json_array();
	json_t *object = node_json(peer->id, peer->name);
	struct fault faults[FAULTS_MAX];
	unsigned int fault_count = routes_diagnose(overlay, peer, faults);

	for (unsigned int i = 0; i < peer->route_count; i++)
		json_array_append_new(routes, route_json(overlay, peer, &peer->routes[i]));
	for (unsigned int i = 0; i < fault_count; i++)
		json_array_append_new(causes, json_text(faults[i].text));
	json_object_update_new(object, json_pack("{ss,so,so}",
						 "state", peer_summarize(peer).state_name,
						 "routes", routes, "faults", causes));
	return object;
}

static int list_peer(const struct rebnl_peer *unsorted, void *arg)
{
	struct rebnl_peer peer = *unsorted;
	struct listing *listing = arg;

	routes_sort(&peer);
	if (listing->peers)
		return json_array_append_new(listing->peers, routes_json(&listing->overlay, &peer));
	if (listing->count++)
		putchar('\n');
	print_routes(&listing->overlay, &peer);
	return 0;
}

static int run_routes(const struct command *command)
{
	struct listing listing = { .peers = command->options[OPTION_JSON] ? json_array() : NULL };
	struct rebnl_peer peer;

	overlay_open(&listing.overlay);
	if (command->count) {
		overlay_find_peer(&listing.overlay, command->operands[0], &peer);
		list_peer(&peer, &listing);
	} else {
		overlay_each_peer(&listing.overlay, true, list_peer, &listing);
	}
	if (listing.peers)
		print_json(json_pack("{so}", "peers", listing.peers));
	else if (!listing.count)
		puts("No sessions, so no routes. rebconf ping NODE starts one.");
	overlay_close(&listing.overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_routes = {
	.name = "routes",
	.synopsis = "[--json] [NODE]",
	.summary = "show each route's state and measurements",
	.help = "Shows the routes to NODE, or to every peer with a session, as\n"
		"OUR UPLINK > [RELAY >] ITS UPLINK. A * marks those that carry data now, and a b\n"
		"those over a backup uplink. A line that starts with ! tells what the routes that\n"
		"are down have in common.\n"
		"\n"
		"  -j, --json   print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf routes eng1\n"
		"  rebconf routes --json | jq '.peers[].faults[]'\n",
	.options = TAKES(JSON),
	.max_operands = 1,
	.run = run_routes,
};
