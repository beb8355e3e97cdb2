// SPDX-License-Identifier: GPL-2.0
/* The links, the packets on them, and the clock. */

#include "sim.h"

#define HOPS_MAX	4
#define WIRE_OVERHEAD	42	/* Ethernet, IPv4 and UDP */
#define RAMP_STEP_US	(10 * REB_MS)

struct flight {
	u64 due_us;
	u64 order;		/* keeps equal times first in, first out */
	struct sim_link *hops[HOPS_MAX];
	u8 hop_count;
	u8 hop;
	u16 to;
	struct reb_packet packet;
	u8 frames[];
};

/* A binary heap, by due time. */
static struct flight **flights;
static size_t flight_count, flight_room;
static u64 next_order;

static bool before(const struct flight *a, const struct flight *b)
{
	return a->due_us != b->due_us ? a->due_us < b->due_us : a->order < b->order;
}

static void push(struct flight *flight)
{
	size_t i;

	if (flight_count == flight_room) {
		flight_room = 2 * flight_room + 64;
		flights = reallocarray(flights, flight_room, sizeof(struct flight *));
		sim_check(flights);
	}
	flight->order = next_order++;
	for (i = flight_count++; i && before(flight, flights[(i - 1) / 2]); i = (i - 1) / 2)
		flights[i] = flights[(i - 1) / 2];
	flights[i] = flight;
}

static struct flight *pop(void)
{
	struct flight *first = flights[0], *last = flights[--flight_count];
	size_t i = 0, child;

	for (; (child = 2 * i + 1) < flight_count; i = child) {
		if (child + 1 < flight_count && before(flights[child + 1], flights[child]))
			child++;
		if (!before(flights[child], last))
			break;
		flights[i] = flights[child];
	}
	flights[i] = last;
	return first;
}

void sim_drop_packets(void)
{
	while (flight_count)
		free(flights[--flight_count]);
}

static struct flight *copy_of(const struct flight *flight, const u8 *frames)
{
	struct flight *copy = malloc(sizeof(*copy) + flight->packet.len);

	sim_check(copy);
	memcpy(copy, flight, sizeof(*copy));
	copy->packet.frames = memcpy(copy->frames, frames, flight->packet.len);
	return copy;
}

/* Gilbert's model: a run of losses starts rarely enough to give the mean rate. */
static bool loses(struct sim_link *link)
{
	if (link->loss <= 0)
		return false;
	if (link->burst <= 1)
		return sim_random() < link->loss;
	link->losing = sim_random() < (link->losing ? 1 - 1 / link->burst :
				       link->loss / (1 - link->loss) / link->burst);
	return link->losing;
}

static u64 sending_ns(const struct sim_link *link, unsigned int bytes)
{
	return link->rate_kbit ? bytes * 8000000ULL / link->rate_kbit : 0;
}

u64 sim_link_send(struct sim_link *link, unsigned int bytes)
{
	u64 now_ns = sim.now * 1000;

	link->busy_ns = max(link->busy_ns, now_ns);
	if (link->cut || (link->mtu && bytes > WIRE_OVERHEAD + link->mtu) || loses(link) ||
	    (link->queue && link->busy_ns - now_ns > link->queue * sending_ns(link, SIM_FULL_PACKET)))
		return 0;
	link->busy_ns += sending_ns(link, bytes);
	return link->busy_ns / 1000 + link->delay_us + sim_between(0, link->jitter_us);
}

static void cross(struct flight *flight)
{
	unsigned int size = reb_path_overhead(flight->packet.path) + flight->packet.len;
	struct sim_link *link = flight->hops[flight->hop++];

	flight->due_us = sim_link_send(link, WIRE_OVERHEAD + size);
	if (!flight->due_us) {
		free(flight);
		return;
	}
	push(flight);
	if (link->duplicate > 0 && sim_random() < link->duplicate)
		push(copy_of(flight, flight->frames));
}

u8 *reb_host_frames(struct reb_session *session, struct reb_path path, unsigned int len)
{
	return session->scratch->frames;
}

