/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two nodes of the real protocol core on a simulated network, in simulated time.
 * The same seed gives the same run.
 *
 * As on the reference network, every uplink leads to one router. A relay is one
 * more uplink there, which a relayed packet crosses in both directions.
 */
#ifndef REB_SIM_H
#define REB_SIM_H

#include <stdio.h>
#include <stdlib.h>

#include "core/channel.h"

#define SIM_RELAY	3	/* its node number */
#define SIM_PORT	1
#define SIM_FLOWS	16

/* One direction of an uplink. */
struct sim_link {
	u32 delay_us;
	u32 jitter_us;		/* which reorders */
	u32 rate_kbit;		/* 0 for no limit */
	u32 queue;		/* packets; 0 for no limit */
	u32 mtu;		/* UDP payload; 0 for no limit */
	double loss;
	double burst;		/* the mean length of a run of losses */
	double duplicate;
	bool cut;
	bool losing;
	u64 busy_ns;
};

struct sim_uplink {
	struct sim_link out, in;
};

/* A stream of numbered messages over a channel of its own. */
struct sim_flow {
	u8 from;		/* the side that connects and sends */
	bool encrypt;
	bool stalled;		/* the receiver does not read */
	u32 size_min, size_max;
	u32 interval_us;	/* 0 for as fast as the channel takes them */
	u32 deadline_us;
	u64 start_us, stop_us;
	u32 count;		/* messages to send at most; 0 for no limit */

	struct sim_end *sender, *receiver;
	u32 sent, received;
	u64 bytes_received;
	u64 last_us;		/* of the last receipt */
	u32 *latencies_us;	/* if there is an interval */
	bool closed, finished;
	int error;
};

struct sim_end {
	struct reb_channel channel;
	struct sim_flow *flow;
};

struct sim_side {
	struct reb_session session;
	struct sim_uplink uplinks[REB_UPLINKS_MAX];
	unsigned int uplink_count;
	u64 wake_us;
	u64 wire_bytes;		/* sent, with Ethernet, IP and UDP headers */
	u64 charged;
};

struct sim {
	u64 now;
	struct sim_side sides[2];
	struct sim_uplink relay;
	bool has_relay;
	bool direct_blocked;
	struct sim_flow flows[SIM_FLOWS];
	unsigned int flow_count;
	u32 buffer;		/* the size of send and receive buffers */

	double allocation_failure;
	size_t allocated;	/* bytes that the core holds */
	size_t allocated_peak;

	/* Called for each packet that is sent, if set. */
	void (*tap)(unsigned int side, const struct reb_packet *packet);
};

extern struct sim sim;

#define sim_check(condition)							\
	do {									\
		if (!(condition)) {						\
			fprintf(stderr, "%s:%d: at %llu us: %s\n", __FILE__,	\
				__LINE__, sim.now, #condition);			\
			abort();						\
		}								\
	} while (0)

/* host.c */
void sim_seed(u64 seed);
double sim_random(void);
u32 sim_between(u32 low, u32 high);

/* Starts over at one second, with no uplinks. */
void sim_init(u64 seed);

/* Installs every route, and the keys. */
void sim_connect(void);

/* Ends every channel, and checks that nothing is left allocated. */
void sim_finish(void);

struct sim_side *sim_enter(unsigned int side);
void sim_leave(struct sim_side *side);

/* network.c */
struct sim_uplink *sim_add_uplink(unsigned int side, u32 delay_us);
void sim_add_relay(u32 delay_us);
void sim_set_loss(struct sim_uplink *uplink, double loss, double burst);
void sim_set_rate(struct sim_uplink *uplink, u32 rate_kbit, u32 queue);
void sim_set_cut(struct sim_uplink *uplink, bool cut);

/* Two uplinks of 10 and 15 ms on each side, and a relay at 5 ms. */
void sim_reference_network(void);

void sim_run_until(u64 end_us);
void sim_drop_packets(void);

/* flow.c */
struct sim_flow *sim_add_flow(const struct sim_flow *flow);

/* Sends and reads what it can on @side. Returns when a message is next due. */
u64 sim_serve_flows(unsigned int side);
bool sim_flows_finished(void);

/* Sorts the latencies, and returns the one that @share of them do not exceed. */
u32 sim_latency_us(struct sim_flow *flow, double share);

static inline u64 sim_counter(unsigned int side, enum reb_counter counter)
{
	return sim.sides[side].session.counters[counter];
}

#endif /* REB_SIM_H */
