// SPDX-License-Identifier: GPL-2.0
/*
 * Someone without keys, who sees a peer's packets and can send anything.
 */
#include "../guards/guards.h"

#define FORGERIES 2000

PUPPET_FIXTURE(outsider, 0, 0)

static uint16_t endpoint_port(void)
{
	return address_port(&victim_peer(SEN1)->routes[0].address);
}

/* Each has a good header and a number of its own, in every lane, and a bad tag. */
static void send_forgeries(struct puppet *puppet, int fd)
{
	struct packet packet;

	packet_of_message(&packet, puppet, 1, 0, "forged");
	packet.header.flags = REB_PACKET_F_ACK_NOW;
	for (uint64_t i = 0; i < FORGERIES; i++) {
		packet.header.type = i % 2 ? REB_PACKET_ENCRYPTED : REB_PACKET_AUTHENTICATED;
		packet.header.number = htobe64((i % REB_LANES) << REB_LANE_SHIFT | (1000000 + i));
		packet_send(&packet, fd);
		if (i % 100 == 0)
			usleep(1000 * patience());
	}
}

TEST_F(outsider, a_bad_mac_gets_no_answer_and_leaves_nothing_behind)
{
	uint64_t sent = victim_counter("packets_sent"), promised = victim_peer(SEN1)->memory;
	uint16_t port = endpoint_port();
	int64_t before = kernel_memory();
	int fd = socket_to_victim();

	EXPECT_COUNTED("drop_bad_mac", FORGERIES, send_forgeries(self->sen1, fd));
	EXPECT_EQ(0, poll_for(fd, POLLIN, QUIET_MS));
	EXPECT_LE(victim_counter("packets_sent") - sent, 10U) TH_LOG("more than probes");
	EXPECT_EQ(promised, victim_peer(SEN1)->memory);
	EXPECT_EQ(port, endpoint_port());
	EXPECT_MEMORY_WITHIN(before, 0);

	/* The forged numbers, far ahead, have not moved the replay window. */
	puppet_send_message(self->sen1, 1, 0, "real");
	EXPECT_STREQ("real", receive_text(self->fd));
}

TEST_F(outsider, no_bit_of_a_packet_can_be_changed)
{
	uint64_t received = victim_counter("packets_received");
	struct packet packet;

	for (int plaintext = 0; plaintext < 2; plaintext++) {
		self->sen1->plaintext = plaintext;
		packet_of_message(&packet, self->sen1, 1, 0, "x");
		for (size_t bit = 0; bit < 8 * packet.len; bit++) {
			packet.bytes[bit / 8] ^= 1 << bit % 8;
			packet_send(&packet, self->sen1->fd);
			packet.bytes[bit / 8] ^= 1 << bit % 8;
		}
		for (size_t len = packet.len, cut = 0; cut < len; cut++)
			MUST(send(self->sen1->fd, packet.bytes, cut, 0));
	}
	EXPECT_EQ(0, poll_for(self->fd, POLLIN, QUIET_MS));
	EXPECT_EQ(received, victim_counter("packets_received"));
	packet_send(&packet, self->sen1->fd);
	EXPECT_STREQ("x", receive_text(self->fd));
}

TEST_F(outsider, each_kind_of_bad_header_has_its_counter)
{
	int fd = socket_to_victim();
	struct packet good, bad;

	packet_of_message(&good, self->sen1, 1, 0, "x");
	bad = good;
	bad.len = sizeof(bad.header) - 1;
	EXPECT_COUNTED("drop_bad_header", 1, packet_send(&bad, fd));
	bad = good;
	bad.header.type = 99;
	EXPECT_COUNTED("drop_bad_header", 1, packet_send(&bad, fd));
	bad = good;
	bad.header.version++;
	EXPECT_COUNTED("drop_unknown_version", 1, packet_send(&bad, fd));
	bad = good;
	bad.header.source = htobe16(SEN2);
	EXPECT_COUNTED("drop_unknown_node", 1, packet_send(&bad, fd));
	bad = good;
	bad.header.key_id = htobe16(2);
	EXPECT_COUNTED("drop_unknown_key", 1, packet_send(&bad, fd));
	EXPECT_EQ(0, poll_for(fd, POLLIN, QUIET_MS));
}

TEST_F(outsider, a_replay_is_not_delivered_and_moves_no_endpoint)
{
	uint16_t port = endpoint_port();
	int fd = socket_to_victim();
	struct packet packet;

	packet_of_message(&packet, self->sen1, 1, 0, "once");
	packet_send(&packet, self->sen1->fd);
	EXPECT_STREQ("once", receive_text(self->fd));
	EXPECT_COUNTED("drop_replay", 1, packet_send(&packet, fd));

	/* Nor when it has fallen out of the window. */
	self->sen1->numbers[REB_LANE_ROUTE] += 1000000;
	puppet_send_message(self->sen1, 1, 8, "later");
	EXPECT_STREQ("later", receive_text(self->fd));
	EXPECT_COUNTED("drop_replay", 1, packet_send(&packet, fd));

	EXPECT_EQ(port, endpoint_port());
	EXPECT_EQ(0, poll_for(fd, POLLIN, QUIET_MS));
	EXPECT_EQ(0, queued(self->fd, SIOCINQ));
}

TEST_F(outsider, only_a_peers_newest_packet_moves_its_endpoint)
{
	uint16_t port = endpoint_port();
	int fd = socket_to_victim();
	struct packet held, fresh;

	packet_of_message(&held, self->sen1, 1, 0, "held");
	puppet_send_message(self->sen1, 1, 8, "next");
	ASSERT_SOON(poll_for(self->sen1->fd, POLLIN, 0));
	packet_send(&held, fd);
	EXPECT_STREQ("held", receive_text(self->fd));
	EXPECT_EQ(port, endpoint_port());

	packet_of_message(&fresh, self->sen1, 1, 16, "moved");
	packet_send(&fresh, fd);
	ASSERT_SOON(endpoint_port() != port);
}

TEST_F(outsider, a_nodes_own_packet_is_not_taken_back)
{
	struct packet packet;

	puppet_serve(self->sen1, 0);
	MUST(send_text(self->fd, "reflected"));
	packet.len = MUST(recv(self->sen1->fd, packet.bytes, sizeof(packet.bytes), 0));
	EXPECT_COUNTED("drop_unknown_node", 1, packet_send(&packet, self->sen1->fd));
	packet.header.source = htobe16(SEN1);
	EXPECT_COUNTED("drop_bad_mac", 1, packet_send(&packet, self->sen1->fd));
}

TEST_F(outsider, a_flood_of_handshakes_is_limited_for_each_peer)
{
	struct packet packet = {
		.header = { REB_WIRE_VERSION, REB_PACKET_HANDSHAKE, htobe16(SEN1) }, .len = 100,
	};
	int fd = socket_to_victim();
	uint64_t limited;

	victim_add_peer(SEN2, 9, NULL);
	for (int i = 0; i < FORGERIES; i++)
		packet_send(&packet, fd);
	limited = victim_counter("drop_handshake_rate");
	if (exact_clock())
		EXPECT_GE(limited, FORGERIES / 2U);

	packet.header.source = htobe16(SEN2);
	EXPECT_COUNTED("drop_no_daemon", 1, packet_send(&packet, fd));
	EXPECT_EQ(limited, victim_counter("drop_handshake_rate"));
	EXPECT_EQ(0, poll_for(fd, POLLIN, QUIET_MS));
}

TEST_HARNESS_MAIN
