// SPDX-License-Identifier: GPL-2.0
/*
 * What a local user without privileges can make a node hold.
 */
#include <sys/stat.h>

#include "../guards/guards.h"

#define CHANNELS_MAX	16384
#define CGROUP		"/sys/fs/cgroup/reb-limit-test"

static char message[64 * 1024];

PUPPET_FIXTURE(user, 0, 0)

static void drop_privileges(void)
{
	MUST(setresuid(NOBODY, NOBODY, NOBODY));
}

/* Returns the socket, or -errno. Without an answer it stays in the middle of connecting. */
static int start_connecting(uint32_t node)
{
	int fd = MUST(socket(AF_REB, SOCK_SEQPACKET | SOCK_NONBLOCK, 0));

	return connect_to(fd, node, VICTIM_PORT) && errno != EINPROGRESS ? -errno : fd;
}

TEST_F(user, the_channels_of_a_peer_are_limited_and_the_next_is_refused_at_once)
{
	int listener = victim_start(1ULL << 30, 0), fd = -1;

	if (!exact_clock())
		SKIP(return, "too slow without the clock that counts instructions");
	allow_files(CHANNELS_MAX + 100);
	puppet_start(1);
	for (int i = 0; i < CHANNELS_MAX; i++)
		fd = MUST(start_connecting(SEN1));
	EXPECT_EQ(-ENOBUFS, start_connecting(SEN1));
	EXPECT_EQ(1U, victim_counter("refused_channel_limit"));
	EXPECT_TRUE(another_peer_is_served(listener));

	close(fd);
	ASSERT_SOON(start_connecting(SEN1) >= 0);
}

TEST_F(user, buffers_cannot_be_raised_past_the_systems_limit)
{
	const int huge = 1 << 30;
	long sent = 0;

	drop_privileges();
	EXPECT_ERRNO(EPERM, set_option(self->fd, SOL_SOCKET, SO_SNDBUFFORCE, huge));
	MUST(set_option(self->fd, SOL_SOCKET, SO_SNDBUF, huge));
	ASSERT_LT(get_option(self->fd, SOL_SOCKET, SO_SNDBUF), huge);
	while (send(self->fd, message, sizeof(message), MSG_DONTWAIT) > 0)
		sent += sizeof(message);
	EXPECT_EQ(EAGAIN, errno);
	EXPECT_LE(sent, get_option(self->fd, SOL_SOCKET, SO_SNDBUF) + (long)sizeof(message));
}

TEST_F(user, tiny_messages_hold_no_more_than_the_buffer)
{
	int64_t before = kernel_memory();
	long count = 0;

	MUST(set_option(self->fd, SOL_SOCKET, SO_SNDBUF, 64 * 1024));
	MUST(set_option(self->fd, SOL_REB, REB_DEADLINE, 1000));
	while (send(self->fd, "x", 1, MSG_DONTWAIT) > 0)
		ASSERT_LE(++count, get_option(self->fd, SOL_SOCKET, SO_SNDBUF));
	EXPECT_MEMORY_WITHIN(before, get_option(self->fd, SOL_SOCKET, SO_SNDBUF));
}

static bool write_file(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);
	bool done = fd >= 0 && write(fd, text, strlen(text)) > 0;

	close(fd);
	return done;
}

static long charged_to_cgroup(void)
{
	FILE *stat = fopen(CGROUP "/memory.stat", "r");
	char line[128];
	long bytes = -1;

	while (stat && fgets(line, sizeof(line), stat))
		if (strncmp(line, "sock ", 5) == 0)
			bytes = strtol(line + 5, NULL, 10);
	if (stat)
		fclose(stat);
	return bytes;
}

/* A channel of a node to itself, all of whose sockets belong to a new cgroup. */
FIXTURE(cgroup) {
	int client, server;
};

FIXTURE_SETUP(cgroup)
{
	int listener;

	rmdir(CGROUP);
	if (!getenv("REB_GUEST") || !write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory"))
		SKIP(return, "needs the guest's memory cgroups");
	MUST(mkdir(CGROUP, 0755));
	ASSERT_TRUE(write_file(CGROUP "/cgroup.procs", "0"));
	listener = victim_start(0, 0);
	self->client = MUST(start_connecting(VICTIM));
	ASSERT_TRUE(poll_for(listener, POLLIN, WAIT_MS));
	self->server = MUST(accept(listener, NULL, NULL));
}

FIXTURE_TEARDOWN(cgroup)
{
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	rmdir(CGROUP);
}

TEST_F(cgroup, is_charged_for_what_is_queued_until_the_sockets_close)
{
	long bytes;

	MUST(set_option(self->client, SOL_REB, REB_ENCRYPT, 1));
	bytes = fill(self->client) * FILL_SIZE;
	ASSERT_GT(bytes, 1L << 20);
	ASSERT_SOON(charged_to_cgroup() >= bytes);
	EXPECT_LE(charged_to_cgroup(), 2 * bytes);
	close(self->server);
	close(self->client);
	ASSERT_SOON(charged_to_cgroup() == 0);
}

TEST_F(cgroup, at_its_limit_stops_the_sender_and_loses_nothing)
{
	const long limit = 8L << 20;
	long count = 0;

	MUST(set_option(self->client, SOL_REB, REB_ENCRYPT, 1));
	MUST(set_option(self->client, SOL_SOCKET, SO_SNDBUFFORCE, 4 * limit));
	ASSERT_TRUE(write_file("/sys/fs/cgroup/cgroup.procs", "0"));
	ASSERT_TRUE(write_file(CGROUP "/memory.max", "8M"));
	do
		memcpy(message, &count, sizeof(count));
	while (send(self->client, message, FILL_SIZE, MSG_DONTWAIT) > 0 && ++count);
	EXPECT_TRUE(errno == EAGAIN || errno == ENOBUFS);
	EXPECT_GT(count, 0);
	EXPECT_LE(count * FILL_SIZE, limit + limit / 8);
	set_timeout(self->server, SO_RCVTIMEO, WAIT_MS);
	EXPECT_TRUE(drain(self->server, count));
}

TEST_HARNESS_MAIN
