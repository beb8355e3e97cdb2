// SPDX-License-Identifier: GPL-2.0
/*
 * The protocol core on simulated links. The simulation itself checks every
 * message's size, bytes and order, and that all memory is given back.
 * SEED=n runs one seed of the random test, and SEEDS=n that many.
 */

#include <errno.h>

#include "kselftest_harness.h"
#undef ARRAY_SIZE
#include "sim/sim.h"

#define START_US	(3 * REB_SECOND)
#define COUNTER(side, name) sim_counter(side, REB_COUNTER_##name)

static struct sim_flow *add_events(u32 deadline_us, u32 seconds)
{
	return sim_add_flow(&(struct sim_flow){
		.size_min = 1990, .interval_us = REB_SECOND / 127, .deadline_us = deadline_us,
		.start_us = START_US, .stop_us = START_US + seconds * REB_SECOND,
	});
}

static struct sim_flow *add_bulk(u32 deadline_us)
{
	return sim_add_flow(&(struct sim_flow){
		.size_min = 16384, .deadline_us = deadline_us, .stop_us = REB_NEVER,
	});
}

static void start_reference(void)
{
	sim_init(1);
	sim_reference_network();
	sim_connect();
}

static void start_single(u32 rate_kbit)
{
	sim_init(1);
	sim_set_rate(sim_add_uplink(0, 10 * REB_MS), rate_kbit, 100);
	sim_add_uplink(1, 10 * REB_MS);
	sim_connect();
}

static void run_for(u32 seconds)
{
	sim_run_until(sim.now + (u64)seconds * REB_SECOND);
}

static bool run_to_end(u32 seconds)
{
	while (seconds-- && !sim_flows_finished())
		run_for(1);
	return sim_flows_finished();
}

static void disturb_link(struct sim_link *link)
{
	*link = (struct sim_link){ .delay_us = link->delay_us, .busy_ns = link->busy_ns };
	if (sim_random() < 0.6)
		link->loss = 0.35 * sim_random() * sim_random();
	if (sim_random() < 0.3)
		link->burst = sim_between(2, 10);
	if (sim_random() < 0.3)
		link->jitter_us = sim_between(0, 30 * REB_MS);
	if (sim_random() < 0.2)
		link->duplicate = 0.2 * sim_random();
	if (sim_random() < 0.2)
		link->mtu = sim_between(REB_PACKET_MIN, 1472);
	if (sim_random() < 0.3) {
		link->rate_kbit = sim_between(500, 50000);
		link->queue = sim_between(4, 200);
	}
	link->cut = sim_random() < 0.15;
}

static void change_links(void (*change)(struct sim_link *link))
{
	unsigned int side, i;

	for (side = 0; side < 2; side++) {
		for (i = 0; i < sim.sides[side].uplink_count; i++) {
			change(&sim.sides[side].uplinks[i].out);
			change(&sim.sides[side].uplinks[i].in);
		}
	}
	change(&sim.relay.out);
	change(&sim.relay.in);
}

static void mend_link(struct sim_link *link)
{
	link->cut = false;
	link->loss = min(link->loss, 0.05);
}

static void add_random_flow(void)
{
	struct sim_flow flow = {
		.from = sim_between(0, 1), .encrypt = sim_between(0, 1), .size_min = 1,
		.size_max = 1U << sim_between(4, 19), .stop_us = sim.now + 6 * REB_SECOND,
		.start_us = sim.now + sim_between(0, REB_SECOND),
		.deadline_us = sim_between(0, 1) ? sim_between(REB_MS, REB_SECOND) : 0,
		.interval_us = sim_between(0, 1) ? sim_between(REB_MS, 100 * REB_MS) : 0,
	};

	flow.count = min(3000U, (4U << 20) / flow.size_max * 4);
	sim_add_flow(&flow);
}

static void start_random(u64 seed)
{
	unsigned int side, i;

	sim_init(seed);
	sim.buffer = 1U << sim_between(12, 20);
	for (side = 0; side < 2; side++)
		for (i = sim_between(1, 3); i; i--)
			sim_add_uplink(side, sim_between(100, 1000U << sim_between(0, 7)));
	if (sim_between(0, 1))
		sim_add_relay(sim_between(100, 20 * REB_MS));
	sim_connect();
	for (i = sim_between(1, 5); i; i--)
		add_random_flow();
	if (sim_random() < 0.3)
		sim.allocation_failure = 0.02;
}

/* Each direction holds a buffer and one message, besides what keeps track of them. */
static size_t memory_bound(void)
{
	size_t bound = 1 << 20;
	unsigned int i;

	for (i = 0; i < sim.flow_count; i++)
		bound += 3 * ((size_t)sim.buffer + sim.flows[i].size_max) + (512 << 10);
	return bound;
}

