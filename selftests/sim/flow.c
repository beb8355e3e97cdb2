// SPDX-License-Identifier: GPL-2.0
/* The applications: each message's size and bytes follow from its number, and are checked. */

#include "sim.h"

#define PATTERN_SIZE	65521	/* a prime, so that no two nearby offsets look alike */

static u8 pattern[PATTERN_SIZE + REB_PAGE_SIZE];

static u32 scramble(const struct sim_flow *flow, u32 number)
{
	return ((number + 1) * 0x9e3779b97f4a7c15ULL + (flow - sim.flows)) * 0xbf58476d1ce4e5b9ULL >> 32;
}

static u32 size_of(const struct sim_flow *flow, u32 number)
{
	u32 span = flow->size_max - flow->size_min, random = scramble(flow, number);

	/* Small sizes are as common as large ones. */
	return flow->size_min + random / 16 % ((span >> random % 16) + 1);
}

static const u8 *bytes_of(const struct sim_flow *flow, u32 number, size_t offset)
{
	return pattern + (scramble(flow, number) + offset) % PATTERN_SIZE;
}

static u64 due_us(const struct sim_flow *flow, u32 number)
{
	return flow->start_us + (u64)number * flow->interval_us;
}

struct sim_flow *sim_add_flow(const struct sim_flow *template)
{
	struct sim_flow *flow = &sim.flows[sim.flow_count];
	struct sim_side *side = sim_enter(template->from);
	struct sim_end *end;
	u32 i;

	for (i = 0; !pattern[sizeof(pattern) - 1] && i < sizeof(pattern); i++)
		pattern[i] = (i * i * 0x9e3779b1U >> 13) | (i == sizeof(pattern) - 1);
	memcpy(pattern + PATTERN_SIZE, pattern, REB_PAGE_SIZE - 1);

	*flow = *template;
	flow->size_max = max(flow->size_max, flow->size_min);
	if (flow->interval_us)
		flow->latencies_us = calloc((flow->stop_us - flow->start_us) / flow->interval_us + 1,
					    sizeof(u32));
	do
		end = kzalloc(sizeof(*end), REB_GFP);
	while (!end);
	end->flow = flow;
	flow->sender = end;
	reb_channel_init(&end->channel);
	end->channel.in.window_max = sim.buffer;
	reb_channel_set_encrypt(&end->channel, flow->encrypt);
	sim_check(!reb_channel_connect(&end->channel, &side->session, sim.flow_count++, SIM_PORT));
	return flow;
}

static bool send_one(struct sim_flow *flow)
{
	struct reb_channel *channel = &flow->sender->channel;
	u32 size = size_of(flow, flow->sent);
	struct reb_mark *mark = NULL;
	size_t done, part;
	u64 offset;

	if (!reb_outbound_begin(channel, size))
		return false;
	if (flow->deadline_us)
		mark = kmalloc(sizeof(*mark), REB_GFP);
	if ((flow->deadline_us && !mark) ||
	    !reb_outbound_reserve(&channel->out, size, REB_GFP, &offset)) {
		kfree(mark);
		reb_outbound_cancel(channel);
		return false;
	}
	for (done = 0; done < size; done += part) {
		u8 *to;

		part = size - done;
		to = reb_buffer_at(&channel->out.buffer, offset + done, &part);
		memcpy(to, bytes_of(flow, flow->sent, done), part);
	}
	reb_outbound_commit(channel, size, mark, flow->deadline_us, 0);
	flow->sent++;
	return true;
}

static void release(struct sim_flow *flow, struct sim_end **end)
{
	flow->error = flow->error ?: (*end)->channel.error;
	reb_channel_release(&(*end)->channel);
	*end = NULL;
}

static u64 serve_sender(struct sim_flow *flow)
{
	struct reb_channel *channel = &flow->sender->channel;

	while (channel->state != REB_CHANNEL_CONNECTING) {
		u64 next_us = max(due_us(flow, flow->sent), flow->interval_us ? 0 : sim.now);

		if (!reb_channel_can_send(channel) || next_us >= flow->stop_us ||
		    (flow->count && flow->sent == flow->count)) {
			release(flow, &flow->sender);
			break;
		}
		if (next_us > sim.now)
			return next_us;
		if (reb_outbound_held(&channel->out) >= sim.buffer)
			break;
		if (!send_one(flow))
			return sim.now + REB_MS;
	}
	return REB_NEVER;
}

