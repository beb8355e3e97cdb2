// SPDX-License-Identifier: GPL-2.0
/*
 * The module's state in this namespace, one fact at a time, for shell tests.
 */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/control.h"
#include "common/log.h"
#include "common/netlink.h"
#include "common/node_id.h"

#define POLL_US 10000

static struct rebnl *nl;
static struct rebnl_node node;
static struct rebnl_peer peer;

static void get_node(void)
{
	if (rebnl_get_node(nl, &node))
		die("%s", rebnl_error(nl));
}

static void get_peer(const char *name)
{
	uint32_t id;

	if (node_id_parse(name, &id))
		die_usage("%s is not a node", name);
	if (rebnl_get_peer(nl, id, &peer))
		die("%s: %s", name, rebnl_error(nl));
}

static void print_counter(const char *name, const char *peer_name)
{
	unsigned int i;

	get_node();
	for (i = 0; i < node.counters.count; i++)
		if (!strcmp(node.counters.items[i].name, name))
			break;
	if (i == node.counters.count)
		die("no counter is named %s", name);
	if (peer_name)
		get_peer(peer_name);
	printf("%" PRIu64 "\n", rebnl_counter(peer_name ? &peer.counters : &node.counters, name));
}

static void print_routes(void)
{
	for (const struct rebnl_route *r = peer.routes; r < peer.routes + peer.route_count; r++)
		printf("%u %s %u %s %d %u %u %u %" PRIu64 " %" PRIu64 " %" PRIu64 "\n",
		       r->local, r->relay ? node_id_str(r->relay) : "-", r->remote,
		       rebnl_route_state_name(r->state), r->in_use, r->rtt_us, r->loss_ppm, r->mtu,
		       r->packets_sent, r->packets_lost, r->bytes_sent);
}

static bool daemon_answers(const char *unused)
{
	json_t *reply;

	get_node();
	reply = node.id && node.daemon ? control_call(node.control, "status") : NULL;
	if (!reply)
		return false;
	json_decref(reply);
	return true;
}

static int strike_port(const struct rebnl_channel *channel, void *arg)
{
	long *port = arg;

	if (channel->info.state == REB_STATE_LISTENING && channel->port == *port)
		*port = -1;
	return 0;
}

static bool port_listens(const char *text)
{
	long port = strtol(text, NULL, 10);

	return !rebnl_dump_channels(nl, strike_port, &port) && port == -1;
}

static int await(bool (*holds)(const char *), const char *arg, const char *seconds)
{
	uint64_t end_ms = now_ms() + 1000 * strtoul(seconds, NULL, 10);

	while (!holds(arg)) {
		if (now_ms() > end_ms)
			return EXIT_FAILURE;
		usleep(POLL_US);
	}
	return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
	const char *verb = argc > 2 ? argv[1] : "";

	nl = rebnl_open();
	if (!nl)
		die("cannot reach the module: %m");

	if (!strcmp(verb, "ready"))
		return await(daemon_answers, NULL, argv[2]);
	if (!strcmp(verb, "listener") && argc == 4)
		return await(port_listens, argv[2], argv[3]);
	if (!strcmp(verb, "counter")) {
		print_counter(argv[2], argv[3]);
	} else if (!strcmp(verb, "session")) {
		get_peer(argv[2]);
		return !peer.session;
	} else if (!strcmp(verb, "memory")) {
		get_peer(argv[2]);
		printf("%" PRIu64 "\n", peer.memory);
	} else if (!strcmp(verb, "routes")) {
		get_peer(argv[2]);
		print_routes();
	} else {
		die_usage("usage: inspect %s", "ready SECONDS | listener PORT SECONDS | "
			  "counter NAME [PEER] | session|memory|routes PEER");
	}
	return 0;
}
