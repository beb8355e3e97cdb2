// SPDX-License-Identifier: GPL-2.0
/*
 * Messages of every size, and flow control.
 */
#include "kselftest_reb.h"

/* From kmod/core/wire.h. */
#define SEGMENT_MAX	28672

CHANNEL_FIXTURE(channel, 0);

static size_t sizes[1024];
static unsigned int size_count;

static void add_sizes(size_t first, size_t last)
{
	while (first <= last && size_count < ARRAY_SIZE(sizes))
		sizes[size_count++] = first++;
}

/* Message i is this noise from offset i on, so no two are alike. */
static unsigned char *make_noise(void)
{
	size_t words = (sizes[size_count - 1] + size_count) / 8 + 1;
	uint64_t *noise = malloc(words * 8), state = 1;

	for (size_t i = 0; i < words; i++) {
		state = state * 6364136223846793005ULL + 1442695040888963407ULL;
		noise[i] = state ^ state >> 32;
	}
	return (unsigned char *)noise;
}

/* With @alone each message waits for the last, and so starts a segment of its own. */
static pid_t start_sender(int fd, const unsigned char *noise, bool alone)
{
	pid_t child = fork();

	if (child)
		return child;
	for (unsigned int i = 0; i < size_count; i++) {
		if (MUST(send(fd, noise + i, sizes[i], 0)) != (long)sizes[i])
			_exit(1);
		while (alone && queued(fd, SIOCOUTQ))
			usleep(5000);
	}
	_exit(MUST(shutdown(fd, SHUT_WR)));
}

static pid_t start_receiver(int fd, const unsigned char *noise)
{
	size_t room = sizes[size_count - 1] + 1;
	pid_t child = fork();
	char *message;

	if (child)
		return child;
	message = malloc(room);
	for (unsigned int i = 0; i < size_count; i++) {
		size_t len = MUST(recv(fd, message, room, 0));

		if (len != sizes[i] || memcmp(message, noise + i, len)) {
			fprintf(stderr, "# message %u of %zu bytes came changed, with %zu\n",
				i, sizes[i], len);
			_exit(1);
		}
	}
	_exit(recv(fd, message, room, 0) != 0);
}

/* Sends sizes[], whose last is the largest, in both directions at once. */
static bool exchange(int client, int server, bool alone)
{
	unsigned char *noise = make_noise();
	pid_t children[] = {
		start_receiver(client, noise), start_receiver(server, noise),
		start_sender(client, noise, alone), start_sender(server, noise, alone),
	};

	free(noise);
	for (unsigned int i = 0; i < ARRAY_SIZE(children); i++)
		if (!child_succeeds(children[i]))
			return false;
	return true;
}

/*
 * A block is the route's MTU less headers, which take under 100 bytes. The MTU
 * is probed only while there is data.
 */
static void add_boundaries(void)
{
	struct channel c = open_channel(0);
	static char filler[2000];
	struct rebnl *nl = netlink_in("sen1");
	static struct rebnl_peer peer;

	do {
		MUST(send(c.client, filler, sizeof(filler), 0));
		usleep(100000);
		must(rebnl_get_peer(nl, ENG1, &peer), "rebnl_get_peer");
	} while (peer.routes[0].mtu < 1400);
	add_sizes(peer.routes[0].mtu - 100, peer.routes[0].mtu);
	add_sizes(SEGMENT_MAX - 6, SEGMENT_MAX + 2);
	add_sizes(2 * SEGMENT_MAX - 6, 2 * SEGMENT_MAX + 2);
	add_sizes(65535, 65537);
}

TEST_F(channel, each_power_of_ten_and_16_mib_cross_both_ways_at_once)
{
	for (size_t size = 1; size < REB_MESSAGE_MAX; size *= 10)
		add_sizes(size, size);
	add_sizes(REB_MESSAGE_MAX, REB_MESSAGE_MAX);
	ASSERT_OK(set_option(self->client, SOL_REB, REB_ENCRYPT, 1));
	EXPECT_TRUE(exchange(self->client, self->server, false));
}

TEST_F(channel, sizes_around_blocks_and_segments_cross_one_by_one)
{
	add_boundaries();
	EXPECT_TRUE(exchange(self->client, self->server, true));
}

TEST_F(channel, sizes_around_blocks_and_segments_cross_packed_together)
{
	add_sizes(1, 300);
	add_boundaries();
	EXPECT_TRUE(exchange(self->client, self->server, false));
}

TEST_F(channel, sizes_around_blocks_and_segments_cross_with_a_deadline)
{
	add_sizes(1, 20);
	add_boundaries();
	ASSERT_OK(set_option(self->client, SOL_REB, REB_DEADLINE, 15000));
	ASSERT_OK(set_option(self->server, SOL_REB, REB_DEADLINE, 15000));
	EXPECT_TRUE(exchange(self->client, self->server, false));
}

TEST_F(channel, a_message_may_be_larger_than_both_buffers)
{
	struct channel small = open_channel(4096);

	add_sizes(300000, 300002);
	EXPECT_TRUE(exchange(small.client, small.server, false));
}

TEST_F(channel, a_stopped_reader_blocks_its_sender_and_no_other_channel)
{
	long limit = get_option(self->client, SOL_SOCKET, SO_SNDBUF) +
		     get_option(self->server, SOL_SOCKET, SO_RCVBUF) + 2 * FILL_SIZE;
	struct channel other = open_channel(0);
	long count;

	ASSERT_OK(set_option(self->client, SOL_REB, REB_ENCRYPT, 1));
	count = fill(self->client);
	EXPECT_LE(count * FILL_SIZE, limit);
	EXPECT_GE(count * FILL_SIZE, limit / 4);

	for (int i = 0; i < 20; i++) {
		ASSERT_OK(send_text(other.client, "urgent"));
		ASSERT_STREQ("urgent", receive_text(other.server));
	}
	EXPECT_EQ(0, fill(self->client));
	EXPECT_TRUE(drain(self->server, count));
}

TEST_F(channel, a_stopped_reader_is_not_taken_for_a_silent_peer)
{
	struct channel c = open_channel(SMALL_BUFFER);
	long count = fill(c.client);

	ASSERT_OK(set_option(c.client, SOL_REB, REB_USER_TIMEOUT, 1000 * patience()));
	EXPECT_EQ(0, poll_for(c.client, POLLOUT, 3000 * patience()));
	EXPECT_TRUE(drain(c.server, count));
}

TEST_HARNESS_MAIN
