// SPDX-License-Identifier: GPL-2.0
/*
 * The netlink family, without rebd. Each test has a new namespace.
 */
#include <arpa/inet.h>

#include "kselftest_reb.h"

#define MANY_PEERS	5000
#define MANY_SOCKETS	900
#define KEY_BYTE	0x5a

static struct rebnl_node node;
static struct rebnl_peer peer;

static struct nlmsghdr *start(struct rebnl *nl, uint8_t cmd, uint32_t id)
{
	struct nlmsghdr *request = rebnl_start(nl, cmd, false);

	mnl_attr_put_u32(request, REB_A_NODE, id);
	return request;
}

static int run(struct rebnl *nl)
{
	return rebnl_run(nl, NULL, NULL);
}

static void put_uplink(struct nlmsghdr *request, uint8_t id, uint16_t port)
{
	struct rebnl_uplink uplink = { .id = id };

	address_from_host(&uplink.address, "127.0.0.1", port);
	rebnl_put_uplink(request, &uplink);
}

/* SET_NODE or SET_PEER, with one uplink. */
static struct nlmsghdr *start_set(struct rebnl *nl, uint8_t cmd, uint32_t id, uint16_t port)
{
	struct nlmsghdr *request = start(nl, cmd, id);

	put_uplink(request, 0, port);
	return request;
}

static int add_peer(struct rebnl *nl, uint32_t id)
{
	start_set(nl, REB_CMD_SET_PEER, id, 10000 + id);
	return run(nl);
}

static int add_key(struct rebnl *nl, uint16_t key_id, uint64_t instance, size_t len)
{
	struct nlmsghdr *request = start(nl, REB_CMD_NEW_KEY, ENG1);
	struct reb_key_material key;

	memset(&key, KEY_BYTE, sizeof(key));
	mnl_attr_put(request, REB_A_KEY, len, &key);
	mnl_attr_put_u16(request, REB_A_KEY_ID, key_id);
	mnl_attr_put_u16(request, REB_A_PEER_KEY_ID, 1);
	mnl_attr_put_u64(request, REB_A_INSTANCE, instance);
	mnl_attr_put_u64(request, REB_A_PEER_INSTANCE, 1);
	mnl_attr_put(request, REB_A_CONFIRMED, 0, "");
	return run(nl);
}

static struct rebnl *enter_new_namespace(void)
{
	struct rebnl *nl;

	MUST(unshare(CLONE_NEWNET));
	nl = rebnl_open();
	must(nl ? 0 : -1, "rebnl_open");
	return nl;
}

/* sen1, with the peer eng1. Its loopback is down, so nothing is sent. */
FIXTURE(node) {
	struct rebnl *nl;
	uint64_t instance;
};

FIXTURE_SETUP(node)
{
	self->nl = enter_new_namespace();
	start_set(self->nl, REB_CMD_SET_NODE, SEN1, 7000);
	ASSERT_EQ(0, run(self->nl)) TH_LOG("%s", rebnl_error(self->nl));
	ASSERT_EQ(0, add_peer(self->nl, ENG1));
	ASSERT_EQ(0, rebnl_get_peer(self->nl, ENG1, &peer));
	self->instance = peer.instance;
}

FIXTURE_TEARDOWN(node) {}

#define ASSERT_KEY(id) \
	ASSERT_EQ(0, add_key(self->nl, id, self->instance, sizeof(struct reb_key_material)))

TEST_F(node, a_new_namespace_is_blank_and_tells_the_family)
{
	struct rebnl *nl = enter_new_namespace();

	ASSERT_EQ(0, rebnl_get_node(nl, &node));
	EXPECT_EQ(0U, node.id);
	EXPECT_EQ(AF_REB, (int)node.family);
	EXPECT_STREQ(REB_VERSION, node.version);
	EXPECT_GT(node.counters.count, 40U);
	EXPECT_GT(0, rebnl_get_peer(nl, ENG1, &peer));
	EXPECT_GT(0, add_peer(nl, ENG1));
}