FIXTURE(random) {};
FIXTURE_SETUP(random) {}
FIXTURE_TEARDOWN(random) {}

TEST_F_TIMEOUT(random, faults_lose_repeat_and_reorder_nothing, 3600)
{
	u64 first = strtoull(getenv("SEED") ?: "1", NULL, 0), seed;
	u64 seeds = strtoull(getenv("SEEDS") ?: (getenv("SEED") ? "1" : "200"), NULL, 0);
	unsigned int i;

	for (seed = first; seed < first + seeds; seed++) {
		start_random(seed);
		for (i = 0; i < 8; i++) {
			change_links(disturb_link);
			sim_run_until(sim.now + sim_between(10 * REB_MS, 2 * REB_SECOND));
		}
		change_links(mend_link);
		ASSERT_TRUE(run_to_end(900)) TH_LOG("seed %llu", seed);
		for (i = 0; i < sim.flow_count; i++) {
			ASSERT_EQ(0, sim.flows[i].error) TH_LOG("seed %llu", seed);
			ASSERT_EQ(sim.flows[i].sent, sim.flows[i].received)
				TH_LOG("seed %llu", seed);
		}
		run_for(40);
		ASSERT_EQ(0U, sim.sides[0].session.channel_count + sim.sides[1].session.channel_count)
			TH_LOG("seed %llu", seed);
		ASSERT_EQ(0U, COUNTER(0, drop_malformed) + COUNTER(1, drop_malformed) +
			      COUNTER(0, false_acks) + COUNTER(1, false_acks))
			TH_LOG("seed %llu", seed);
		ASSERT_GE(memory_bound(), sim.allocated_peak) TH_LOG("seed %llu", seed);
		sim_finish();
	}
}

TEST(a_deadline_is_met_through_loss_by_repair_blocks)
{
	struct sim_flow *flow;

	start_reference();
	sim_set_loss(&sim.sides[0].uplinks[0], 0.05, 1);
	sim_set_loss(&sim.sides[0].uplinks[1], 0.05, 1);
	flow = add_events(50 * REB_MS, 20);
	ASSERT_TRUE(run_to_end(30));
	EXPECT_GE(50 * REB_MS, sim_latency_us(flow, 1));
	EXPECT_EQ(0U, COUNTER(0, messages_late));
	EXPECT_LT(10 * COUNTER(1, segments_recovered), COUNTER(1, segments_repaired));
	sim_finish();
}

TEST(a_deadline_is_met_through_the_cut_of_any_uplink)
{
	unsigned int i;

	for (i = 0; i < 4; i++) {
		struct sim_flow *flow;

		start_reference();
		flow = add_events(50 * REB_MS, 4);
		run_for(4);
		sim_set_cut(&sim.sides[i / 2].uplinks[i % 2], true);
		ASSERT_TRUE(run_to_end(10));
		EXPECT_EQ(flow->sent, flow->received);
		EXPECT_GE(50 * REB_MS, sim_latency_us(flow, 1)) TH_LOG("uplink %u", i + 1);
		sim_finish();
	}
}

TEST(a_deadline_is_met_while_the_uplinks_fail_in_turn)
{
	unsigned int outage_ms, i;

	for (outage_ms = 100; outage_ms < 3000; outage_ms += 170) {
		struct sim_flow *flow;

		start_reference();
		flow = add_events(50 * REB_MS, 30);
		run_for(4);
		for (i = 0; i < 4; i++) {
			sim_set_cut(&sim.sides[i / 2].uplinks[i % 2], true);
			sim_run_until(sim.now + outage_ms * REB_MS);
			sim_set_cut(&sim.sides[i / 2].uplinks[i % 2], false);
			run_for(3);
		}
		ASSERT_TRUE(run_to_end(30));
		EXPECT_GE(50 * REB_MS, sim_latency_us(flow, 1)) TH_LOG("outages of %u ms", outage_ms);
		sim_finish();
	}
}

TEST(time_to_retransmit_means_no_redundancy)
{
	start_reference();
	sim_set_loss(&sim.sides[0].uplinks[0], 0.02, 1);
	add_events(REB_SECOND, 5);
	add_events(0, 5);
	ASSERT_TRUE(run_to_end(20));
	EXPECT_EQ(0U, COUNTER(0, repair_blocks_sent));
	EXPECT_EQ(0U, COUNTER(0, messages_late));
	sim_finish();
}

TEST(routes_that_each_work_one_way_carry_a_stream_together)
{
	struct sim_flow *flow;

	sim_init(1);
	sim_add_uplink(0, 10 * REB_MS)->in.cut = true;
	sim_add_uplink(0, 10 * REB_MS)->out.cut = true;
	sim_add_uplink(1, 10 * REB_MS);
	sim_connect();
	flow = add_events(0, 10);
	ASSERT_TRUE(run_to_end(30));
	EXPECT_EQ(0, flow->error);
	EXPECT_EQ(flow->sent, flow->received);
	sim_finish();
}

