// SPDX-License-Identifier: GPL-2.0
/* Configures the node under test over netlink, and reads its state. */

#include <sched.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/log.h"
#include "victim.h"

#include "../lib/faults.h"

static struct rebnl *nl;

static void check(int error)
{
	if (error)
		die("netlink: %s", rebnl_error(nl));
}

static void run_shell(char *command)
{
	int status;
	pid_t pid;

	if (posix_spawn(&pid, "/bin/sh", NULL, NULL, (char *[]){ "sh", "-c", command, NULL }, environ) ||
	    waitpid(pid, &status, 0) < 0 || status)
		die("'%s' failed", command);
}

static struct nlmsghdr *start_request(uint8_t cmd, uint32_t node)
{
	struct nlmsghdr *request = rebnl_start(nl, cmd, false);

	mnl_attr_put_u32(request, REB_A_NODE, node);
	return request;
}

static void put_uplink(struct nlmsghdr *request, uint16_t udp_port)
{
	struct rebnl_uplink uplink = {};

	address_from_host(&uplink.address, "127.0.0.1", udp_port);
	rebnl_put_uplink(request, &uplink);
}

int victim_start(uint64_t peer_memory, uint64_t relay_rate)
{
	struct sockaddr_reb address = { .sreb_family = AF_REB, .sreb_port = VICTIM_PORT };
	struct nlmsghdr *request;
	int fd;

	if (unshare(CLONE_NEWNET))
		die("unshare: %m");
	run_shell("exec ip link set lo up mtu 1500 gso_max_segs 1");
	nl = rebnl_open();
	if (!nl)
		die("cannot reach the module: %m");
	request = start_request(REB_CMD_SET_NODE, VICTIM);
	put_uplink(request, VICTIM_UDP_PORT);
	if (peer_memory)
		mnl_attr_put_u64(request, REB_A_PEER_MEMORY, peer_memory);
	if (relay_rate)
		mnl_attr_put_u64(request, REB_A_RELAY_RATE, relay_rate == RELAY_OFF ? 0 : relay_rate);
	check(rebnl_run(nl, NULL, NULL));

	fd = socket(AF_REB, SOCK_SEQPACKET | SOCK_NONBLOCK, 0);
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) || listen(fd, SOMAXCONN))
		die("cannot listen: %m");
	return fd;
}

void victim_shape(const char *netem)
{
	char command[256];

	snprintf(command, sizeof(command), "exec tc qdisc replace dev lo root netem %s", netem);
	run_shell(command);
}

void victim_add_peer(uint32_t node, uint16_t udp_port, const struct reb_key_material *key)
{
	struct nlmsghdr *request;
	uint64_t instance;

	put_uplink(start_request(REB_CMD_SET_PEER, node), udp_port);
	check(rebnl_run(nl, NULL, NULL));
	if (!key)
		return;

	rebnl_put_route(start_request(REB_CMD_SET_ROUTES, node), &(struct rebnl_route){});
	check(SPARED(rebnl_run(nl, NULL, NULL)));
	instance = victim_peer(node)->instance;
	request = start_request(REB_CMD_NEW_KEY, node);
	mnl_attr_put(request, REB_A_KEY, sizeof(*key), key);
	mnl_attr_put_u16(request, REB_A_KEY_ID, 1);
	mnl_attr_put_u16(request, REB_A_PEER_KEY_ID, 1);
	mnl_attr_put_u64(request, REB_A_INSTANCE, instance);
	mnl_attr_put_u64(request, REB_A_PEER_INSTANCE, 1);
	mnl_attr_put(request, REB_A_CONFIRMED, 0, "");
	check(rebnl_run(nl, NULL, NULL));
}

const struct rebnl_peer *victim_peer(uint32_t node)
{
	static struct rebnl_peer peer;

	check(rebnl_get_peer(nl, node, &peer));
	return &peer;
}

uint64_t victim_counter(const char *name)
{
	static struct rebnl_node node;

	check(rebnl_get_node(nl, &node));
	for (unsigned int i = 0; i < node.counters.count; i++)
		if (strcmp(node.counters.items[i].name, name) == 0)
			return node.counters.items[i].value;
	die("no counter is named %s", name);
}

/* Free pages that wait on a CPU's own lists are in no total of the zone's. */
int64_t kernel_memory(void)
{
	static const char *const not_kernel[] = {
		"nr_free_pages", "count:", "nr_anon_pages", "nr_file_pages", "nr_slab_reclaimable",
	};
	FILE *zones = fopen("/proc/zoneinfo", "r");
	char line[256];
	int64_t pages = 0;

	if (!zones)
		die("/proc/zoneinfo: %m");
	while (fgets(line, sizeof(line), zones)) {
		const char *word = line + strspn(line, " ");
		size_t len = strcspn(word, " ");

		if (strncmp(word, "managed ", len + 1) == 0)
			pages += strtol(word + len, NULL, 10);
		for (size_t i = 0; i < ARRAY_SIZE(not_kernel); i++)
			if (len == strlen(not_kernel[i]) && strncmp(word, not_kernel[i], len) == 0)
				pages -= strtol(word + len, NULL, 10);
	}
	fclose(zones);
	return pages * getpagesize();
}
