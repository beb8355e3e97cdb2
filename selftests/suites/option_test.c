// SPDX-License-Identifier: GPL-2.0
/*
 * The options of SOL_REB, and the errors that reb(7) promises.
 */
#include <limits.h>

#include "kselftest_reb.h"

#define SEN3 (REB_NODE_SENSOR | 3)

PLAIN_FIXTURE(option);
CHANNEL_FIXTURE(channel, 0);

static void set_forwarding(bool on)
{
	int fd;

	enter("router");
	fd = MUST(open("/proc/sys/net/ipv4/ip_forward", O_WRONLY));
	MUST(write(fd, on ? "1" : "0", 1));
	close(fd);
}

/* For tests that may leave the router cut. */
FIXTURE(error) {};
FIXTURE_SETUP(error) {}

FIXTURE_TEARDOWN_PARENT(error)
{
	set_forwarding(true);
}

static ssize_t send_with_control(int fd, int type, uint32_t value, size_t len)
{
	union {
		struct cmsghdr header;
		char space[CMSG_SPACE(sizeof(value))];
	} control = { .header = { CMSG_LEN(len), SOL_REB, type } };
	struct iovec vector = { "timed", 5 };
	struct msghdr header = {
		.msg_iov = &vector, .msg_iovlen = 1,
		.msg_control = &control, .msg_controllen = sizeof(control),
	};

	memcpy(CMSG_DATA(&control.header), &value, sizeof(value));
	return sendmsg(fd, &header, 0);
}

TEST_F(option, defaults_are_as_documented)
{
	int fd = socket_in("sen1", 0);

	EXPECT_EQ(0, get_option(fd, SOL_REB, REB_DEADLINE));
	EXPECT_EQ(0, get_option(fd, SOL_REB, REB_ENCRYPT));
	EXPECT_EQ(15 * 60 * 1000, get_option(fd, SOL_REB, REB_USER_TIMEOUT));
	ASSERT_OK(set_option(fd, SOL_REB, REB_USER_TIMEOUT, 1));
	ASSERT_OK(set_option(fd, SOL_REB, REB_USER_TIMEOUT, 0));
	EXPECT_EQ(15 * 60 * 1000, get_option(fd, SOL_REB, REB_USER_TIMEOUT));
	EXPECT_EQ(REB_STATE_IDLE, (int)info_of(fd).state);
}

TEST_F(option, bad_options_are_refused)
{
	int fd = socket_in("sen1", 0), value = 1;
	socklen_t len = sizeof(value);

	EXPECT_ERRNO(ENOPROTOOPT, set_option(fd, SOL_REB, 99, 1));
	EXPECT_ERRNO(ENOPROTOOPT, getsockopt(fd, SOL_REB, 99, &value, &len));
	EXPECT_ERRNO(ENOPROTOOPT, set_option(fd, IPPROTO_TCP, REB_DEADLINE, 1));
	EXPECT_ERRNO(ENOPROTOOPT, set_option(fd, SOL_REB, REB_INFO, 1));
	EXPECT_ERRNO(EINVAL, set_option(fd, SOL_REB, REB_ENCRYPT, 2));
	EXPECT_ERRNO(EINVAL, setsockopt(fd, SOL_REB, REB_DEADLINE, &value, 2));
	EXPECT_ERRNO(EFAULT, setsockopt(fd, SOL_REB, REB_DEADLINE, (void *)8, len));
}

TEST_F(option, an_accepted_channel_inherits_from_its_listener)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0), server;

	ASSERT_OK(set_option(listener, SOL_REB, REB_DEADLINE, 50000));
	ASSERT_OK(set_option(listener, SOL_REB, REB_ENCRYPT, 1));
	ASSERT_OK(set_option(listener, SOL_REB, REB_USER_TIMEOUT, 600000));
	ASSERT_OK(connect_to(client, ENG1, port_of(listener)));
	server = MUST(accept(listener, NULL, NULL));
	EXPECT_EQ(50000, get_option(server, SOL_REB, REB_DEADLINE));
	EXPECT_EQ(1, get_option(server, SOL_REB, REB_ENCRYPT));
	EXPECT_EQ(600000, get_option(server, SOL_REB, REB_USER_TIMEOUT));
	EXPECT_EQ(REB_STATE_LISTENING, (int)info_of(listener).state);
}