TEST(a_stream_soon_goes_on_when_each_uplink_loses_one_direction)
{
	unsigned int ms;

	for (ms = 0; ms < 2000; ms += 37) {
		struct sim_flow *flow;

		start_single(0);
		sim_add_uplink(0, 15 * REB_MS);
		sim_connect();
		flow = add_events(0, 8);
		sim_run_until(START_US + REB_SECOND);
		sim.sides[0].uplinks[0].in.cut = true;
		sim_run_until(sim.now + ms * REB_MS);
		sim.sides[0].uplinks[1].out.cut = true;
		ASSERT_TRUE(run_to_end(30));
		EXPECT_GE(400 * REB_MS, sim_latency_us(flow, 1)) TH_LOG("%u ms apart", ms);
		sim_finish();
	}
}

TEST(a_channel_that_the_peer_forgot_without_a_word_is_reset)
{
	struct sim_flow *flow;

	start_single(0);
	sim.buffer = 64 << 10;
	flow = add_bulk(0);
	flow->stalled = true;
	run_for(2);
	sim_enter(1);
	reb_channel_close(&flow->receiver->channel, ECONNABORTED);
	run_for(20);
	EXPECT_EQ(ECONNRESET, flow->error);
	sim_finish();
}

static u8 kept_frames[REB_PACKET_MAX];
static struct reb_packet kept;

static void keep_block(unsigned int side, const struct reb_packet *packet)
{
	if (side || !packet->len || packet->frames[0] != REB_FRAME_BLOCK)
		return;
	kept = *packet;
	kept.frames = memcpy(kept_frames, packet->frames, packet->len);
	sim.sides[0].uplinks[0].out.cut = true;
	sim.tap = NULL;
}

TEST(a_withheld_block_that_is_replayed_after_the_close_is_seldom_answered)
{
	unsigned int i;
	u64 before;

	start_single(0);
	sim.tap = keep_block;
	add_events(0, 1);
	sim_run_until(START_US + REB_MS);
	sim.sides[0].uplinks[0].out.cut = false;
	ASSERT_TRUE(run_to_end(10));
	run_for(1);
	before = COUNTER(1, packets_sent);
	for (i = 0; i < 1000; i++) {
		reb_session_input(&sim_enter(1)->session, &kept);
		sim_run_until(sim.now + REB_MS);
	}
	EXPECT_LE(1000U, COUNTER(1, drop_unknown_channel));
	EXPECT_GE(before + 30, COUNTER(1, packets_sent));
	sim_finish();
}

TEST(segments_in_flight_are_cut_anew_when_the_mtu_shrinks)
{
	struct sim_flow *flow;
	u32 before;

	start_single(20000);
	flow = add_bulk(0);
	run_for(3);
	sim.sides[1].uplinks[0].in.mtu = 1000;
	run_for(1);
	before = flow->received;
	run_for(3);
	EXPECT_LT(before + 100, flow->received);
	EXPECT_LT(0U, COUNTER(0, segments_recut));
	EXPECT_EQ(960, sim.sides[0].session.ranking[0]->mtu.size);
	sim_finish();
}

TEST(a_stalled_reader_bounds_memory_and_holds_up_no_other_channel)
{
	struct sim_flow *stalled, *other;

	start_single(0);
	sim.buffer = 256 << 10;
	stalled = add_bulk(0);
	stalled->stalled = true;
	other = add_events(0, 3);
	run_for(6);
	EXPECT_TRUE(other->finished);
	EXPECT_GE(3 * (size_t)sim.buffer, sim.allocated_peak);
	stalled->stalled = false;
	run_for(1);
	EXPECT_LT(2 * sim.buffer, stalled->bytes_received);
	sim_finish();
}

TEST(a_flood_with_a_deadline_does_not_starve_a_channel_without)
{
	struct sim_flow *flood, *patient;

	start_single(10000);
	flood = add_bulk(20 * REB_MS);
	patient = add_bulk(0);
	run_for(10);
	EXPECT_LT(patient->received, flood->received);
	EXPECT_LT(flood->received, 12 * patient->received);
	sim_finish();
}

TEST(silence_ends_a_channel_after_its_timeout)
{
	struct sim_flow *flow;

	start_single(0);
	flow = add_events(0, 1000);
	run_for(3);
	sim_set_cut(&sim.sides[0].uplinks[0], true);
	run_for(890);
	EXPECT_EQ(0, flow->error);
	run_for(20);
	EXPECT_EQ(ETIMEDOUT, flow->error);
	sim_finish();
}

TEST_HARNESS_MAIN
