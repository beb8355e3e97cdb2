// SPDX-License-Identifier: GPL-2.0
/* What the module is to the core: memory, randomness, and the owner of channels. */

#include <errno.h>
#include <malloc.h>
#include <linux/random.h>

#include "sim.h"

#define PEER_MEMORY	(256 << 20)

struct sim sim;

static struct reb_scratch scratch;
static u64 random_state;

void sim_seed(u64 seed)
{
	random_state = seed;
}

/* SplitMix64 */
u64 get_random_u64(void)
{
	u64 z = random_state += 0x9e3779b97f4a7c15ULL;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
	z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
	return z ^ z >> 31;
}

double sim_random(void)
{
	return (double)(get_random_u64() >> 11) / (double)(1ULL << 53);
}

u32 sim_between(u32 low, u32 high)
{
	return low + get_random_u64() % (high - low + 1ULL);
}

void *kmalloc(size_t size, gfp_t gfp)
{
	void *object;

	if (sim.allocation_failure > 0 && sim_random() < sim.allocation_failure)
		return NULL;
	object = malloc(size);
	sim_check(object);
	sim.allocated += malloc_usable_size(object);
	sim.allocated_peak = max(sim.allocated_peak, sim.allocated);
	return object;
}

void kfree(const void *object)
{
	sim.allocated -= malloc_usable_size((void *)object);
	free((void *)object);
}

void *reb_host_page_alloc(gfp_t gfp)
{
	return kmalloc(REB_PAGE_SIZE, gfp);
}

void reb_host_page_free(void *page)
{
	kfree(page);
}

bool reb_host_charge(struct reb_channel *channel, int bytes)
{
	if (bytes > 0 && sim.allocation_failure > 0 && sim_random() < sim.allocation_failure)
		return false;
	sim_side_of(channel->session)->charged += bytes;
	return true;
}

unsigned int reb_host_path_mtu(struct reb_session *session, struct reb_path path)
{
	return 1472;
}

u32 reb_host_clock_us(struct reb_session *session)
{
	return sim.now + sim_side_of(session)->clock_ahead_us;
}

void reb_host_route_changed(struct reb_session *session, const struct reb_route *route)
{
}

struct reb_channel *reb_host_accept(struct reb_session *session, u16 port, u8 *reason)
{
	struct sim_end *end;

	if (port != SIM_PORT) {
		*reason = REB_RESET_NO_LISTENER;
		return NULL;
	}
	end = kzalloc(sizeof(*end), REB_GFP);
	if (!end) {
		*reason = REB_RESET_GONE;
		return NULL;
	}
	reb_channel_init(&end->channel);
	end->channel.in.window_max = sim.buffer;
	return &end->channel;
}

/* A flow's number is its sender's port. A channel of no flow stays unread. */
static void accepted(struct sim_side *side, struct sim_end *end)
{
	struct sim_flow *flow = &sim.flows[end->channel.peer_port % SIM_FLOWS];

	if (end->channel.peer_port >= sim.flow_count || side != &sim.sides[flow->from ^ 1] ||
	    flow->receiver)
		return;
	end->flow = flow;
	flow->receiver = end;
}

struct sim_side *sim_enter(unsigned int side)
{
	reb_session_enter(&sim.sides[side].session, &scratch, sim.now);
	return &sim.sides[side];
}

static void take_events(struct sim_side *side)
{
	struct reb_channel *channel;
	unsigned int events;

	while ((channel = reb_session_next_event(&side->session, &events))) {
		struct sim_end *end = container_of(channel, struct sim_end, channel);

		if (events & REB_EVENT_GONE)
			kfree(end);
		else if (events & REB_EVENT_ACCEPTED)
			accepted(side, end);
	}
}

void sim_leave(struct sim_side *side)
{
	struct reb_session *session = &side->session;
	u64 wake_us;

	do {
		take_events(side);
		wake_us = sim_serve_flows(side - sim.sides);
		wake_us = min(wake_us, reb_session_output(session));
	} while (!list_empty(&session->events));
	side->wake_us = max(wake_us, sim.now + 20);
	sim_check(session->memory <= session->memory_limit +
				     (u64)session->channel_count * REB_PIECE_MEMORY);
}

static unsigned int add_sides(void)
{
	unsigned int edge = sim.side_count;

	sim_check(edge < ARRAY_SIZE(sim.sides));
	for (; sim.side_count < edge + 2; sim.side_count++) {
		sim.sides[sim.side_count] = (struct sim_side){};
		reb_session_init(&sim.sides[sim.side_count].session, PEER_MEMORY, sim.now);
	}
	return edge;
}

unsigned int sim_add_edge(u32 delay_us)
{
	unsigned int edge = add_sides();

	sim_add_uplink(edge, delay_us);
	return edge;
}

void sim_init(u64 seed)
{
	static bool coder_ready;

	if (!coder_ready)
		coder_ready = reb_rs_init();
	memset(&sim, 0, offsetof(struct sim, flows));
	sim.now = REB_SECOND;
	sim.buffer = 4 << 20;
	sim_seed(seed);
	add_sides();
}

/* As rebd does: the direct routes, those that share no uplink first, and then relayed ones. */
static void install_routes(unsigned int index)
{
	unsigned int locals = sim_site(index)->uplink_count, remotes = sim_site(index ^ 1)->uplink_count;
	unsigned int direct = min(locals * remotes, REB_ROUTES_MAX - (sim.has_relay ? 4U : 0U));
	unsigned int count = direct + (sim.has_relay ? min(locals * remotes, 4U) : 0), i;
	struct sim_side *side = sim_enter(index);
	struct reb_route_spec specs[REB_ROUTES_MAX];

	for (i = 0; i < count; i++) {
		unsigned int n = i < direct ? i : i - direct;

		specs[i] = (struct reb_route_spec){ .path = {
			.relay = i < direct ? 0 : SIM_RELAY, .local = n % locals,
			.remote = (n % locals + n / locals) % remotes,
		} };
	}
	sim_check(reb_session_set_routes(&side->session, specs, count));
	reb_session_set_keyed(&side->session, true);
	sim_leave(side);
}

void sim_connect(void)
{
	unsigned int i;

	for (i = 0; i < sim.side_count; i++)
		install_routes(i);
}

void sim_finish(void)
{
	struct reb_channel *channel, *next;
	unsigned int i;

	for (i = 0; i < sim.side_count; i++) {
		struct sim_side *side = sim_enter(i);

		reb_session_abort(&side->session, ECONNRESET);
		list_for_each_entry_safe(channel, next, &side->session.channels, in_session)
			reb_channel_release(channel);
		take_events(side);
		reb_session_destroy(&side->session);
		sim_check(!side->charged && !side->session.memory && !side->session.reset_count);
	}
	for (i = 0; i < sim.flow_count; i++)
		free(sim.flows[i].latencies_us);
	sim_stop_rival();
	sim_drop_packets();
	sim_check(!sim.allocated);
}