TEST_F(channel, a_late_message_is_delivered_and_counted)
{
	ASSERT_OK(set_option(self->client, SOL_REB, REB_DEADLINE, 100000000));
	ASSERT_OK(send_text(self->client, "in time"));
	ASSERT_SOON(info_of(self->client).messages_acked == 1);
	EXPECT_EQ(0U, info_of(self->client).messages_late);

	ASSERT_OK(set_option(self->client, SOL_REB, REB_DEADLINE, 1000));
	ASSERT_OK(send_text(self->client, "late"));
	ASSERT_SOON(info_of(self->client).messages_acked == 2);
	EXPECT_EQ(1U, info_of(self->client).messages_late);
	EXPECT_STREQ("in time", receive_text(self->server));
	EXPECT_STREQ("late", receive_text(self->server));
}

TEST_F(channel, a_control_message_sets_the_deadline_of_one_message)
{
	EXPECT_ERRNO(EINVAL, send_with_control(self->client, REB_DEADLINE, 1000, 2));
	EXPECT_ERRNO(EINVAL, send_with_control(self->client, 99, 1000, 4));
	ASSERT_OK(send_with_control(self->client, REB_DEADLINE, 1000, 4));
	ASSERT_SOON(info_of(self->client).messages_acked == 1);
	ASSERT_OK(send_text(self->client, "no hurry"));
	ASSERT_SOON(info_of(self->client).messages_acked == 2);
	EXPECT_EQ(1U, info_of(self->client).messages_late);
	EXPECT_EQ(0, get_option(self->client, SOL_REB, REB_DEADLINE));
}

/* Whether the router sees @text on its way from one end to the other. */
static bool crosses_in_clear(int from, int to, const char *text)
{
	static char packet[65536];
	bool seen = false;
	ssize_t len;
	int tap;

	enter("router");
	tap = MUST(socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK, htons(0x0800)));
	MUST(send_text(from, text));
	must(strcmp(text, receive_text(to)) ? -1 : 0, text);
	while ((len = recv(tap, packet, sizeof(packet), 0)) > 0)
		seen |= !!memmem(packet, len, text, strlen(text));
	close(tap);
	return seen;
}

static bool encrypted(int fd)
{
	return info_of(fd).flags & REB_INFO_F_ENCRYPTED;
}

TEST_F(channel, encryption_can_change_on_a_live_channel_for_both_ways)
{
	EXPECT_TRUE(crosses_in_clear(self->client, self->server, "before encryption"));

	ASSERT_OK(set_option(self->client, SOL_REB, REB_ENCRYPT, 1));
	EXPECT_FALSE(crosses_in_clear(self->client, self->server, "a secret request"));
	ASSERT_SOON(encrypted(self->server));
	EXPECT_FALSE(crosses_in_clear(self->server, self->client, "a secret reply"));

	ASSERT_OK(set_option(self->client, SOL_REB, REB_ENCRYPT, 0));
	ASSERT_SOON(!encrypted(self->server));
	EXPECT_TRUE(crosses_in_clear(self->server, self->client, "after encryption"));
}

TEST_F(option, a_listener_that_encrypts_gets_no_plaintext)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0), server;

	EXPECT_FALSE(encrypted(listener));
	ASSERT_OK(set_option(listener, SOL_REB, REB_ENCRYPT, 1));
	EXPECT_TRUE(encrypted(listener));
	ASSERT_OK(connect_to(client, ENG1, port_of(listener)));
	server = MUST(accept(listener, NULL, NULL));
	EXPECT_FALSE(crosses_in_clear(client, server, "from a careless client"));
	EXPECT_TRUE(encrypted(client));
}

TEST_F(channel, info_counts_messages_and_bytes)
{
	struct reb_info info;

	ASSERT_OK(send_text(self->client, "12345"));
	ASSERT_OK(send_text(self->client, "678"));
	ASSERT_SOON(info_of(self->client).messages_acked == 2);
	info = info_of(self->client);
	EXPECT_EQ(REB_STATE_CONNECTED, (int)info.state);
	EXPECT_EQ(0U, info.flags);
	EXPECT_EQ(2U, info.messages_sent);
	EXPECT_EQ(8U, info.bytes_sent);
	EXPECT_EQ(8U, info.bytes_acked);
	EXPECT_EQ(0U, info.messages_received);
	EXPECT_GE(info.rtt_us, 19000U);
	EXPECT_EQ(1U, info.routes);
	EXPECT_EQ(2U, info_of(self->server).messages_received);
	EXPECT_EQ(8U, info_of(self->server).bytes_received);
}

TEST_F(channel, info_fits_older_and_newer_callers)
{
	unsigned char buffer[sizeof(struct reb_info) + 64];
	socklen_t len = 8;

	memset(buffer, 0xee, sizeof(buffer));
	ASSERT_OK(getsockopt(self->client, SOL_REB, REB_INFO, buffer, &len));
	EXPECT_EQ(8U, len);
	EXPECT_EQ(REB_STATE_CONNECTED, buffer[0]);
	EXPECT_EQ(0xee, buffer[8]);
	len = sizeof(buffer);
	ASSERT_OK(getsockopt(self->client, SOL_REB, REB_INFO, buffer, &len));
	EXPECT_EQ(sizeof(struct reb_info), len);
}

