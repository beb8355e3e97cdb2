// SPDX-License-Identifier: GPL-2.0
/* The protocol core on paths whose round trip is, or becomes, up to 10 s. */

#include <errno.h>

#include "kselftest_harness.h"
#undef ARRAY_SIZE
#include "sim/sim.h"

#define FAST_US		(40 * REB_MS)

static const int delays_ms[] = { 700, 1500, 2500, 3100, 4000, 6000, 8000, 10000 };

#define for_each_delay(ms) \
	for (size_t i_ = 0; i_ < ARRAY_SIZE(delays_ms) && ((ms) = delays_ms[i_]); i_++)

static void run_for(u32 seconds)
{
	sim_run_until(sim.now + (u64)seconds * REB_SECOND);
}

static void build(bool relayed)
{
	sim_init(1);
	sim_set_rate(sim_add_uplink(0, FAST_US / 4), 5000, 100);
	sim_add_uplink(1, FAST_US / 4);
	if (relayed)
		sim_add_relay(REB_MS);
	sim.direct_blocked = relayed;
}

static struct sim_flow *add_events(u32 seconds)
{
	return sim_add_flow(&(struct sim_flow){
		.size_min = 1000, .interval_us = REB_SECOND / 50,
		.start_us = sim.now, .stop_us = sim.now + (u64)seconds * REB_SECOND,
	});
}

static struct sim_flow *add_bulk(void)
{
	return sim_add_flow(&(struct sim_flow){ .size_min = 16384, .stop_us = REB_NEVER });
}

/* What arrives in the next @seconds. */
static u64 kbit_s(const struct sim_flow *flow, u32 seconds)
{
	u64 before = flow->bytes_received;

	run_for(seconds);
	return (flow->bytes_received - before) * 8 / 1000 / seconds;
}

static u32 latest_latency_us(const struct sim_flow *flow)
{
	return flow->received ? flow->latencies_us[flow->received - 1] : U32_MAX;
}

static const struct reb_route *best_route(void)
{
	return reb_session_best_route(&sim.sides[0].session);
}

FIXTURE(path) {};
FIXTURE_SETUP(path) {}
FIXTURE_TEARDOWN(path) {}

FIXTURE_VARIANT(path) {
	bool relayed;
	u32 ramp_us;
};

FIXTURE_VARIANT_ADD(path, direct) {};
FIXTURE_VARIANT_ADD(path, relayed) { .relayed = true };
FIXTURE_VARIANT_ADD(path, gradual) { .ramp_us = 40 * REB_SECOND };

TEST_F_TIMEOUT(path, events_keep_up_through_a_spell_of_delay, 600)
{
	int ms;

	for_each_delay(ms) {
		struct sim_flow *flow;

		build(variant->relayed);
		sim_connect();
		flow = add_events(400);
		run_for(10);
		sim_shift_round_trip(ms * 1000, variant->ramp_us);
		run_for(20 + 20 * ms / 1000);
		EXPECT_GE(ms * REB_MS / 2 + FAST_US, latest_latency_us(flow)) TH_LOG("%d ms", ms);
		EXPECT_LE(390U, kbit_s(flow, 10)) TH_LOG("%d ms", ms);

		sim_shift_round_trip(-ms * 1000, variant->ramp_us);
		run_for(15);
		EXPECT_GE(FAST_US, latest_latency_us(flow)) TH_LOG("%d ms", ms);
		run_for(400);
		EXPECT_TRUE(flow->finished && !flow->error && flow->received == flow->sent);
		sim_finish();
	}
}

/* The send buffer of 4 MiB bounds the rate at 10 s to 3.3 Mbit/s. */
TEST_F_TIMEOUT(path, bulk_data_flows_through_a_spell_of_delay, 600)
{
	int ms;

	for_each_delay(ms) {
		struct sim_flow *flow;

		build(variant->relayed);
		sim_connect();
		flow = add_bulk();
		run_for(5);
		sim_shift_round_trip(ms * 1000, variant->ramp_us);
		run_for(40 + 10 * ms / 1000);
		EXPECT_LE(1000U, kbit_s(flow, 40)) TH_LOG("%d ms", ms);

		sim_shift_round_trip(-ms * 1000, variant->ramp_us);
		run_for(20);
		EXPECT_LE(4000U, kbit_s(flow, 10)) TH_LOG("%d ms", ms);
		sim_finish();
	}
}