TEST_F(node, what_set_node_leaves_out_returns_to_its_default)
{
	struct nlmsghdr *request = start_set(self->nl, REB_CMD_SET_NODE, SEN1, 7000);

	put_uplink(request, 5, 7005);
	mnl_attr_put_strz(request, REB_A_NAME, "paris");
	mnl_attr_put_u64(request, REB_A_RELAY_RATE, 0);
	mnl_attr_put_u64(request, REB_A_PEER_MEMORY, 64 << 20);
	mnl_attr_put_u32(request, REB_A_KEY_LIFETIME_MS, 60000);
	ASSERT_EQ(0, run(self->nl));
	ASSERT_EQ(0, rebnl_get_node(self->nl, &node));
	EXPECT_STREQ("paris", node.name);
	EXPECT_EQ(2U, node.uplink_count);
	EXPECT_EQ(5, node.uplinks[1].id);
	EXPECT_STREQ("127.0.0.1:7005", address_str(&node.uplinks[1].address));
	EXPECT_EQ(0U, node.relay_rate);
	EXPECT_EQ(64U << 20, node.peer_memory);
	EXPECT_EQ(60000U, node.key_lifetime_ms);

	start_set(self->nl, REB_CMD_SET_NODE, SEN1, 7000);
	ASSERT_EQ(0, run(self->nl));
	ASSERT_EQ(0, rebnl_get_node(self->nl, &node));
	EXPECT_STREQ("", node.name);
	EXPECT_EQ(1U, node.uplink_count);
	EXPECT_EQ(100000000U / 8, node.relay_rate);
	EXPECT_EQ(256U << 20, node.peer_memory);
	EXPECT_EQ(24U * 3600 * 1000, node.key_lifetime_ms);
}

TEST_F(node, set_node_is_applied_whole_or_not_at_all)
{
	struct sockaddr_in taken = { .sin_family = AF_INET, .sin_port = htons(7002) };
	struct nlmsghdr *request = start_set(self->nl, REB_CMD_SET_NODE, SEN1, 7001);

	ASSERT_OK(bind(socket(AF_INET, SOCK_DGRAM, 0), (struct sockaddr *)&taken, sizeof(taken)));
	put_uplink(request, 1, 7002);
	mnl_attr_put_strz(request, REB_A_NAME, "paris");
	EXPECT_EQ(-EADDRINUSE, run(self->nl));
	start_set(self->nl, REB_CMD_SET_NODE, SEN2, 7000);
	EXPECT_EQ(-EBUSY, run(self->nl));

	ASSERT_EQ(0, rebnl_get_node(self->nl, &node));
	EXPECT_EQ(SEN1, (int)node.id);
	EXPECT_STREQ("", node.name);
	EXPECT_EQ(1U, node.uplink_count);
	EXPECT_EQ(7000, address_port(&node.uplinks[0].address));
}

/* The module must refuse the request, and say why in words of its own. */
#define EXPECT_REFUSED()							\
	do {									\
		int error = run(self->nl);					\
										\
		EXPECT_GT(0, error);						\
		EXPECT_STRNE(strerror(-error), rebnl_error(self->nl));		\
	} while (0)

TEST_F(node, attributes_are_checked_strictly)
{
	struct rebnl *nl = self->nl;
	char name[REB_NAME_MAX + 2] = "";

	mnl_attr_put_u32(start_set(nl, REB_CMD_SET_PEER, 2, 7002), REB_A_MAX + 1, 0);
	EXPECT_REFUSED();
	mnl_attr_put_u32(start_set(nl, REB_CMD_SET_PEER, 2, 7002), REB_A_CHANNELS, 0);
	EXPECT_REFUSED();
	mnl_attr_put_u32(start_set(nl, REB_CMD_SET_PEER, 2, 7002), REB_A_NO_RELAY, 1);
	EXPECT_REFUSED();
	mnl_attr_put_u16(rebnl_start(nl, REB_CMD_GET_PEER, false), REB_A_NODE, ENG1);
	EXPECT_REFUSED();
	memset(name, 'n', REB_NAME_MAX + 1);
	mnl_attr_put_strz(start_set(nl, REB_CMD_SET_PEER, 2, 7002), REB_A_NAME, name);
	EXPECT_REFUSED();
	EXPECT_GT(0, add_key(nl, 1, self->instance, sizeof(struct reb_key_material) - 1));
	EXPECT_GT(0, rebnl_get_peer(nl, 2, &peer));
	rebnl_start(nl, REB_CMD_WANT_KEY, false);
	EXPECT_EQ(-EOPNOTSUPP, run(nl));
}

