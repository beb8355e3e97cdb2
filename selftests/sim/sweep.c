// SPDX-License-Identifier: GPL-2.0
/*
 * Varies one thing at a time around the reference network, to show any cliff.
 * It takes the name of one sweep, and SEED from the environment.
 */

#include <string.h>

#include "sim.h"

#define START_US	(4 * REB_SECOND)

struct setup {
	double delay_ms;	/* one way, on the fastest path */
	double rate_mbit;	/* of each of the sender's uplinks; 0 for no limit */
	double queue;		/* packets */
	double loss_percent;
	double burst;
	double jitter_ms;
	double size;
	double uplinks;		/* on each side */
	double deadline;	/* in one-way delays */
	double per_second;
	double edges;		/* if set, that many share the core's one uplink instead */
	double load;		/* what they offer, over its rate; 0 for all they can */
	double apart_ms;	/* their starts */
	double idle_s;		/* if set, since they all sent on a link without limits */
	double slow_s;		/* what a spell of delay adds to the round trip */
	double ramp_s;		/* how long it takes to build up, and to go */
};

struct axis {
	const char *name;
	size_t offset;
	double values[8];	/* until a negative one */
};

#define AXIS(field, ...) { #field, offsetof(struct setup, field), { __VA_ARGS__, -1 } }

static void build_crowd(const struct setup *setup, u32 half_us)
{
	struct sim_uplink *core = sim_add_uplink(1, half_us);
	unsigned int i;

	sim_set_loss(core, setup->loss_percent / 100, setup->burst);
	sim_set_rate(core, (u32)(setup->rate_mbit * 1000), (u32)setup->queue);
	sim_add_uplink(0, half_us);
	for (i = 1; i < setup->edges; i++)
		sim.sides[sim_add_edge(half_us)].clock_ahead_us = sim_between(0, 60 * REB_SECOND);
}

static void build(const struct setup *setup)
{
	u32 half_us = (u32)(setup->delay_ms * REB_MS / 2);
	unsigned int i;

	sim_init(strtoull(getenv("SEED") ?: "1", NULL, 0));
	if (setup->edges > 0)
		build_crowd(setup, half_us);
	for (i = 0; i < setup->uplinks; i++) {
		struct sim_uplink *uplink = sim_add_uplink(0, i ? half_us * 3 / 2 : half_us);

		sim_add_uplink(1, uplink->out.delay_us);
		sim_set_loss(uplink, setup->loss_percent / 100, setup->burst);
		sim_set_rate(uplink, (u32)(setup->rate_mbit * 1000), (u32)setup->queue);
		uplink->out.jitter_us = (u32)(setup->jitter_ms * REB_MS);
	}
	if (setup->uplinks > 0)
		sim_add_relay(half_us / 2);
	sim_connect();
}

static struct sim_flow *add_events(const struct setup *setup, u32 seconds)
{
	return sim_add_flow(&(struct sim_flow){
		.size_min = (u32)setup->size, .interval_us = (u32)(REB_SECOND / setup->per_second),
		.deadline_us = (u32)(setup->deadline * setup->delay_ms * REB_MS),
		.start_us = START_US, .stop_us = START_US + (u64)seconds * REB_SECOND,
	});
}

static void print_latency(struct sim_flow *flow)
{
	printf("  median %7.1f  p99 %7.1f  p99.9 %7.1f  worst %7.1f ms",
	       sim_latency_us(flow, 0.5) / 1e3, sim_latency_us(flow, 0.99) / 1e3,
	       sim_latency_us(flow, 0.999) / 1e3, sim_latency_us(flow, 1) / 1e3);
}

static void print_events(struct sim_flow *flow)
{
	print_latency(flow);
	printf("  wire %.2f%s", (double)sim.sides[0].wire_bytes / (double)flow->bytes_received,
	       flow->received == flow->sent ? "" : "  UNFINISHED");
}

static void events(const struct setup *setup)
{
	struct sim_flow *flow = add_events(setup, 30);

	sim_run_until(flow->stop_us + 10ULL * REB_SECOND);
	print_events(flow);
}

