// SPDX-License-Identifier: GPL-2.0
/*
 * A node as a relay for peers that abuse it, and as the target of a relay that does.
 */
#include "../guards/guards.h"

#define RELAY_RATE	250000	/* bytes a second */
#define INNER_BYTES	1000
#define TICK_MS		4

PUPPET_FIXTURE(relay, 0, RELAY_RATE)
PUPPET_FIXTURE(no_relay, 0, RELAY_OFF)

/* A relay cannot open what it carries, so any content will do. */
static void ask_to_forward(struct puppet *source, uint16_t target, size_t len)
{
	static struct packet inner;
	struct packet outer;

	packet_begin(&inner, source, REB_LANE_ROUTE + 1);
	inner.header.flags = REB_PACKET_F_RELAYED;
	inner.len = len;
	packet_of_relay_frame(&outer, source, REB_FRAME_FORWARD, target, &inner);
	puppet_send(source, &outer);
}

static uint64_t forwarded(struct puppet *target, unsigned int n)
{
	puppet_serve(target, 0);
	return target->forwarded_bytes[n];
}

TEST_F(relay, it_forwards_between_configured_nodes_only)
{
	struct puppet *sen2 = puppet_start(2);

	EXPECT_COUNTED("drop_relay_target", 1, ask_to_forward(self->sen1, REB_NODE_SENSOR | 9, 100));
	EXPECT_COUNTED("drop_relay_target", 1, ask_to_forward(self->sen1, SEN1, 100));
	EXPECT_COUNTED("drop_relay_target", 1, ask_to_forward(self->sen1, VICTIM, 100));
	EXPECT_COUNTED("relayed_packets", 1, ask_to_forward(self->sen1, SEN2, 100));
	ASSERT_SOON(forwarded(sen2, 1) == 100);
	EXPECT_EQ(0U, forwarded(self->sen1, 1));
}

TEST_F(no_relay, it_forwards_nothing)
{
	struct puppet *sen2 = puppet_start(2);

	EXPECT_COUNTED("drop_relay_off", 1, ask_to_forward(self->sen1, SEN2, 100));
	puppet_serve(sen2, QUIET_MS);
	EXPECT_EQ(0U, forwarded(sen2, 1));
}

/* A packet of @source's with one frame, as it would hand it to a relay. */
static void relayed_packet(struct packet *packet, struct puppet *source, uint8_t type,
			   const void *body, size_t len)
{
	packet_begin(packet, source, REB_LANE_ROUTE + 1);
	packet->header.flags = REB_PACKET_F_RELAYED;
	packet_add_frame(packet, type, body, len);
	packet_seal(packet, source);
}

static void hand_over(struct puppet *relay, uint16_t source, const struct packet *inner)
{
	struct packet outer;

	packet_of_relay_frame(&outer, relay, REB_FRAME_FORWARDED, source, inner);
	packet_send(&outer, relay->fd);
}

TEST_F(relay, a_packet_that_was_relayed_is_not_relayed_again)
{
	struct puppet *sen2 = puppet_start(2), *sen3 = puppet_start(3);
	struct {
		struct reb_relay_frame frame;
		struct reb_header header;
		uint8_t rest[64];
	} __packed onward = {
		.frame.node = htobe16(sen3->node),
		.header = { REB_WIRE_VERSION, REB_PACKET_ENCRYPTED, htobe16(SEN1),
			    .flags = REB_PACKET_F_RELAYED },
	};
	struct packet inner;

	relayed_packet(&inner, self->sen1, REB_FRAME_FORWARD, &onward, sizeof(onward));
	EXPECT_COUNTED("drop_relay_target", 1, hand_over(sen2, SEN1, &inner));
	puppet_serve(sen3, QUIET_MS);
	EXPECT_EQ(0U, forwarded(sen3, 1) + forwarded(sen3, 2));
}