TEST_F(node, requests_without_their_attributes_are_refused)
{
	static const uint8_t commands[] = {
		REB_CMD_SET_NODE, REB_CMD_GET_PEER, REB_CMD_SET_PEER, REB_CMD_DEL_PEER,
		REB_CMD_SET_ROUTES, REB_CMD_PROBE, REB_CMD_NEW_KEY, REB_CMD_DEL_SESSION,
		REB_CMD_HANDSHAKE,
	};

	for (unsigned int i = 0; i < ARRAY_SIZE(commands); i++) {
		rebnl_start(self->nl, commands[i], false);
		EXPECT_EQ(-EINVAL, run(self->nl)) TH_LOG("command %u", commands[i]);
	}
	EXPECT_EQ(-EINVAL, rebnl_command(self->nl, REB_CMD_NEW_KEY, ENG1));
	EXPECT_EQ(-EINVAL, rebnl_command(self->nl, REB_CMD_HANDSHAKE, ENG1));
}

TEST_F(node, impossible_nodes_and_uplinks_are_refused)
{
	static const uint32_t ids[] = { 0, REB_NODE_SENSOR, REB_NODE_MAX + 1, SEN1 };
	struct nlmsghdr *request;
	struct nlattr *nest;

	for (unsigned int i = 0; i < ARRAY_SIZE(ids); i++) {
		start_set(self->nl, REB_CMD_SET_PEER, ids[i], 7002);
		EXPECT_REFUSED();
	}
	put_uplink(start(self->nl, REB_CMD_SET_PEER, 2), REB_UPLINKS_MAX, 7002);
	EXPECT_REFUSED();
	put_uplink(start_set(self->nl, REB_CMD_SET_PEER, 2, 7002), 0, 7003);
	EXPECT_REFUSED();

	request = start(self->nl, REB_CMD_SET_PEER, 2);
	nest = mnl_attr_nest_start(request, REB_A_UPLINK);
	mnl_attr_put_u8(request, REB_UPLINK_A_ID, 0);
	mnl_attr_put(request, REB_UPLINK_A_ADDRESS, sizeof(struct sockaddr_in),
		     &(struct sockaddr_in){ .sin_family = AF_INET6, .sin_port = 1 });
	mnl_attr_nest_end(request, nest);
	EXPECT_REFUSED();
}

static void start_routes(struct rebnl *nl, unsigned int count)
{
	struct nlmsghdr *request = start(nl, REB_CMD_SET_ROUTES, ENG1);

	for (unsigned int i = 0; i < count; i++)
		rebnl_put_route(request, &(struct rebnl_route){ .relay = i ? 1 + i : 0 });
}

TEST_F(node, routes_are_replaced_and_limited)
{
	for (uint32_t id = 2; id <= REB_ROUTES_MAX + 1; id++)
		ASSERT_EQ(0, add_peer(self->nl, id));
	start_routes(self->nl, REB_ROUTES_MAX);
	ASSERT_EQ(0, SPARED(run(self->nl)));
	start_routes(self->nl, REB_ROUTES_MAX + 1);
	EXPECT_REFUSED();
	ASSERT_EQ(0, rebnl_get_peer(self->nl, ENG1, &peer));
	EXPECT_EQ(REB_ROUTES_MAX, (int)peer.route_count);

	start_routes(self->nl, 1);
	ASSERT_EQ(0, run(self->nl));
	ASSERT_EQ(0, rebnl_get_peer(self->nl, ENG1, &peer));
	EXPECT_EQ(1U, peer.route_count);
	EXPECT_EQ(0U, peer.routes[0].relay);
	EXPECT_EQ(REBNL_UNMEASURED, peer.routes[0].rtt_us);
}

TEST_F(node, anyone_may_read_and_only_an_administrator_may_change)
{
	static const uint8_t commands[] = {
		REB_CMD_SET_NODE, REB_CMD_DEL_NODE, REB_CMD_ATTACH, REB_CMD_SET_PEER,
		REB_CMD_DEL_PEER, REB_CMD_SET_ROUTES, REB_CMD_PROBE, REB_CMD_NEW_KEY,
		REB_CMD_DEL_SESSION, REB_CMD_HANDSHAKE,
	};
	struct rebnl *nl;

	ASSERT_OK(setuid(NOBODY));
	nl = rebnl_open();
	ASSERT_NE(NULL, nl);
	for (unsigned int i = 0; i < ARRAY_SIZE(commands); i++) {
		rebnl_start(nl, commands[i], false);
		EXPECT_EQ(-EPERM, run(nl)) TH_LOG("command %u", commands[i]);
	}
	EXPECT_EQ(0, rebnl_get_node(nl, &node));
	EXPECT_EQ(0, rebnl_get_peer(nl, ENG1, &peer));
}