static void cuts(const struct setup *setup)
{
	struct sim_flow *flow = add_events(setup, 10);

	sim_run_until(START_US + 5 * REB_SECOND);
	if (setup->uplinks > 1)
		sim_set_cut(&sim.sides[0].uplinks[0], true);
	else
		sim.direct_blocked = true;
	sim_run_until(flow->stop_us + 10ULL * REB_SECOND);
	print_events(flow);
}

static void transfer(const struct setup *setup, u32 size)
{
	u32 seconds = setup->rate_mbit > 100 ? 5 : 20;
	struct sim_flow *flow = sim_add_flow(&(struct sim_flow){
		.size_min = size, .start_us = START_US, .stop_us = REB_NEVER,
	});
	double mbit;

	sim_run_until(START_US + (u64)seconds * REB_SECOND);
	mbit = (double)flow->bytes_received * 8 / 1e6 / seconds;
	printf("  %7.2f Mbit/s  %3.0f%% of the links  %4.1f%% lost  wire %.2f", mbit,
	       100 * mbit / setup->rate_mbit / setup->uplinks,
	       100.0 * (double)sim_counter(0, REB_COUNTER_packets_lost) /
	       (double)sim_counter(0, REB_COUNTER_packets_sent),
	       (double)sim.sides[0].wire_bytes / (double)flow->bytes_received);
}

static void bulk(const struct setup *setup)
{
	transfer(setup, (u32)setup->size);
}

static void mixed(const struct setup *setup)
{
	struct sim_flow *flow = add_events(setup, 20);

	transfer(setup, 16384);
	print_latency(flow);
}

static void edges(const struct setup *setup)
{
	u64 first_us = setup->idle_s > 0 ? sim_warm_up((u32)setup->idle_s) : START_US;
	double each_bit_s = setup->load * setup->rate_mbit * 1e6 / setup->edges;
	u64 last_us = first_us + (u64)(setup->apart_ms * REB_MS * (setup->edges - 1));
	u64 bytes = 0, lost = 0, sent = 0;
	unsigned int i;

	for (i = 0; i < setup->edges; i++)
		sim_add_flow(&(struct sim_flow){
			.from = 2 * i, .size_min = (u32)setup->size,
			.interval_us = each_bit_s > 0 ? (u32)(setup->size * 8e6 / each_bit_s) : 0,
			.start_us = first_us + (u64)(i * setup->apart_ms * REB_MS),
			.stop_us = last_us + 45 * REB_SECOND,
		});
	sim_run_until(last_us + 5 * REB_SECOND);
	printf("  poorest over mean: %.2f soon", sim_poorest_share(last_us + 15 * REB_SECOND));
	for (i = 0; i < sim.flow_count; i++)
		bytes -= sim.flows[i].bytes_received;
	printf(", %.2f later", sim_poorest_share(last_us + 45 * REB_SECOND));
	for (i = 0; i < sim.flow_count; i++)
		bytes += sim.flows[i].bytes_received;
	for (i = 0; i < setup->edges; i++) {
		lost += sim_counter(2 * i, REB_COUNTER_packets_lost);
		sent += sim_counter(2 * i, REB_COUNTER_packets_sent);
	}
	printf("  %3.0f%% of the link  %4.1f%% lost", (double)bytes * 8 / 30e4 / setup->rate_mbit,
	       100.0 * (double)lost / (double)sent);
}

/* The TCP upload starts apart_ms after our flow, or before it if that is 0. */
static void rival(const struct setup *setup)
{
	u64 start_us = setup->apart_ms > 0 ? START_US + (u64)(setup->apart_ms * REB_MS) : sim.now;
	u32 seconds = 90;
	struct sim_flow *flow = setup->per_second > 0 ? add_events(setup, seconds) :
		sim_add_flow(&(struct sim_flow){
			.size_min = 16384, .start_us = START_US, .stop_us = REB_NEVER,
		});
	double percent = 8 / 1e4 / setup->rate_mbit / 10;
	u64 ours, theirs;
	unsigned int i;

	sim_run_until(start_us);
	sim_start_rival(&sim.sides[1].uplinks[0].in, (u32)(setup->delay_ms * REB_MS * 3 / 2));
	sim_run_until(max_t(u64, start_us, START_US) + 5 * REB_SECOND);
	printf("  ours/theirs, 10 s each:");
	for (i = 0; i < 6; i++) {
		ours = flow->bytes_received;
		theirs = sim_rival_bytes();
		sim_run_until(sim.now + 10 * REB_SECOND);
		printf(" %2.0f/%2.0f%%", (double)(flow->bytes_received - ours) * percent,
		       (double)(sim_rival_bytes() - theirs) * percent);
	}
	if (flow->interval_us)
		print_latency(flow);
}

