// SPDX-License-Identifier: GPL-2.0
/*
 * A peer with valid keys that breaks the protocol.
 */
#include "../guards/guards.h"

#define BUDGET		(2 << 20)
#define CHANNEL_COST	(16 * 1024)

static uint8_t zeros[REB_PACKET_MAX];

PUPPET_FIXTURE(rogue, BUDGET, 0)

static void send_block(struct puppet *puppet, uint32_t channel, uint64_t offset, uint16_t len,
		       uint8_t k, uint8_t index, const void *data, size_t data_len)
{
	struct reb_block_frame block = {
		htobe32(puppet->channels[channel].id), htobe64(offset), htobe16(len), k, index,
	};
	struct packet packet;

	packet_of_block(&packet, puppet, block, data, data_len);
	puppet_send(puppet, &packet);
}

static void announce_message(struct puppet *puppet, uint32_t channel, uint32_t len)
{
	send_block(puppet, channel, 0, 4, 1, 0, &(__be32){ htobe32(len) }, 4);
}

/* Returns the first id that is refused. The victim's sockets stay open. */
static uint32_t open_all_channels(struct puppet *puppet, int listener)
{
	uint32_t id = 2;

	while (id < 1000 && puppet_connect(puppet, id, listener) >= 0)
		id++;
	return id;
}

#define EXPECT_WITHIN_BUDGET(before)					\
	do {								\
		EXPECT_LE(victim_peer(SEN1)->memory, (uint64_t)BUDGET);	\
		EXPECT_MEMORY_WITHIN(before, BUDGET);			\
	} while (0)