TEST_F_TIMEOUT(path, a_channel_opens_on_a_path_that_was_always_slow, 600)
{
	int ms;

	for_each_delay(ms) {
		struct sim_flow *flow;

		build(variant->relayed);
		sim_shift_round_trip(ms * 1000, 0);
		sim_connect();
		flow = add_events(1);
		run_for(1 + 4 * ms / 1000);
		EXPECT_EQ(50U, flow->received) TH_LOG("%d ms", ms);
		EXPECT_EQ(0, flow->error);
		sim_finish();
	}
}

TEST(jitter_on_a_slow_path_does_not_pass_for_a_queue)
{
	struct sim_flow *flow;

	build(false);
	sim_shift_round_trip(8 * REB_SECOND, 0);
	sim.sides[0].uplinks[0].out.jitter_us = 200 * REB_MS;
	sim_connect();
	flow = add_bulk();
	run_for(80);
	EXPECT_LE(1000U, kbit_s(flow, 40));
	sim_finish();
}

TEST(an_idle_route_soon_forgets_a_spell_of_delay)
{
	build(false);
	sim_shift_round_trip(8 * REB_SECOND, 0);
	sim_connect();
	run_for(60);
	ASSERT_TRUE(!!best_route());
	EXPECT_LE(8 * REB_SECOND, best_route()->rtt_us);
	sim_shift_round_trip(-8 * (int)REB_SECOND, 0);
	run_for(21);
	EXPECT_GE(2 * FAST_US, reb_route_timeout_us(best_route()));
	sim_finish();
}

TEST(an_outage_leaves_no_loss_and_a_bounded_record)
{
	build(false);
	sim_connect();
	add_events(1000);
	run_for(5);
	sim_set_cut(&sim.sides[0].uplinks[0], true);
	run_for(600);
	EXPECT_GE(20U, sim.sides[0].session.ranking[0]->next - sim.sides[0].session.ranking[0]->first);
	sim_set_cut(&sim.sides[0].uplinks[0], false);
	while (!best_route())
		sim_run_until(sim.now + REB_MS);
	EXPECT_EQ(0U, reb_route_loss(best_route()));
	sim_finish();
}

/* Returns how many seconds a connect lasts while nothing arrives. */
static u32 time_to_fail_s(u32 keys, u32 apart_s)
{
	struct sim_flow *flow;
	u32 seconds;

	sim_set_cut(&sim.sides[0].uplinks[0], true);
	flow = add_events(1);
	for (seconds = 0; !flow->error && seconds < 1000; seconds++) {
		if (keys && seconds && seconds % apart_s == 0 && keys--)
			reb_session_set_keyed(&sim_enter(0)->session, true);
		run_for(1);
	}
	sim_check(flow->error == ETIMEDOUT);
	sim_finish();
	return seconds;
}

TEST(connect_waits_longer_only_for_a_peer_that_answers_slowly)
{
	build(false);
	sim_connect();
	EXPECT_EQ(30U, time_to_fail_s(0, 0));

	build(false);
	sim_connect();
	EXPECT_EQ(50U, time_to_fail_s(1, 20));

	build(false);
	sim_connect();
	EXPECT_EQ(90U, time_to_fail_s(100, 20));
}

TEST(connect_outlasts_lost_packets_on_a_slow_path)
{
	struct sim_flow *flow;

	build(false);
	sim_shift_round_trip(10 * REB_SECOND, 0);
	sim_connect();
	run_for(30);
	sim_set_cut(&sim.sides[0].uplinks[0], true);
	flow = add_events(1);
	run_for(22);
	sim_set_cut(&sim.sides[0].uplinks[0], false);
	run_for(60);
	EXPECT_EQ(0, flow->error);
	EXPECT_EQ(50U, flow->received);
	sim_finish();
}

TEST_HARNESS_MAIN