/* A spell of five minutes, from 20 s on. Shows what arrives in each minute, and in two more. */
static void slow(const struct setup *setup)
{
	u32 slow_us = (u32)(setup->slow_s * REB_SECOND), ramp_us = (u32)(setup->ramp_s * REB_SECOND);
	struct sim_flow *flow = setup->per_second > 0 ? add_events(setup, 500) :
		sim_add_flow(&(struct sim_flow){
			.size_min = 16384, .start_us = START_US, .stop_us = REB_NEVER,
		});
	unsigned int i;

	sim_run_until(20 * REB_SECOND);
	printf("  kbit/s:");
	for (i = 0; i < 7; i++) {
		u64 before = flow->bytes_received, end_us = sim.now + 60 * REB_SECOND;

		if (i == 0 || i == 5)
			sim_shift_round_trip(i ? -(int)slow_us : (int)slow_us, ramp_us);
		sim_run_until(end_us);
		printf("%s %5llu", i == 5 ? " |" : "", (flow->bytes_received - before) * 8 / 60000);
	}
	if (flow->interval_us)
		print_latency(flow);
}

static const struct sweep {
	const char *name;
	void (*run)(const struct setup *setup);
	struct setup base;
	struct axis axes[10];
} sweeps[] = {
	{ "events", events, { 20, 0, 0, 5, 1, 0, 1990, 2, 2.5, .per_second = 127 }, {
		AXIS(loss_percent, 0, 0.5, 2, 5, 15, 30), AXIS(burst, 2, 5, 20),
		AXIS(delay_ms, 1, 5, 100, 300), AXIS(size, 10, 200, 1400, 16384, 100000),
		AXIS(uplinks, 1, 3, 4), AXIS(deadline, 0, 1.2, 5, 10, 50),
		AXIS(rate_mbit, 1.5, 2.5, 4, 20), AXIS(per_second, 1, 10, 5000),
		AXIS(jitter_ms, 2, 10) } },
	{ "cuts", cuts, { 20, 0, 0, 0, 1, 0, 1990, 2, 2.5, .per_second = 127 }, {
		AXIS(deadline, 0, 2.5, 5, 10, 50), AXIS(delay_ms, 1, 5, 100, 300),
		AXIS(uplinks, 1, 3, 4), AXIS(loss_percent, 5, 15), AXIS(size, 10, 100000) } },
	{ "bulk", bulk, { 20, 20, 100, 0, 1, 0, 16384, .uplinks = 2 }, {
		AXIS(loss_percent, 0, 1, 5, 15, 30), AXIS(delay_ms, 1, 5, 100, 300),
		AXIS(rate_mbit, 0.1, 1, 5, 100, 400), AXIS(queue, 2, 5, 20, 1000),
		AXIS(size, 50, 1000000, 16777216), AXIS(uplinks, 1, 3, 4), AXIS(jitter_ms, 2, 10) } },
	{ "lossy-bulk", bulk, { 20, 20, 100, 5, 1, 0, 16384, .uplinks = 2 }, {
		AXIS(burst, 2, 5, 20), AXIS(delay_ms, 1, 5, 100, 300),
		AXIS(rate_mbit, 0.1, 1, 5, 100), AXIS(queue, 5, 20) } },
	{ "mixed", mixed, { 20, 20, 100, 0, 1, 0, 1990, 2, 2.5, .per_second = 127 }, {
		AXIS(loss_percent, 0, 5), AXIS(rate_mbit, 5, 100), AXIS(queue, 10, 1000),
		AXIS(uplinks, 1, 3) } },
	{ "edges", edges, { 10, 32, 500, 0, 1, 0, 1990, .edges = 20, .load = 2 }, {
		AXIS(edges, 2, 5, 20, 50, 200), AXIS(load, 0, 1.2), AXIS(apart_ms, 50, 1000),
		AXIS(queue, 20, 100, 5000), AXIS(delay_ms, 1, 40, 150), AXIS(rate_mbit, 2, 200),
		AXIS(loss_percent, 1, 5), AXIS(idle_s, 3, 65) } },
	{ "many-edges", edges, { 10, 32, 500, 0, 1, 0, 1990, .edges = 200, .load = 2 }, {
		AXIS(load, 0, 1.2), AXIS(apart_ms, 50), AXIS(queue, 100, 300, 5000),
		AXIS(delay_ms, 1, 40, 150), AXIS(rate_mbit, 100), AXIS(loss_percent, 5),
		AXIS(idle_s, 3, 65) } },
	{ "rival", rival, { 20, 20, 100, 0, 1, 0, 1990, .edges = 1 }, {
		AXIS(apart_ms, 0, 10, 3000, 6000), AXIS(queue, 20, 50, 500),
		AXIS(delay_ms, 2, 100), AXIS(rate_mbit, 2, 100) } },
	{ "rival-events", rival, { 20, 20, 100, 0, 1, 0, 1990, 0, 2.5, 127, .edges = 1 }, {
		AXIS(apart_ms, 0, 10, 3000, 6000), AXIS(queue, 20, 50, 500),
		AXIS(per_second, 10, 400), AXIS(deadline, 0), AXIS(delay_ms, 2, 100) } },
	{ "slow-events", slow, { 20, 5, 100, 0, 1, 0, 1000, 1, 0, 50, .slow_s = 10 }, {
		AXIS(slow_s, 0.2, 0.5, 1, 2, 4, 10), AXIS(ramp_s, 5, 50), AXIS(delay_ms, 300, 1000),
		AXIS(loss_percent, 1, 5), AXIS(jitter_ms, 10), AXIS(uplinks, 2),
		AXIS(deadline, 2.5) } },
	{ "slow-bulk", slow, { 20, 5, 100, 0, 1, 0, .uplinks = 1, .slow_s = 10 }, {
		AXIS(slow_s, 0.2, 0.5, 1, 2, 4, 10), AXIS(ramp_s, 5, 50), AXIS(delay_ms, 300, 1000),
		AXIS(loss_percent, 1, 5), AXIS(jitter_ms, 10), AXIS(uplinks, 2) } },
	{ "far-bulk", slow, { 5000, 5, 100, 0, 1, 0, .uplinks = 1 }, {
		AXIS(delay_ms, 500, 1000, 2000, 5000), AXIS(loss_percent, 1, 5),
		AXIS(jitter_ms, 10, 200), AXIS(rate_mbit, 0.05, 0.5) } },
};

static void run_sweep(const struct sweep *sweep)
{
	const struct axis *axis;
	const double *value;

	for (axis = sweep->axes; axis->name; axis++) {
		for (value = axis->values; *value >= 0; value++) {
			struct setup setup = sweep->base;

			*(double *)((char *)&setup + axis->offset) = *value;
			printf("%-12s %-12s %8.10g", sweep->name, axis->name, *value);
			build(&setup);
			sweep->run(&setup);
			sim_finish();
			putchar('\n');
			fflush(stdout);
		}
	}
}

int main(int argc, char **argv)
{
	unsigned int i, ran = 0;

	for (i = 0; i < ARRAY_SIZE(sweeps); i++) {
		if (argc > 1 && strcmp(argv[1], sweeps[i].name) != 0)
			continue;
		run_sweep(&sweeps[i]);
		ran++;
	}
	if (ran)
		return 0;
	fputs("usage: sweep [NAME], which is one of:", stderr);
	for (i = 0; i < ARRAY_SIZE(sweeps); i++)
		fprintf(stderr, " %s", sweeps[i].name);
	fputc('\n', stderr);
	return 1;
}