TEST_F(error, enetdown_where_rebd_never_ran)
{
	EXPECT_ERRNO(ENETDOWN, connect_to(socket_in("router", 0), ENG1, 4000));
}

TEST_F(error, ehostunreach_for_an_unknown_node_or_one_without_a_key)
{
	EXPECT_ERRNO(EHOSTUNREACH, connect_to(socket_in("sen1", 0), 99, 4000));
	EXPECT_ERRNO(EHOSTUNREACH, connect_to(socket_in("sen1", 0), 0x10000 | ENG1, 4000));
	EXPECT_ERRNO(EHOSTUNREACH, connect_to(socket_in("sen1", 0), SEN3, 4000));
}

TEST_F(error, econnrefused_if_nothing_listens_and_the_socket_can_try_again)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0);

	EXPECT_ERRNO(ECONNREFUSED, connect_to(socket_in("sen1", 0), SEN1, 4000));
	EXPECT_ERRNO(ECONNREFUSED, connect_to(client, ENG1, 4000));
	ASSERT_OK(connect_to(client, ENG1, port_of(listener)));
}

TEST_F(error, econnrefused_if_the_backlog_is_full)
{
	int listener = listener_in("eng1"), waiting = 0;

	ASSERT_OK(listen(listener, 2));
	while (waiting < 10 && !connect_to(socket_in("sen1", 0), ENG1, port_of(listener)))
		waiting++;
	EXPECT_EQ(ECONNREFUSED, errno);
	EXPECT_GE(waiting, 2);
	EXPECT_LE(waiting, 3);
	ASSERT_OK(accept(listener, NULL, NULL));
	ASSERT_OK(connect_to(socket_in("sen1", 0), ENG1, port_of(listener)));
}

TEST_F(error, a_burst_of_connects_cannot_overfill_the_backlog)
{
	int listener = listener_in("eng1"), clients[20], connected = 0;

	ASSERT_OK(listen(listener, 2));
	for (int i = 0; i < 20; i++) {
		clients[i] = socket_in("sen1", SOCK_NONBLOCK);
		EXPECT_ERRNO(EINPROGRESS, connect_to(clients[i], ENG1, port_of(listener)));
	}
	for (int i = 0; i < 20; i++) {
		if (poll_for(clients[i], POLLOUT, WAIT_MS) == POLLOUT) {
			connected++;
			continue;
		}
		EXPECT_EQ(ECONNREFUSED, get_option(clients[i], SOL_SOCKET, SO_ERROR));
	}
	EXPECT_GE(connected, 2);
	EXPECT_LE(connected, 3);
}

TEST_F(error, so_error_tells_once_why_a_nonblocking_connect_failed)
{
	int client = socket_in("sen1", SOCK_NONBLOCK);

	EXPECT_ERRNO(EINPROGRESS, connect_to(client, ENG1, 4000));
	EXPECT_EQ(POLLERR, poll_for(client, POLLOUT, WAIT_MS) & POLLERR);
	EXPECT_EQ(ECONNREFUSED, get_option(client, SOL_SOCKET, SO_ERROR));
	EXPECT_EQ(0, get_option(client, SOL_SOCKET, SO_ERROR));
}

TEST_F(error, etimedout_after_30_seconds_of_connecting)
{
	int client = socket_in("sen1", 0), hasty = socket_in("sen1", 0);
	uint64_t start_ms;

	set_timeout(hasty, SO_SNDTIMEO, 100);
	EXPECT_ERRNO(EINPROGRESS, connect_to(hasty, SEN2, 4000));
	EXPECT_EQ(REB_STATE_CONNECTING, (int)info_of(hasty).state);
	ASSERT_OK(fcntl(hasty, F_SETFL, O_NONBLOCK));
	EXPECT_ERRNO(EALREADY, connect_to(hasty, SEN2, 4000));

	start_ms = now_ms();
	EXPECT_ERRNO(ETIMEDOUT, connect_to(client, SEN2, 4000));
	EXPECT_GE(now_ms() - start_ms, 29900U);
	EXPECT_LE(now_ms() - start_ms, 30000U + 1000 * patience());
	EXPECT_EQ(ETIMEDOUT, get_option(hasty, SOL_SOCKET, SO_ERROR));
}