TEST_F(relay, a_relay_can_neither_alter_nor_forge_nor_repeat)
{
	struct {
		struct reb_block_frame block;
		__be32 len;
		char text[4];
	} __packed message = {
		{ htobe32(self->sen1->channels[1].id), 0, htobe16(8), 1, 0 }, htobe32(4), "real",
	};
	struct puppet *sen2 = puppet_start(2);
	struct packet real, forged;

	relayed_packet(&real, self->sen1, REB_FRAME_BLOCK, &message, sizeof(message));
	forged = real;
	forged.bytes[forged.len - REB_TAG_LEN - 1] ^= 1;
	EXPECT_COUNTED("drop_bad_mac", 1, hand_over(sen2, SEN1, &forged));

	sen2->node = SEN1;
	relayed_packet(&forged, sen2, REB_FRAME_BLOCK, &message, sizeof(message));
	sen2->node = SEN2;
	EXPECT_COUNTED("drop_bad_mac", 1, hand_over(sen2, SEN1, &forged));

	/* Sent as if it were direct, it would draw the peer's endpoint to the relay. */
	EXPECT_COUNTED("drop_bad_header", 1, packet_send(&real, sen2->fd));
	EXPECT_EQ(0, queued(self->fd, SIOCINQ));

	hand_over(sen2, SEN1, &real);
	EXPECT_STREQ("real", receive_text(self->fd));
	EXPECT_COUNTED("drop_replay", 1, hand_over(sen2, SEN1, &real));
}

/*
 * sen1 offers eight times the budget, and sen2 @offered bytes a second, both for
 * @target. Meanwhile the relay sends a message of its own to @target at each tick.
 * Returns how many.
 */
static unsigned int flood(struct puppet *sen1, struct puppet *sen2, struct puppet *target,
			  int own, unsigned int offered, unsigned int ms)
{
	static const char message[INNER_BYTES];
	uint64_t start_ms = now_ms(), sent[2] = {}, elapsed_ms;
	unsigned int ticks = 0;

	sen1->floods = true;
	sen2->floods = true;
	while ((elapsed_ms = now_ms() - start_ms) < ms) {
		for (; sent[0] < 8 * elapsed_ms * RELAY_RATE / 1000; sent[0] += INNER_BYTES)
			ask_to_forward(sen1, target->node, INNER_BYTES);
		for (; sent[1] < elapsed_ms * offered / 1000; sent[1] += INNER_BYTES)
			ask_to_forward(sen2, target->node, INNER_BYTES);
		MUST(send(own, message, sizeof(message), MSG_DONTWAIT));
		ticks++;
		puppet_serve(sen1, 0);
		puppet_serve(sen2, 0);
		puppet_serve(target, TICK_MS);
	}
	return ticks;
}

FIXTURE(budget) {
};

FIXTURE_VARIANT(budget) {
	unsigned int offered, due;	/* bytes a second */
};

FIXTURE_VARIANT_ADD(budget, a_modest_source) { RELAY_RATE / 10, RELAY_RATE / 10 };
FIXTURE_VARIANT_ADD(budget, a_busy_source) { RELAY_RATE * 3 / 4, RELAY_RATE / 2 };

FIXTURE_SETUP(budget) {}
FIXTURE_TEARDOWN(budget) {}

TEST_F(budget, gets_its_share_beside_a_flood_and_so_does_the_relay_itself)
{
	int listener = victim_start(0, RELAY_RATE), own;
	struct puppet *sen1 = puppet_start(1), *sen2 = puppet_start(2), *sen3 = puppet_start(3);
	const uint64_t seconds = 2;
	unsigned int messages;

	own = MUST(puppet_connect(sen3, 1, listener));
	MUST(set_option(own, SOL_REB, REB_ENCRYPT, 1));
	messages = flood(sen1, sen2, sen3, own, 0, 500);
	memset(sen3->forwarded_bytes, 0, sizeof(sen3->forwarded_bytes));
	messages += flood(sen1, sen2, sen3, own, variant->offered, 1000 * seconds);
	if (!exact_clock()) {
		ASSERT_SOON(forwarded(sen3, 2) && info_of(own).messages_acked == messages);
		return;
	}

	EXPECT_GE(forwarded(sen3, 2), seconds * variant->due * 9 / 10);
	EXPECT_GE(forwarded(sen3, 1) + forwarded(sen3, 2), seconds * RELAY_RATE * 85 / 100);
	EXPECT_LE(forwarded(sen3, 1) + forwarded(sen3, 2), seconds * RELAY_RATE * 11 / 10);
	EXPECT_GT(victim_counter("drop_relay_budget"), 0U);

	/* Its own traffic alone would have filled the budget. */
	puppet_serve(sen3, 2 * TICK_MS);
	EXPECT_EQ(messages, info_of(own).messages_acked);
	EXPECT_EQ(0U, victim_counter("retransmitted_blocks"));
}

TEST_HARNESS_MAIN
