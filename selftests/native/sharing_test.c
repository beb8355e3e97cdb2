// SPDX-License-Identifier: GPL-2.0
/* Congestion control in the simulation: edges on a core's one uplink, and TCP beside them. */

#include "kselftest_harness.h"
#undef ARRAY_SIZE
#include "sim/sim.h"

#define START_US	(4 * REB_SECOND)
#define EVENT		1990
#define LINK_KBIT	32000
#define UPLINK_US	(5 * REB_MS)

/* The edges' clocks disagree. */
static struct sim_link *start_edges(unsigned int count, u32 queue)
{
	struct sim_uplink *core;

	sim_init(1);
	core = sim_add_uplink(1, UPLINK_US);
	sim_set_rate(core, LINK_KBIT, queue);
	sim_add_uplink(0, UPLINK_US);
	while (--count)
		sim.sides[sim_add_edge(UPLINK_US)].clock_ahead_us = sim_between(0, 60 * REB_SECOND);
	sim_connect();
	return &core->in;
}

/* Together they offer twice what the link carries. Returns when the last one starts. */
static u64 overload(u64 start_us, u32 apart_ms)
{
	unsigned int count = sim.side_count / 2, i;

	for (i = 0; i < count; i++)
		sim_add_flow(&(struct sim_flow){
			.from = 2 * i, .size_min = EVENT,
			.interval_us = EVENT * 8 * REB_MS / 2 * count / LINK_KBIT,
			.start_us = start_us + (u64)i * apart_ms * REB_MS,
			.stop_us = start_us + 90 * REB_SECOND,
		});
	return start_us + (u64)(count - 1) * apart_ms * REB_MS;
}

static int poorest_percent(u64 start_us, u32 from_s, u32 until_s)
{
	sim_run_until(start_us + (u64)from_s * REB_SECOND);
	return (int)(100 * sim_poorest_share(start_us + (u64)until_s * REB_SECOND));
}

static struct sim_flow *add_bulk(void)
{
	return sim_add_flow(&(struct sim_flow){
		.size_min = 16384, .start_us = START_US, .stop_us = REB_NEVER,
	});
}

static void run_for(u32 seconds)
{
	sim_run_until(sim.now + (u64)seconds * REB_SECOND);
}

static int percent_of_link(u64 bytes, u32 seconds)
{
	return (int)(bytes * 8 / 10 / seconds / LINK_KBIT);
}

/* Runs for @seconds, and returns how much of the link @flow has had meanwhile. */
static int percent_in(const struct sim_flow *flow, u32 seconds)
{
	u64 before = flow->bytes_received;

	run_for(seconds);
	return percent_of_link(flow->bytes_received - before, seconds);
}

TEST(edges_that_start_one_by_one_share_evenly)
{
	start_edges(20, 500);
	EXPECT_LE(95, poorest_percent(overload(START_US, 1000), 5, 25));
	sim_finish();
}

TEST(edges_that_were_fast_before_share_evenly)
{
	start_edges(20, 500);
	EXPECT_LE(90, poorest_percent(overload(sim_warm_up(3), 0), 5, 15));
	sim_finish();
}

FIXTURE(crowd) {};
FIXTURE_SETUP(crowd) {}
FIXTURE_TEARDOWN(crowd) {}

TEST_F_TIMEOUT(crowd, of_200_edges_shares_evenly, 600)
{
	u64 start_us;

	start_edges(200, 500);
	start_us = overload(sim_warm_up(3), 0);
	EXPECT_LE(80, poorest_percent(start_us, 5, 15));
	EXPECT_LE(80, poorest_percent(start_us, 15, 30));
	sim_finish();
}

TEST(a_transfer_and_a_tcp_upload_both_keep_a_good_part_of_a_link)
{
	struct sim_link *link = start_edges(1, 150);
	struct sim_flow *flow = add_bulk();
	u64 before;

	sim_start_rival(link, 3 * UPLINK_US);
	run_for(10);
	before = sim_rival_bytes();
	EXPECT_LE(25, percent_in(flow, 60));
	EXPECT_LE(25, percent_of_link(sim_rival_bytes() - before, 60));
	sim_finish();
}

TEST(the_queue_is_short_again_after_a_tcp_upload_has_ended)
{
	struct sim_link *link = start_edges(1, 150);
	struct sim_flow *flow = add_bulk();
	const struct reb_route *route = sim.sides[0].session.ranking[0];

	sim_start_rival(link, 3 * UPLINK_US);
	run_for(20);
	EXPECT_LE(4 * UPLINK_US + 20 * REB_MS, route->rtt_us);
	sim_stop_rival();
	run_for(10);
	EXPECT_LE(90, percent_in(flow, 5));
	EXPECT_GE(4 * UPLINK_US + 8 * REB_MS, route->rtt_us);
	sim_finish();
}