TEST_F(error, etimedout_after_the_user_timeout_of_silence_only)
{
	struct channel c = open_channel(0), patient = open_channel(0);
	int timeout_ms = 1000 * patience();
	uint64_t start_ms;

	ASSERT_OK(set_option(c.client, SOL_REB, REB_USER_TIMEOUT, timeout_ms));
	EXPECT_EQ(0, poll_for(c.client, POLLIN, 3 * timeout_ms));
	ASSERT_OK(send_text(c.client, "heard"));
	ASSERT_SOON(info_of(c.client).messages_acked == 1);

	set_forwarding(false);
	start_ms = now_ms();
	ASSERT_OK(send_text(c.client, "unheard"));
	ASSERT_OK(send_text(patient.client, "delayed"));
	EXPECT_STREQ("ETIMEDOUT", receive_text(c.client));
	EXPECT_GE(now_ms() - start_ms, timeout_ms / 2U);
	EXPECT_LE(now_ms() - start_ms, timeout_ms * 2U);
	EXPECT_EQ(1U, info_of(c.client).messages_acked);

	set_forwarding(true);
	EXPECT_STREQ("delayed", receive_text(patient.server));
}

TEST_F(error, econnreset_if_the_peer_forgot_and_info_tells_what_it_had)
{
	struct channel c = open_channel(0);

	ASSERT_OK(send_text(c.client, "kept"));
	ASSERT_OK(send_text(c.server, "arrived"));
	ASSERT_SOON(info_of(c.client).messages_acked && info_of(c.server).messages_acked);
	set_forwarding(false);
	ASSERT_EQ(0, rebnl_command(netlink_in("eng1"), REB_CMD_DEL_SESSION, SEN1));
	ASSERT_OK(send_text(c.client, "lost"));
	set_forwarding(true);

	EXPECT_EQ(POLLERR | POLLHUP, poll_for(c.client, 0, WAIT_MS));
	EXPECT_ERRNO(ECONNRESET, send_text(c.client, "refused"));
	EXPECT_STREQ("arrived", receive_text(c.client));
	EXPECT_EQ(REB_STATE_CLOSED, (int)info_of(c.client).state);
	EXPECT_EQ(2U, info_of(c.client).messages_sent);
	EXPECT_EQ(1U, info_of(c.client).messages_acked);
	ASSERT_OK(connect_to(socket_in("sen1", 0), ENG1, port_of(c.listener)));
}

TEST_F(error, econnreset_if_the_listener_closes_before_it_accepts)
{
	int listener = listener_in("eng1"), client = socket_in("sen1", 0);

	ASSERT_OK(connect_to(client, ENG1, port_of(listener)));
	close(listener);
	EXPECT_STREQ("ECONNRESET", receive_text(client));
}

TEST_F(error, emsgsize_leaves_the_channel_usable)
{
	struct channel c = open_channel(0);
	void *huge = calloc(1, REB_MESSAGE_MAX + 1);

	EXPECT_ERRNO(EMSGSIZE, send(c.client, huge, REB_MESSAGE_MAX + 1, 0));
	ASSERT_OK(send_text(c.client, "small"));
	EXPECT_STREQ("small", receive_text(c.server));
	free(huge);
}

PLAIN_FIXTURE(buffer);

FIXTURE_VARIANT(buffer) {
	int name;
};

FIXTURE_VARIANT_ADD(buffer, send) { SO_SNDBUF };
FIXTURE_VARIANT_ADD(buffer, receive) { SO_RCVBUF };

TEST_F(buffer, asking_for_more_never_gives_less)
{
	struct channel c = open_channel(0);
	const int fds[] = { c.listener, c.client, c.server };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		int usual = get_option(fds[i], SOL_SOCKET, variant->name), before = 0;

		ASSERT_OK(set_option(fds[i], SOL_SOCKET, variant->name, 2 * usual));
		EXPECT_LE(usual, get_option(fds[i], SOL_SOCKET, variant->name));
		ASSERT_OK(set_option(fds[i], SOL_SOCKET, variant->name, SMALL_BUFFER));
		EXPECT_EQ(2 * SMALL_BUFFER, get_option(fds[i], SOL_SOCKET, variant->name));

		for (long asked = 1; asked <= INT_MAX; asked *= 2) {
			int size;

			ASSERT_OK(set_option(fds[i], SOL_SOCKET, variant->name, asked));
			size = get_option(fds[i], SOL_SOCKET, variant->name);
			EXPECT_LE(before, size) TH_LOG("asked for %ld", asked);
			EXPECT_LE(2 * asked < usual ? 2 * asked : usual, size);
			before = size;
		}
	}
}

TEST_F(option, buffers_that_asked_for_much_hold_much)
{
	struct channel c = open_channel(8 << 20);

	EXPECT_LE(4 << 20, fill(c.client) * FILL_SIZE);
}

TEST_HARNESS_MAIN