TEST_F(node, root_of_a_user_namespace_cannot_make_a_node)
{
	struct rebnl *nl;

	ASSERT_OK(unshare(CLONE_NEWUSER));
	nl = enter_new_namespace();
	start_set(nl, REB_CMD_SET_NODE, SEN1, 7000);
	EXPECT_EQ(-EPERM, run(nl));
}

TEST_F(node, one_daemon_is_attached_until_its_socket_closes)
{
	struct rebnl *daemon = rebnl_open();

	mnl_attr_put_strz(rebnl_start(daemon, REB_CMD_ATTACH, false), REB_A_CONTROL, "here");
	ASSERT_EQ(0, run(daemon));
	rebnl_start(self->nl, REB_CMD_ATTACH, false);
	EXPECT_EQ(-EBUSY, run(self->nl));
	ASSERT_EQ(0, rebnl_get_node(self->nl, &node));
	EXPECT_STREQ("here", node.control);

	rebnl_close(daemon);
	ASSERT_EQ(0, rebnl_get_node(self->nl, &node));
	EXPECT_EQ(0U, node.daemon);
	rebnl_start(self->nl, REB_CMD_ATTACH, false);
	EXPECT_EQ(0, run(self->nl));
}

static int keep_event(const struct rebnl_event *event, void *arg)
{
	struct rebnl_event *kept = arg;

	if (event->cmd == kept->cmd && !kept->node)
		*kept = *event;
	return 0;
}

/* Its node is 0 if none came. */
static struct rebnl_event next_event(struct rebnl *nl, uint8_t cmd)
{
	struct rebnl_event event = { .cmd = cmd };

	while (!event.node && poll_for(rebnl_fd(nl), POLLIN, WAIT_MS))
		rebnl_read_events(nl, keep_event, &event);
	return event;
}

static int start_connecting(void)
{
	int fd = MUST(socket(AF_REB, SOCK_SEQPACKET | SOCK_NONBLOCK, 0));

	must(connect_to(fd, ENG1, 4000) && errno == EINPROGRESS ? 0 : -1, "connect");
	return fd;
}

TEST_F(node, the_daemon_is_asked_for_a_key_until_there_is_one)
{
	struct rebnl *daemon = rebnl_open();

	rebnl_start(daemon, REB_CMD_ATTACH, false);
	ASSERT_EQ(0, run(daemon));
	start_connecting();
	for (int i = 0; i < 2; i++) {
		struct rebnl_event event = next_event(daemon, REB_CMD_WANT_KEY);

		EXPECT_EQ(ENG1, (int)event.node);
		EXPECT_EQ(REB_WANT_CHANNEL, (int)event.want);
		EXPECT_EQ(self->instance, event.instance);
	}
}

TEST_F(node, sessions_are_announced)
{
	size_t len = sizeof(struct reb_key_material);
	struct rebnl *monitor = rebnl_open();

	ASSERT_EQ(0, rebnl_subscribe(monitor));
	ASSERT_EQ(0, SPARED(add_key(self->nl, 1, self->instance, len)));
	EXPECT_EQ(REB_SESSION_UP, (int)next_event(monitor, REB_CMD_SESSION_EVENT).event);
	ASSERT_EQ(0, SPARED(add_key(self->nl, 2, self->instance, len)));
	EXPECT_EQ(REB_SESSION_REKEYED, (int)next_event(monitor, REB_CMD_SESSION_EVENT).event);
	ASSERT_EQ(0, SPARED(rebnl_command(self->nl, REB_CMD_DEL_SESSION, ENG1)));
	EXPECT_EQ(REB_SESSION_DOWN, (int)next_event(monitor, REB_CMD_SESSION_EVENT).event);
}