TEST(events_do_not_fall_behind_beside_a_tcp_upload)
{
	struct sim_link *link = start_edges(1, 150);
	struct sim_flow *flow = sim_add_flow(&(struct sim_flow){
		.size_min = EVENT, .interval_us = REB_SECOND / 127, .deadline_us = 50 * REB_MS,
		.start_us = START_US, .stop_us = START_US + 60 * REB_SECOND,
	});

	sim_start_rival(link, 3 * UPLINK_US);
	run_for(65);
	EXPECT_TRUE(flow->finished);
	EXPECT_GE(100 * REB_MS, sim_latency_us(flow, 0.9));
	EXPECT_GE(2 * REB_SECOND, sim_latency_us(flow, 1));
	sim_finish();
}

TEST(a_transfer_recovers_when_the_path_becomes_longer)
{
	struct sim_link *link = start_edges(1, 150);
	struct sim_flow *flow = add_bulk();

	run_for(10);
	link->delay_us += 40 * REB_MS;
	run_for(8);
	EXPECT_LE(88, percent_in(flow, 5));
	EXPECT_GE(4 * UPLINK_US + 48 * REB_MS, sim.sides[0].session.ranking[0]->rtt_us);
	sim_finish();
}

/* Twenty events at once, which the first window lets through without a pause. */
static u32 burst_latency_us(void)
{
	struct sim_flow *flow = sim_add_flow(&(struct sim_flow){
		.size_min = EVENT, .interval_us = 10, .deadline_us = 50 * REB_MS, .count = 20,
		.start_us = sim.now + REB_SECOND, .stop_us = sim.now + REB_SECOND + REB_MS,
	});

	run_for(5);
	return sim_latency_us(flow, 1);
}

static void keep_a_channel_open(void)
{
	sim_add_flow(&(struct sim_flow){ .size_min = 1, .start_us = REB_NEVER - 1,
					 .stop_us = REB_NEVER });
}

TEST(an_idle_route_is_ready_for_a_burst_after_others_have_filled_the_queue)
{
	struct sim_link *link = start_edges(1, 500);

	keep_a_channel_open();
	run_for(5);
	sim_start_rival(link, 3 * UPLINK_US);
	run_for(60);
	sim_stop_rival();
	run_for(2);
	EXPECT_GE(70 * REB_MS, burst_latency_us());
	sim_finish();
}

TEST(a_route_that_has_competed_is_ready_for_a_burst_after_the_rival_has_gone)
{
	struct sim_link *link = start_edges(1, 150);

	keep_a_channel_open();
	add_bulk()->stop_us = START_US + 20 * REB_SECOND;
	sim_start_rival(link, 3 * UPLINK_US);
	run_for(30);
	sim_stop_rival();
	run_for(45);
	EXPECT_GE(50 * REB_MS, burst_latency_us());
	sim_finish();
}

TEST(a_longer_path_is_learned_though_the_load_ends_between_two_drains)
{
	struct sim_link *link = start_edges(1, 150);
	const struct reb_congestion *cc = &sim.sides[0].session.ranking[0]->cc;
	struct sim_flow *flow;

	sim.buffer = 128 << 10;
	keep_a_channel_open();
	flow = add_bulk();
	run_for(10);
	link->delay_us += 40 * REB_MS;
	while (cc->company != REB_COMPANY_RIVAL && sim.now < 30 * REB_SECOND)
		sim_run_until(sim.now + 10 * REB_MS);
	ASSERT_EQ(REB_COMPANY_RIVAL, (int)cc->company);
	flow->stop_us = sim.now;
	run_for(120);
	EXPECT_LE(60 * REB_MS, cc->base_rtt_us);
	sim_finish();
}

/* A peer can claim any rate, by holding back its acknowledgements and sending them at once. */
TEST(a_claimed_rate_does_not_open_the_window_beside_a_rival)
{
	struct sim_link *link = start_edges(1, 150);
	struct reb_congestion *cc = &sim.sides[0].session.ranking[0]->cc;

	add_bulk();
	run_for(10);
	sim_start_rival(link, 3 * UPLINK_US);
	while (cc->company != REB_COMPANY_RIVAL && sim.now < 40 * REB_SECOND) {
		cc->peak_rate = 1000 * LINK_KBIT;
		sim_run_until(sim.now + REB_MS);
	}
	ASSERT_EQ(REB_COMPANY_RIVAL, (int)cc->company);
	EXPECT_GE(1U << 20, cc->window);
	sim_finish();
}

TEST_HARNESS_MAIN
