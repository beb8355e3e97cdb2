// SPDX-License-Identifier: GPL-2.0
/*
 * libreb on a live overlay. selftests/suites/libreb.sh runs this as eng1, named
 * "core", whose one peer is sen1, named "paris".
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <libreb.h>
#include <poll.h>
#include <sched.h>
#include <sys/resource.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"	/* the fixtures of the harness */
#include "kselftest_harness.h"

#define ENG1	1U
#define SEN1	0x8001U

#define EXPECT_FAILS(error, call) do {		\
	long result = (call);			\
	int cause = errno;			\
						\
	EXPECT_EQ(-1, result);			\
	EXPECT_EQ(error, cause);		\
} while (0)

/* Each test is a process of its own. */
static void *message;
static size_t size;

static int enter(const char *path)
{
	int fd = open(path, O_RDONLY), err = setns(fd, CLONE_NEWNET);

	close(fd);
	return err;
}

static int connect_from_paris(uint16_t port)
{
	int channel = enter("/run/netns/sen1") ?: reb_connect("core", port, 0);

	return enter("/run/netns/eng1") ?: channel;
}

static int deliver(int channel, const char *text)
{
	return reb_send(channel, text, strlen(text), 0) < 0 ? -1 : reb_flush(channel, -1);
}

static struct reb_info info_of(int channel)
{
	socklen_t len = sizeof(struct reb_info);
	struct reb_info info = {};

	getsockopt(channel, SOL_REB, REB_INFO, &info, &len);
	return info;
}

TEST(names_and_nodes_go_both_ways)
{
	struct sockaddr_reb address;
	char name[REB_NAME_SIZE];
	uint32_t node = 0;

	EXPECT_EQ(0, reb_node_by_name("Paris", &node));
	EXPECT_EQ(SEN1, node);
	EXPECT_EQ(0, reb_node_by_name("core", &node));
	EXPECT_EQ(ENG1, node);
	EXPECT_FAILS(EHOSTUNREACH, reb_node_by_name("lyon", &node));

	ASSERT_EQ(0, reb_node_name(SEN1, name, sizeof(name)));
	EXPECT_STREQ("paris", name);
	ASSERT_EQ(0, reb_node_name(9, name, sizeof(name)));
	EXPECT_STREQ("eng9", name);
	ASSERT_EQ(0, reb_node_id(SEN1, name, sizeof(name)));
	EXPECT_STREQ("sen1", name);
	EXPECT_FAILS(ERANGE, reb_node_name(SEN1, name, strlen("paris")));
	EXPECT_FAILS(EINVAL, reb_node_name(REB_NODE_ANY, name, sizeof(name)));

	ASSERT_EQ(0, reb_parse_address("paris:514", &address));
	EXPECT_EQ(reb_family(), address.sreb_family);
	EXPECT_EQ(SEN1, address.sreb_node);
	EXPECT_EQ(514, address.sreb_port);
	EXPECT_FAILS(EINVAL, reb_parse_address("paris", &address));
}

TEST(nodes_and_uplinks_are_listed)
{
	struct sockaddr_in *first = malloc(sizeof(struct sockaddr_storage));
	uint32_t node = 0;

	EXPECT_EQ(0, reb_local_node(&node));
	EXPECT_EQ(ENG1, node);
	EXPECT_EQ(1, reb_remote_nodes(NULL, 0));
	EXPECT_EQ(1, reb_remote_nodes(&node, 1));
	EXPECT_EQ(SEN1, node);

	EXPECT_EQ(2, reb_node_uplinks(SEN1, (void *)first, 1));
	EXPECT_STREQ("10.0.1.2", inet_ntoa(first->sin_addr));
	EXPECT_EQ(7000, ntohs(first->sin_port));
	EXPECT_EQ(1, reb_node_uplinks(ENG1, (void *)first, 1));
	EXPECT_STREQ("10.0.3.2", inet_ntoa(first->sin_addr));
	EXPECT_FAILS(EHOSTUNREACH, reb_node_uplinks(9, NULL, 0));
	free(first);
}

TEST(failures_have_their_errno)
{
	uint32_t node;

	EXPECT_FAILS(ECONNREFUSED, reb_connect("paris", 5001, 0));
	EXPECT_FAILS(EHOSTUNREACH, reb_connect("sen9", 5001, 0));
	EXPECT_FAILS(EINVAL, reb_socket(0x100));
	ASSERT_EQ(0, enter("/run/netns/router"));
	EXPECT_FAILS(ENETDOWN, reb_local_node(&node));
	EXPECT_FAILS(ENETDOWN, reb_connect("paris", 5001, 0));
}

