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

static struct sim_side *side_of(struct reb_session *session)
{
	return container_of(session, struct sim_side, session);
}

bool reb_host_charge(struct reb_channel *channel, int bytes)
{
	if (bytes > 0 && sim.allocation_failure > 0 && sim_random() < sim.allocation_failure)
		return false;
	side_of(channel->session)->charged += bytes;
	return true;
}

unsigned int reb_host_path_mtu(struct reb_session *session, struct reb_path path)
{
	return 1472;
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

	if (end->channel.peer_port >= sim.flow_count || side == &sim.sides[flow->from] ||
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

void sim_init(u64 seed)
{
	static bool coder_ready;

	if (!coder_ready)
		coder_ready = reb_rs_init();
	sim = (struct sim){ .now = REB_SECOND, .buffer = 4 << 20 };
	sim_seed(seed);
	reb_session_init(&sim.sides[0].session, PEER_MEMORY, sim.now);
	reb_session_init(&sim.sides[1].session, PEER_MEMORY, sim.now);
}

/* As rebd does: the direct routes, those that share no uplink first, and then relayed ones. */
static void install_routes(unsigned int index)
{
	unsigned int locals = sim.sides[index].uplink_count, remotes = sim.sides[!index].uplink_count;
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
	install_routes(0);
	install_routes(1);
}

void sim_finish(void)
{
	struct reb_channel *channel, *next;
	unsigned int i;

	for (i = 0; i < 2; i++) {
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
	sim_drop_packets();
	sim_check(!sim.allocated);
}
