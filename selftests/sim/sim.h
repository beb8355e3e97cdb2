/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two nodes of the real protocol core on a simulated network, in simulated time.
 * The same seed gives the same run.
 *
 * As on the reference network, every uplink leads to one router. A relay is one
 * more uplink there, which a relayed packet crosses in both directions.
 *
 * Side 0 is an edge and side 1 the core. Each further edge is another such pair
 * of sides, whose odd one uses the uplinks of side 1.
 */
#ifndef REB_SIM_H
#define REB_SIM_H

#include <stdio.h>
#include <stdlib.h>

#include "core/channel.h"

#define SIM_RELAY	3	/* its node number */
#define SIM_PORT	1
#define SIM_EDGES	200
#define SIM_FLOWS	(2 * SIM_EDGES)
#define SIM_FULL_PACKET	1514	/* on the wire */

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
	u16 from;		/* the side that connects and sends */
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
	u32 *latencies_us;	/* if there is an interval */
	bool finished;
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
	u64 clock_ahead_us;	/* of its time of day */
	u64 wire_bytes;		/* sent, with Ethernet, IP and UDP headers */
	u64 charged;
};

struct sim {
	u64 now;
	unsigned int side_count;
	struct sim_uplink relay;
	bool has_relay;
	bool direct_blocked;
	unsigned int flow_count;
	u32 buffer;		/* the size of send and receive buffers */

	double allocation_failure;
	size_t allocated;	/* bytes that the core holds */
	size_t allocated_peak;

	/* Called for each packet that is sent, if set. */
	void (*tap)(unsigned int side, const struct reb_packet *packet);

	/* Cleared as they are added, since a fuzzer starts over for each input. */
	struct sim_flow flows[SIM_FLOWS];
	struct sim_side sides[2 * SIM_EDGES];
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

/* Adds an edge with one uplink, and returns its side. */
unsigned int sim_add_edge(u32 delay_us);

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

/* Adds @change_us to every round trip, at side 0's uplinks and over the next @ramp_us. */
void sim_shift_round_trip(int change_us, u32 ramp_us);

/* Two uplinks of 10 and 15 ms on each side, and a relay at 5 ms. */
void sim_reference_network(void);

/* Returns when a packet of @bytes arrives, or 0 if it is lost. */
u64 sim_link_send(struct sim_link *link, unsigned int bytes);

void sim_run_until(u64 end_us);
void sim_drop_packets(void);

/* flow.c */
struct sim_flow *sim_add_flow(const struct sim_flow *flow);

/* Sends and reads what it can on @side. Returns when a message is next due. */
u64 sim_serve_flows(unsigned int side);
bool sim_flows_finished(void);

/* Sorts the latencies, and returns the one that @share of them do not exceed. */
u32 sim_latency_us(struct sim_flow *flow, double share);

/*
 * Every edge sends while the core's uplink has no limits, which leaves it with a
 * large window. Returns the time @idle_s later.
 */
u64 sim_warm_up(u32 idle_s);

/* Runs until @end_us. Returns the poorest running flow's bytes meanwhile, over the mean. */
double sim_poorest_share(u64 end_us);

/* rival.c: a TCP upload with CUBIC, whose round trip is @link and @beyond_us. */
void sim_start_rival(struct sim_link *link, u32 beyond_us);
void sim_stop_rival(void);
u64 sim_rival_bytes(void);

/* Takes the news that is due and sends. Returns when there is more. */
u64 sim_serve_rival(void);

/* The side whose uplinks @side uses. */
static inline struct sim_side *sim_site(unsigned int side)
{
	return &sim.sides[side % 2 ? 1 : side];
}

static inline struct sim_side *sim_side_of(struct reb_session *session)
{
	return container_of(session, struct sim_side, session);
}

static inline u64 sim_counter(unsigned int side, enum reb_counter counter)
{
	return sim.sides[side].session.counters[counter];
}

#endif /* REB_SIM_H */