TEST(channels_are_encrypted_unless_told_not_to)
{
	int listener = reb_listen(5002, REB_PLAINTEXT);

	ASSERT_LE(0, listener);
	EXPECT_EQ(FD_CLOEXEC, fcntl(listener, F_GETFD));
	EXPECT_TRUE(info_of(reb_connect("core", 5002, 0)).flags & REB_INFO_F_ENCRYPTED);
	EXPECT_FALSE(info_of(reb_connect("core", 5002, REB_PLAINTEXT)).flags & REB_INFO_F_ENCRYPTED);
}

TEST(receive_grows_the_buffer_to_the_message)
{
	static char large[100000] = { [99999] = 'z' };
	int listener = reb_listen(5003, 0), out = connect_from_paris(5003), in;
	uint32_t node = 0;

	in = reb_accept(listener, &node);
	ASSERT_LE(0, in);
	EXPECT_EQ(SEN1, node);
	EXPECT_EQ(1, reb_send(out, "a", 1, 0));
	EXPECT_EQ(100000, reb_send(out, large, sizeof(large), 0));
	close(out);
	EXPECT_EQ(1, reb_receive(in, &message, &size));
	ASSERT_EQ(100000, reb_receive(in, &message, &size));
	EXPECT_EQ(0, memcmp(large, message, sizeof(large)));
	EXPECT_EQ(0, reb_receive(in, &message, &size));
}

TEST(a_deadline_is_for_one_message_and_flush_waits_for_all)
{
	int listener = reb_listen(5004, 0), out = connect_from_paris(5004);

	ASSERT_TRUE(listener >= 0 && out >= 0);
	EXPECT_EQ(4, reb_send(out, "late", 4, 1));
	EXPECT_EQ(4, reb_send(out, "idle", 4, 0));
	EXPECT_EQ(0, reb_flush(out, -1));
	EXPECT_EQ(2U, info_of(out).messages_acked);
	EXPECT_EQ(1U, info_of(out).messages_late);
}

TEST(flush_tells_of_a_timeout_and_of_a_peer_that_left)
{
	int listener = reb_listen(5005, REB_NONBLOCK), smallest = 1, out, in;
	static char large[1 << 16];

	EXPECT_FAILS(EAGAIN, reb_accept(listener, NULL));
	ASSERT_EQ(0, setsockopt(listener, SOL_SOCKET, SO_RCVBUF, &smallest, sizeof(smallest)));
	out = reb_connect("core", 5005, REB_NONBLOCK);
	ASSERT_EQ(1, poll(&(struct pollfd){ .fd = out, .events = POLLOUT }, 1, -1));
	in = reb_accept(listener, NULL);
	EXPECT_FAILS(EAGAIN, reb_receive(in, &message, &size));

	while (reb_send(out, large, sizeof(large), 0) > 0)
		;
	EXPECT_FAILS(EAGAIN, reb_flush(out, 100));
	close(in);
	EXPECT_EQ(-1, reb_flush(out, -1));
	EXPECT_TRUE(errno == EPIPE || errno == ECONNRESET);
}

TEST(an_inbox_receives_from_one_node_or_from_any)
{
	struct reb_inbox *inbox = reb_inbox_new(reb_listen(5006, 0));
	int near = reb_connect("core", 5006, 0), far = connect_from_paris(5006);
	struct pollfd ready = { .events = POLLIN };
	uint32_t node = 0;

	ASSERT_TRUE(!!inbox);
	ready.fd = reb_inbox_fd(inbox);
	ASSERT_EQ(0, deliver(near, "near") ?: deliver(far, "far"));
	EXPECT_EQ(3, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, -1));
	EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, 50));
	EXPECT_EQ(1, poll(&ready, 1, 0));
	EXPECT_EQ(4, reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, &node, 0));
	EXPECT_EQ(ENG1, node);

	/* The end of one channel is not the end of the inbox. */
	close(near);
	EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, NULL, 100));
	ASSERT_EQ(0, deliver(far, "again"));
	EXPECT_EQ(5, reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, &node, -1));
	EXPECT_EQ(SEN1, node);
	reb_inbox_free(inbox);
}

TEST(an_inbox_serves_its_channels_in_turn)
{
	struct reb_inbox *inbox = reb_inbox_new(reb_listen(5007, 0));
	int noisy = reb_connect("core", 5007, 0), quiet = reb_connect("core", 5007, 0);
	int turns = 0;

	ASSERT_TRUE(!!inbox);
	for (int i = 0; i < 50; i++)
		ASSERT_EQ(0, deliver(noisy, "noise"));
	ASSERT_EQ(0, deliver(quiet, "!"));
	while (reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, NULL, 0) == 5)
		turns++;
	EXPECT_GT(5, turns);
	EXPECT_EQ('!', *(char *)message);
	reb_inbox_free(inbox);
}