TEST_F(rogue, channels_are_refused_at_the_budget)
{
	int64_t before = kernel_memory();
	uint32_t refused = open_all_channels(self->sen1, self->listener);

	EXPECT_GT(refused, 10U);
	ASSERT_LE(refused, 1U + BUDGET / CHANNEL_COST);
	EXPECT_EQ(REB_RESET_LIMIT, self->sen1->channels[refused].reason);
	EXPECT_EQ(1U, victim_counter("refused_channel_limit"));
	EXPECT_WITHIN_BUDGET(before);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

TEST_F(rogue, opens_that_are_never_answered_stay_within_the_budget)
{
	int64_t before = kernel_memory();

	self->sen1->acks = ACK_NOTHING;
	self->sen1->floods = true;
	for (uint32_t id = 2; id < (exact_clock() ? PUPPET_CHANNELS : 1000); id++)
		puppet_send_open(self->sen1, id);
	EXPECT_GT(victim_counter("refused_channel_limit"), 100U);
	EXPECT_WITHIN_BUDGET(before);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

TEST_F(rogue, half_open_channels_do_not_fill_the_backlog_for_others)
{
	MUST(listen(self->listener, 8));
	for (uint32_t id = 2; id < 40; id++)
		puppet_send_open(self->sen1, id);
	puppet_serve(self->sen1, QUIET_MS);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

/* Every page of every window gets a byte, and then come as many tiny segments as fit. */
TEST_F(rogue, partial_segments_stay_within_the_budget)
{
	int64_t before = kernel_memory();
	uint32_t end = open_all_channels(self->sen1, self->listener), tries = 0;

	self->sen1->floods = true;
	for (uint32_t id = 1; id < end; id++)
		for (uint32_t offset = 4090; offset < self->sen1->channels[id].limit; offset += 4096)
			send_block(self->sen1, id, offset, 2, 2, 0, zeros, 1);
	while (!victim_counter("drop_peer_memory")) {
		ASSERT_LT(++tries, 1000U);
		for (uint32_t id = 1; id < end; id++)
			send_block(self->sen1, id, 4ULL * tries, 2, 2, 0, zeros, 1);
	}
	EXPECT_WITHIN_BUDGET(before);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

TEST_F(rogue, messages_that_never_end_stay_within_the_budget)
{
	int64_t before = kernel_memory();
	uint32_t end = open_all_channels(self->sen1, self->listener);

	for (uint32_t id = 1; id < end; id++)
		announce_message(self->sen1, id, BUDGET / 8);
	puppet_serve(self->sen1, QUIET_MS);
	self->sen1->floods = true;
	for (uint32_t id = 1; id < end; id++)
		for (uint32_t offset = 4; offset < BUDGET / 8; offset += REB_SEGMENT_MAX)
			send_block(self->sen1, id, offset, REB_SEGMENT_MAX, 64, 0, zeros,
				   REB_SEGMENT_MAX / 64);
	EXPECT_GT(victim_counter("drop_beyond_window"), 0U);
	EXPECT_WITHIN_BUDGET(before);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

TEST_F(rogue, an_impossible_length_ends_only_its_channel)
{
	static const uint32_t lengths[] = { 0, REB_MESSAGE_MAX + 1, UINT32_MAX, REB_MESSAGE_MAX };
	int64_t before = kernel_memory();

	for (uint32_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		int fd = MUST(puppet_connect(self->sen1, 2 + i, self->listener));

		announce_message(self->sen1, 2 + i, lengths[i]);
		set_timeout(fd, SO_RCVTIMEO, WAIT_MS);
		EXPECT_STREQ(lengths[i] == REB_MESSAGE_MAX ? "ENOBUFS" : "EPROTO", receive_text(fd));
	}
	EXPECT_WITHIN_BUDGET(before);
	puppet_send_message(self->sen1, 1, 0, "unharmed");
	EXPECT_STREQ("unharmed", receive_text(self->fd));
}

TEST_F(rogue, data_beyond_the_window_is_dropped)
{
	uint64_t limit = self->sen1->channels[1].limit, promised = victim_peer(SEN1)->memory;
	const uint64_t offsets[] = { limit - 99, limit, 1ULL << 32, 1ULL << 63, UINT64_MAX - 100 };

	for (size_t i = 0; i < ARRAY_SIZE(offsets); i++)
		EXPECT_COUNTED("drop_beyond_window", 1,
			       send_block(self->sen1, 1, offsets[i], 100, 1, 0, zeros, 100));
	EXPECT_EQ(promised, victim_peer(SEN1)->memory);
	EXPECT_COUNTED("packets_received", 1, send_block(self->sen1, 1, limit - 100, 100, 1, 0, zeros, 100));
}

TEST_F(rogue, impossible_blocks_are_dropped)
{
	static const struct { uint64_t offset; uint16_t len, k, index, data_len; } blocks[] = {
		{ 0, 100, 0, 0, 100 },				/* no source blocks */
		{ 0, 650, 65, 0, 10 },				/* too many */
		{ 0, 0, 1, 0, 1 },				/* an empty segment */
		{ 0, REB_SEGMENT_MAX + 64, 64, 0, 449 },	/* too long a one */
		{ 0, 100, 2, 0, 49 },				/* a short block */
		{ 0, 100, 2, 5, 51 },				/* a long one */
		{ 0, 5, 4, 0, 2 },				/* nothing left for the last */
		{ UINT64_MAX - 10, 100, 1, 0, 100 },		/* the offset wraps */
		{ 1050, 100, 2, 0, 50 },			/* across another segment */
		{ 1000, 50, 1, 0, 50 },				/* inside it */
	};

	send_block(self->sen1, 1, 1000, 100, 2, 0, zeros, 50);
	for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
		EXPECT_COUNTED("drop_malformed", 1,
			       send_block(self->sen1, 1, blocks[i].offset, blocks[i].len, blocks[i].k,
					  blocks[i].index, zeros, blocks[i].data_len));
	EXPECT_COUNTED("drop_unknown_channel", 1, puppet_send_message(self->sen1, 99, 0, "nowhere"));
	puppet_send_message(self->sen1, 1, 0, "unharmed");
	EXPECT_STREQ("unharmed", receive_text(self->fd));
}

TEST_F(rogue, short_frames_are_dropped_and_unknown_ones_skipped)
{
	struct packet packet;

	for (uint8_t type = REB_FRAME_ACK; type <= REB_FRAME_RESET; type++)
		EXPECT_COUNTED("drop_malformed", 1, puppet_send_frame(self->sen1, type, zeros, 8));
	EXPECT_COUNTED("drop_malformed", 1, puppet_send_frame(self->sen1, REB_FRAME_CLOCK, zeros, 3));
	packet_begin(&packet, self->sen1, REB_LANE_ROUTE);
	packet_add(&packet, &(struct reb_frame){ REB_FRAME_PADDING, htobe16(1) }, sizeof(struct reb_frame));
	packet_seal(&packet, self->sen1);
	EXPECT_COUNTED("drop_malformed", 1, packet_send(&packet, self->sen1->fd));
	EXPECT_COUNTED("packets_received", 1, puppet_send_frame(self->sen1, 200, zeros, 8));
}

TEST_F(rogue, a_peer_cannot_reach_the_channel_of_another)
{
	struct reb_reset_frame reset = { htobe32(self->sen1->channels[1].id), htobe32(1), 0 };
	struct puppet *sen2 = puppet_start(2);

	sen2->channels[1] = self->sen1->channels[1];
	EXPECT_COUNTED("drop_unknown_channel", 1, puppet_send_message(sen2, 1, 0, "forged"));
	puppet_send_frame(sen2, REB_FRAME_RESET, &reset, sizeof(reset));
	sen2->node = SEN1;
	EXPECT_COUNTED("drop_bad_mac", 1, puppet_send_message(sen2, 1, 0, "forged"));
	puppet_send_message(self->sen1, 1, 0, "real");
	EXPECT_STREQ("real", receive_text(self->fd));
}

TEST_F(rogue, plaintext_is_dropped_where_encryption_was_asked_for)
{
	MUST(set_option(self->fd, SOL_REB, REB_ENCRYPT, 1));
	self->sen1->plaintext = true;
	EXPECT_COUNTED("drop_not_encrypted", 1, puppet_send_message(self->sen1, 1, 0, "plain"));
	self->sen1->plaintext = false;
	puppet_send_message(self->sen1, 1, 0, "secret");
	EXPECT_STREQ("secret", receive_text(self->fd));
}

/* Mostly small numbers, so that ids, lengths and offsets often make sense. */
TEST_F(rogue, random_frames_harm_no_other_peer)
{
	int64_t before = kernel_memory();
	uint8_t body[64];

	srandom(1);
	self->sen1->floods = true;
	for (int i = 0; i < 5000 / patience(); i++) {
		for (size_t j = 0; j < sizeof(body); j++)
			body[j] = random() % 4 ? 0 : random() % 8 ? random() % 3 : random();
		puppet_send_frame(self->sen1, random() % (REB_FRAME_FORWARDED + 2), body,
				  random() % sizeof(body));
		if (i % 50 == 0)
			puppet_serve(self->sen1, 1);
	}
	EXPECT_GT(victim_counter("drop_malformed"), 0U);
	EXPECT_WITHIN_BUDGET(before);
	EXPECT_TRUE(another_peer_is_served(self->listener));
}

TEST_F(rogue, what_was_never_sent_cannot_be_acknowledged)
{
	struct reb_state_frame state = {
		htobe32(self->sen1->channels[1].id), htobe32(1), htobe32(2), htobe64(1000), 0, 0, 0,
	};

	self->sen1->acks = ACK_GAPS_TOO;
	EXPECT_COUNTED("false_acks", 1, puppet_send_ack(self->sen1, self->sen1->largest + 1000));
	puppet_send_frame(self->sen1, REB_FRAME_STATE, &state, sizeof(state));
	EXPECT_STREQ("EPROTO", receive_text(self->fd));
}

/* The bytes that the victim sends in 3 s, with data always waiting. */
static uint64_t bytes_drawn(struct puppet *puppet, int fd)
{
	uint64_t before = victim_counter("bytes_sent"), end_ms = now_ms() + 3000;

	MUST(set_option(fd, SOL_REB, REB_ENCRYPT, 1));
	MUST(set_option(fd, SOL_SOCKET, SO_SNDBUF, 256 * 1024));
	while (now_ms() < end_ms) {
		while (send(fd, zeros, sizeof(zeros), MSG_DONTWAIT) > 0)
			;
		puppet_serve(puppet, 10);
	}
	return victim_counter("bytes_sent") - before;
}

/* The queue is too short to show in the delay: only loss holds the sender back. */
TEST_F(rogue, hiding_losses_does_not_raise_the_rate)
{
	uint64_t drawn[2];

	for (int lying = 0; lying < 2; lying++) {
		int listener = victim_start(0, 0);
		struct puppet *puppet;
		int fd;

		victim_shape("delay 10ms rate 8mbit limit 20");
		puppet = puppet_start(1);
		fd = MUST(puppet_connect(puppet, 1, listener));
		puppet->acks = lying ? ACK_GAPS_TOO : ACK_HONESTLY;
		drawn[lying] = bytes_drawn(puppet, fd);
		if (exact_clock() || !lying)
			EXPECT_EQ(lying, victim_counter("false_acks") > 0);
	}
	if (exact_clock())
		EXPECT_LE(drawn[1], drawn[0]);
}

TEST_HARNESS_MAIN