void reb_host_transmit(struct reb_session *session, const struct reb_packet *packet)
{
	unsigned int from = sim_side_of(session) - sim.sides;
	struct reb_path path = packet->path;
	struct flight flight = { .to = from ^ 1, .packet = *packet };

	sim_check(reb_path_overhead(path) + packet->len <= reb_host_path_mtu(session, path));
	sim.sides[from].wire_bytes += WIRE_OVERHEAD + reb_path_overhead(path) + packet->len;
	if (sim.tap)
		sim.tap(from, packet);
	if (!path.relay && sim.direct_blocked)
		return;

	flight.hops[flight.hop_count++] = &sim_site(from)->uplinks[path.local].out;
	if (path.relay) {
		flight.hops[flight.hop_count++] = &sim.relay.in;
		flight.hops[flight.hop_count++] = &sim.relay.out;
	}
	flight.hops[flight.hop_count++] = &sim_site(from ^ 1)->uplinks[path.remote].in;
	flight.packet.path.local = path.remote;
	flight.packet.path.remote = path.local;
	cross(copy_of(&flight, packet->frames));
}

static void arrive(struct flight *flight)
{
	struct sim_side *side;

	if (flight->hop < flight->hop_count) {
		cross(flight);
		return;
	}
	side = sim_enter(flight->to);
	reb_session_input(&side->session, &flight->packet);
	free(flight);
	sim_leave(side);
}

static unsigned int next_to_wake(void)
{
	unsigned int first = 0, i;

	for (i = 1; i < sim.side_count; i++)
		if (sim.sides[i].wake_us < sim.sides[first].wake_us)
			first = i;
	return first;
}

void sim_run_until(u64 end_us)
{
	unsigned int side;

	for (side = 0; side < sim.side_count; side++)
		sim_leave(sim_enter(side));
	for (;;) {
		u64 rival_us = sim_serve_rival();
		u64 packet_us = flight_count ? flights[0]->due_us : REB_NEVER;
		u64 next_us = min(packet_us, rival_us);

		side = next_to_wake();
		next_us = min(next_us, sim.sides[side].wake_us);
		if (next_us > end_us)
			break;
		sim.now = max(sim.now, next_us);
		if (next_us == packet_us)
			arrive(pop());
		else if (next_us == sim.sides[side].wake_us)
			sim_leave(sim_enter(side));
	}
	sim.now = max(sim.now, end_us);
}

struct sim_uplink *sim_add_uplink(unsigned int side, u32 delay_us)
{
	struct sim_uplink *uplink = &sim.sides[side].uplinks[sim.sides[side].uplink_count++];

	uplink->out.delay_us = delay_us;
	uplink->in.delay_us = delay_us;
	return uplink;
}

void sim_add_relay(u32 delay_us)
{
	sim.has_relay = true;
	sim.relay.out.delay_us = delay_us;
	sim.relay.in.delay_us = delay_us;
}

void sim_set_loss(struct sim_uplink *uplink, double loss, double burst)
{
	uplink->out.loss = loss;
	uplink->out.burst = burst;
	uplink->in.loss = loss;
	uplink->in.burst = burst;
}

void sim_set_rate(struct sim_uplink *uplink, u32 rate_kbit, u32 queue)
{
	uplink->out.rate_kbit = rate_kbit;
	uplink->out.queue = queue;
	uplink->in.rate_kbit = rate_kbit;
	uplink->in.queue = queue;
}

void sim_set_cut(struct sim_uplink *uplink, bool cut)
{
	uplink->out.cut = cut;
	uplink->in.cut = cut;
}

void sim_shift_round_trip(int change_us, u32 ramp_us)
{
	int steps = ramp_us / RAMP_STEP_US + 1, step;
	unsigned int i;

	for (step = 0; step < steps; step++) {
		int by_us = (s64)change_us * (step + 1) / steps / 2 - (s64)change_us * step / steps / 2;

		if (step)
			sim_run_until(sim.now + RAMP_STEP_US);
		for (i = 0; i < sim.sides[0].uplink_count; i++) {
			sim.sides[0].uplinks[i].out.delay_us += by_us;
			sim.sides[0].uplinks[i].in.delay_us += by_us;
		}
	}
}

void sim_reference_network(void)
{
	unsigned int side;

	for (side = 0; side < 2; side++) {
		sim_add_uplink(side, 10 * REB_MS);
		sim_add_uplink(side, 15 * REB_MS);
	}
	sim_add_relay(5 * REB_MS);
}