static int limit_descriptors(int spare)
{
	int lowest_free = dup(0);
	struct rlimit limit = { lowest_free + spare, lowest_free + spare };

	close(lowest_free);
	return setrlimit(RLIMIT_NOFILE, &limit);
}

TEST(an_inbox_that_waits_for_one_node_closes_the_others_channels_and_keeps_their_messages)
{
	struct reb_inbox *inbox = reb_inbox_new(reb_listen(5008, 0));
	struct pollfd ready = { .fd = reb_inbox_fd(inbox), .events = POLLIN };
	int far = connect_from_paris(5008);
	uint32_t node = 0;

	ASSERT_EQ(0, limit_descriptors(8));
	/* Every third channel is empty, and every other one is reset. */
	for (int i = 0, number = 0; i < 60; i++) {
		struct linger reset = { .l_onoff = i % 2 };
		int near = reb_connect("core", 5008, 0);

		ASSERT_LE(0, near);
		for (int left = i % 3; left; left--, number++)
			ASSERT_EQ(4, reb_send(near, &number, sizeof(number), 0));
		ASSERT_EQ(0, reb_flush(near, -1));
		ASSERT_EQ(0, setsockopt(near, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset)));
		close(near);
		EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, 20));
	}
	ASSERT_EQ(0, deliver(far, "far"));
	EXPECT_EQ(3, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, -1));

	for (int number = 0; number < 60; number++) {
		ASSERT_EQ(1, poll(&ready, 1, 0));
		ASSERT_EQ(4, reb_inbox_receive(inbox, number % 2 ? ENG1 : REB_NODE_ANY, &message,
					       &size, &node, 0));
		EXPECT_EQ(number, *(int *)message);
		EXPECT_EQ(ENG1, node);
	}
	EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, NULL, 0));
	EXPECT_EQ(0, poll(&ready, 1, 0));
	reb_inbox_free(inbox);
}

static int open_descriptors(void)
{
	int count = 0;

	for (int fd = 0; fd < 256; fd++)
		count += fcntl(fd, F_GETFD) >= 0;
	return count;
}

FIXTURE(crowded) {};
FIXTURE_SETUP(crowded) {}
FIXTURE_TEARDOWN(crowded) {}

/* Channels of three messages, so that the bound of 64 MiB falls inside one. */
TEST_F_TIMEOUT(crowded, an_inbox_bounds_what_it_keeps_and_still_loses_nothing, 1200)
{
	enum { CHANNELS = 335, KEPT = 331 };
	struct reb_inbox *inbox = reb_inbox_new(reb_listen(5010, REB_PLAINTEXT));
	int before = open_descriptors(), next[CHANNELS] = {};
	static int data[67500 / sizeof(int)];

	for (data[0] = 0; data[0] < CHANNELS; data[0]++) {
		int near = reb_connect("core", 5010, REB_PLAINTEXT);

		for (data[1] = 0; data[1] < 3; data[1]++)
			ASSERT_LT(0, reb_send(near, data, sizeof(data), 0));
		ASSERT_EQ(0, reb_flush(near, -1));
		close(near);
		EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, 1));
	}
	EXPECT_FAILS(EAGAIN, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, 200));
	EXPECT_EQ(before + CHANNELS - KEPT, open_descriptors());

	for (int i = 0; i < 3 * CHANNELS; i++) {
		ASSERT_LT(0, reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, NULL, 0));
		memcpy(data, message, 2 * sizeof(int));
		ASSERT_EQ(next[data[0]]++, data[1]);
	}
	reb_inbox_free(inbox);
}

TEST(an_inbox_without_a_free_descriptor_still_serves_the_awaited_node)
{
	struct reb_inbox *inbox = reb_inbox_new(reb_listen(5009, 0));
	int far = connect_from_paris(5009);

	ASSERT_EQ(0, deliver(far, "one") ?: deliver(far, "two"));
	ASSERT_EQ(3, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, -1));
	ASSERT_EQ(0, deliver(reb_connect("core", 5009, 0), "waits"));
	ASSERT_EQ(0, limit_descriptors(0));
	EXPECT_EQ(3, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, -1));
	EXPECT_FAILS(EMFILE, reb_inbox_receive(inbox, SEN1, &message, &size, NULL, -1));
}

TEST_HARNESS_MAIN
