// SPDX-License-Identifier: GPL-2.0
/*
 * Measurements on a node with many configured peers, printed as JSON.
 *
 *   many_peers start COMMAND...   times the start and a reload of that rebd, then ends it
 *   many_peers sessions COUNT     gives each peer what an idle session has; times a dump
 */
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/control.h"
#include "common/log.h"
#include "common/netlink.h"

/* Two uplinks at each end; the key in use and the one before it. */
#define ROUTES	4
#define KEYS	2

static struct rebnl *nl;
static struct rebnl_node node;
static uint64_t instances[REB_NODE_MAX + 1];
static bool listed[REB_NODE_MAX + 1];

static void check(int error)
{
	if (error)
		die("%s", rebnl_error(nl));
}

static bool call_daemon(const char *command)
{
	json_t *reply;
	bool ok;

	check(rebnl_get_node(nl, &node));
	reply = node.daemon ? control_call(node.control, command) : NULL;
	ok = json_is_true(json_object_get(reply, "ok"));
	json_decref(reply);
	return ok;
}

static void time_daemon(char **command)
{
	uint64_t begin_us = now_us(), ready_us;
	pid_t pid;

	if (posix_spawnp(&pid, command[0], NULL, NULL, command, environ))
		die("cannot run %s", command[0]);
	while (!call_daemon("status")) {
		if (waitpid(pid, NULL, WNOHANG))
			die("%s has ended", command[0]);
		usleep(2000);
	}
	ready_us = now_us();
	if (!call_daemon("reload"))
		die("the reload failed");
	printf("{\"start_ms\": %.1f, \"reload_ms\": %.1f}\n", (ready_us - begin_us) / 1e3,
	       (now_us() - ready_us) / 1e3);
	kill(pid, SIGTERM);
	waitpid(pid, NULL, 0);
}

static int list_peer(const struct rebnl_peer *peer, void *arg)
{
	unsigned int *count = arg;

	if (listed[peer->id] || (peer->session && peer->route_count != ROUTES))
		die("the dump has node %#x twice, or not whole", peer->id);
	listed[peer->id] = true;
	instances[peer->id] = peer->instance;
	++*count;
	return 0;
}

static void list_peers(bool sessions_only, unsigned int wanted)
{
	unsigned int count = 0;

	memset(listed, 0, sizeof(listed));
	check(rebnl_dump_peers(nl, sessions_only, list_peer, &count));
	if (count != wanted)
		die("the dump has %u peers of %u", count, wanted);
}

static void install_session(uint32_t peer)
{
	struct nlmsghdr *request = rebnl_start(nl, REB_CMD_SET_ROUTES, false);
	struct reb_key_material key = {};

	mnl_attr_put_u32(request, REB_A_NODE, peer);
	for (int i = 0; i < ROUTES; i++)
		rebnl_put_route(request, &(struct rebnl_route){ .local = i / 2, .remote = i % 2 });
	check(rebnl_run(nl, NULL, NULL));

	for (int id = 1; id <= KEYS; id++) {
		request = rebnl_start(nl, REB_CMD_NEW_KEY, false);
		mnl_attr_put_u32(request, REB_A_NODE, peer);
		mnl_attr_put(request, REB_A_KEY, sizeof(key), &key);
		mnl_attr_put_u16(request, REB_A_KEY_ID, id);
		mnl_attr_put_u16(request, REB_A_PEER_KEY_ID, id);
		mnl_attr_put_u64(request, REB_A_INSTANCE, instances[peer]);
		mnl_attr_put_u64(request, REB_A_PEER_INSTANCE, 1);
		mnl_attr_put(request, REB_A_CONFIRMED, 0, "");
		check(rebnl_run(nl, NULL, NULL));
	}
}

static void time_sessions(unsigned int count)
{
	uint64_t begin_us;

	list_peers(false, count);
	for (uint32_t peer = 1; peer <= REB_NODE_MAX; peer++)
		if (listed[peer])
			install_session(peer);
	begin_us = now_us();
	list_peers(true, count);
	printf("{\"dump_ms\": %.1f}\n", (now_us() - begin_us) / 1e3);
}

int main(int argc, char **argv)
{
	nl = rebnl_open();
	if (!nl)
		die("cannot reach the module: %m");

	if (argc > 2 && strcmp(argv[1], "start") == 0)
		time_daemon(&argv[2]);
	else if (argc == 3 && strcmp(argv[1], "sessions") == 0)
		time_sessions(strtoul(argv[2], NULL, 10));
	else
		die_usage("usage: many_peers start COMMAND... | sessions COUNT");
	return 0;
}