TEST_F(node, a_key_needs_a_free_id_and_the_current_instance)
{
	size_t len = sizeof(struct reb_key_material);

	ASSERT_KEY(1);
	EXPECT_EQ(-EEXIST, add_key(self->nl, 1, self->instance, len));
	ASSERT_EQ(0, rebnl_command(self->nl, REB_CMD_DEL_SESSION, ENG1));
	EXPECT_EQ(-ESTALE, add_key(self->nl, 2, self->instance, len));
}

static int look_for_key(const struct nlmsghdr *reply, void *arg)
{
	char key[8];

	++*(int *)arg;
	memset(key, KEY_BYTE, sizeof(key));
	return memmem(reply, reply->nlmsg_len, key, sizeof(key)) ? -EKEYREJECTED : 0;
}

TEST_F(node, no_reply_holds_a_key)
{
	int replies = 0;

	ASSERT_KEY(1);
	start_connecting();
	ASSERT_EQ(0, rebnl_get_peer(self->nl, ENG1, &peer));
	ASSERT_TRUE(peer.session);

	rebnl_start(self->nl, REB_CMD_GET_NODE, false);
	EXPECT_EQ(0, rebnl_run(self->nl, look_for_key, &replies));
	start(self->nl, REB_CMD_GET_PEER, ENG1);
	EXPECT_EQ(0, rebnl_run(self->nl, look_for_key, &replies));
	rebnl_start(self->nl, REB_CMD_GET_PEER, true);
	EXPECT_EQ(0, rebnl_run(self->nl, look_for_key, &replies));
	rebnl_start(self->nl, REB_CMD_GET_CHANNEL, true);
	EXPECT_EQ(0, rebnl_run(self->nl, look_for_key, &replies));
	EXPECT_EQ(4, replies);
}

TEST_F(node, removing_a_peer_or_the_node_ends_its_channels)
{
	int fd = start_connecting();

	ASSERT_EQ(0, rebnl_command(self->nl, REB_CMD_DEL_PEER, ENG1));
	EXPECT_EQ(EHOSTUNREACH, get_option(fd, SOL_SOCKET, SO_ERROR));

	ASSERT_EQ(0, add_peer(self->nl, ENG1));
	fd = start_connecting();
	rebnl_start(self->nl, REB_CMD_DEL_NODE, false);
	ASSERT_EQ(0, run(self->nl));
	EXPECT_EQ(ENETDOWN, get_option(fd, SOL_SOCKET, SO_ERROR));
	start_set(self->nl, REB_CMD_SET_NODE, SEN2, 7000);
	EXPECT_EQ(0, run(self->nl));
}

static unsigned char seen[65536];

static int see_peer(const struct rebnl_peer *item, void *arg)
{
	if (item->uplink_count != 1 || address_port(&item->uplinks[0].address) != 10000 + item->id)
		return -EBADMSG;
	seen[item->id]++;
	++*(int *)arg;
	return 0;
}

TEST_F(node, a_dump_of_thousands_of_peers_lists_each_once)
{
	int count = 0;

	for (uint32_t id = 2; id <= MANY_PEERS; id++)
		ASSERT_EQ(0, add_peer(self->nl, id));
	ASSERT_KEY(1);
	ASSERT_EQ(0, rebnl_dump_peers(self->nl, false, see_peer, &count));
	EXPECT_EQ(MANY_PEERS, count);
	EXPECT_EQ(NULL, memchr(seen + 1, 0, MANY_PEERS));

	count = 0;
	ASSERT_EQ(0, rebnl_dump_peers(self->nl, true, see_peer, &count));
	EXPECT_EQ(1, count);
	EXPECT_EQ(2, seen[ENG1]);
}

static int see_channel(const struct rebnl_channel *item, void *arg)
{
	seen[item->port]++;
	++*(int *)arg;
	return 0;
}

TEST_F(node, a_dump_of_many_sockets_lists_each_once)
{
	uint16_t ports[MANY_SOCKETS];
	int count = 0;

	for (int i = 0; i < MANY_SOCKETS; i++)
		ports[i] = port_of(start_connecting());
	ASSERT_EQ(0, rebnl_dump_channels(self->nl, see_channel, &count));
	EXPECT_EQ(MANY_SOCKETS, count);
	for (int i = 0; i < MANY_SOCKETS; i++)
		ASSERT_EQ(1, seen[ports[i]]);
}

TEST_HARNESS_MAIN