static void receive_one(struct sim_flow *flow)
{
	struct reb_channel *channel = &flow->receiver->channel;
	u32 size = reb_buffer_read_be32(&channel->in.buffer, channel->in.read);
	u64 offset = channel->in.read + REB_MESSAGE_HEADER_LEN;
	size_t done, part;

	sim_check(flow->received < flow->sent && size == size_of(flow, flow->received));
	for (done = 0; done < size; done += part) {
		const u8 *from;

		part = size - done;
		from = reb_buffer_at(&channel->in.buffer, offset + done, &part);
		sim_check(!memcmp(from, bytes_of(flow, flow->received, done), part));
	}
	if (flow->latencies_us)
		flow->latencies_us[flow->received] = sim.now - due_us(flow, flow->received);
	flow->received++;
	flow->bytes_received += size;
	reb_inbound_consume(channel, size);
}

static void serve_receiver(struct sim_flow *flow)
{
	struct reb_channel *channel = &flow->receiver->channel;

	while (channel->in.read < channel->in.whole)
		receive_one(flow);
	if (!reb_channel_can_receive(channel)) {
		flow->finished = true;
		release(flow, &flow->receiver);
	}
}

u64 sim_serve_flows(unsigned int side)
{
	u64 wake_us = REB_NEVER;
	unsigned int i;

	for (i = 0; i < sim.flow_count; i++) {
		struct sim_flow *flow = &sim.flows[i];

		if (flow->from == side && flow->sender)
			wake_us = min(wake_us, serve_sender(flow));
		else if ((flow->from ^ 1U) == side && flow->receiver && !flow->stalled)
			serve_receiver(flow);
	}
	return wake_us;
}

bool sim_flows_finished(void)
{
	unsigned int i;

	for (i = 0; i < sim.flow_count; i++)
		if (!sim.flows[i].finished && !sim.flows[i].error)
			return false;
	return true;
}

u64 sim_warm_up(u32 idle_s)
{
	struct sim_link *link = &sim.sides[1].uplinks[0].in, limited = *link;
	unsigned int side;

	link->rate_kbit = 1000000;
	link->queue = 0;
	for (side = 0; side < sim.side_count; side += 2)
		sim_add_flow(&(struct sim_flow){
			.from = side, .size_min = 1990, .count = 40000 / sim.side_count,
			.stop_us = REB_NEVER,
		});
	while (!sim_flows_finished())
		sim_run_until(sim.now + REB_SECOND);
	*link = limited;
	sim_run_until(sim.now + (u64)idle_s * REB_SECOND);
	return sim.now + REB_SECOND;
}

double sim_poorest_share(u64 end_us)
{
	u64 before[SIM_FLOWS] = {}, poorest = U64_MAX, total = 0;
	unsigned int running = 0, i;

	for (i = 0; i < sim.flow_count; i++)
		before[i] = sim.flows[i].bytes_received;
	sim_run_until(end_us);
	for (i = 0; i < sim.flow_count; i++) {
		if (sim.flows[i].finished)
			continue;
		poorest = min(poorest, sim.flows[i].bytes_received - before[i]);
		total += sim.flows[i].bytes_received - before[i];
		running++;
	}
	return total ? (double)poorest * running / (double)total : 0;
}

static int compare(const void *a, const void *b)
{
	return (*(const u32 *)a > *(const u32 *)b) - (*(const u32 *)a < *(const u32 *)b);
}

u32 sim_latency_us(struct sim_flow *flow, double share)
{
	if (!flow->received)
		return U32_MAX;
	qsort(flow->latencies_us, flow->received, sizeof(u32), compare);
	return flow->latencies_us[min((u32)(share * flow->received), flow->received - 1)];
}
