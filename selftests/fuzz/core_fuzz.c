// SPDX-License-Identifier: GPL-2.0
/*
 * A peer with valid keys that sends anything, while local sockets are in use.
 * The input is a script of packets, pauses and socket calls for one node.
 */

#include <errno.h>
#include <stdint.h>

#include "sim/sim.h"

#define MEMORY_LIMIT	(1 << 20)
#define SEND_LIMIT	(128 << 10)
#define STEPS_MAX	400

struct script {
	const u8 *at;
	size_t left;
	u64 numbers[REB_LANES];
};

static u32 take(struct script *script, unsigned int bytes)
{
	u32 value = 0;

	for (; bytes && script->left; bytes--, script->left--)
		value = value << 8 | *script->at++;
	return value;
}

/* In a buffer of its exact size, so that a read past the end is seen. */
static void input(struct reb_session *session, struct script *script, const void *frames,
		  unsigned int len)
{
	u32 lane = take(script, 1), flags = take(script, 1);
	u64 *number = &script->numbers[lane % REB_LANES];
	struct reb_packet packet = {
		.path = { .local = lane & 1, .remote = lane >> 1 & 1 },
		.flags = flags, .encrypted = flags & 0x80, .len = len,
	};
	u8 *copy = malloc(len);

	*number += flags & 0x40 ? (u64)(s64)(int16_t)take(script, 2) : 1;
	packet.number = (u64)(lane % (REB_LANES + 1)) << REB_LANE_SHIFT | reb_number_in_lane(*number);
	packet.frames = memcpy(copy, frames, len);
	reb_session_input(session, &packet);
	free(copy);
}

static void raw_packet(struct reb_session *session, struct script *script)
{
	unsigned int len = take(script, 1);
	const u8 *frames = script->at;

	len = min_t(size_t, len, script->left);
	script->at += len;
	script->left -= len;
	input(session, script, frames, len);
}

/* The frames below are well framed, to get past what a raw packet seldom does. */
static struct {
	struct reb_frame head;
	union {
		struct reb_block_frame block;
		struct reb_open_frame open;
		struct reb_state_frame state;
		struct reb_ack_frame ack;
		u8 bytes[REB_PACKET_MAX];
	} __packed;
} __packed frame;

static void send_frame(struct reb_session *session, struct script *script, u8 type,
		       unsigned int len)
{
	frame.head = (struct reb_frame){ .type = type, .len = cpu_to_be16(len) };
	input(session, script, &frame, sizeof(frame.head) + len);
}

static void block_packet(struct reb_session *session, struct script *script)
{
	u32 id = take(script, 1) % 8, offset = take(script, 2), size = take(script, 2) % 30000;
	u32 k = take(script, 1) % 66, index = take(script, 1), header = take(script, 3), len;
	__be32 message_len = cpu_to_be32(header);
	u8 *data = frame.bytes + sizeof(frame.block);

	len = DIV_ROUND_UP(size, k ?: 1);
	if (index + 1 == k)
		len = size - min(size, (k - 1) * len);
	len = min(len, 8000U);
	frame.block = (struct reb_block_frame){
		.channel = cpu_to_be32(id), .offset = cpu_to_be64(offset), .len = cpu_to_be16(size),
		.k = k, .index = index,
	};
	memset(data, 0, len);
	memcpy(data, &message_len, sizeof(message_len));
	send_frame(session, script, REB_FRAME_BLOCK, sizeof(frame.block) + len);
}

static void open_packet(struct reb_session *session, struct script *script)
{
	frame.open.sender = cpu_to_be32(take(script, 1));
	frame.open.source_port = cpu_to_be16(SIM_FLOWS);
	frame.open.port = cpu_to_be16(take(script, 1) % 2);
	frame.open.window = cpu_to_be32(take(script, 3));
	frame.open.flags = take(script, 1);
	send_frame(session, script, REB_FRAME_OPEN, sizeof(frame.open));
}

static void state_packet(struct reb_session *session, struct script *script)
{
	frame.state.receiver = cpu_to_be32(take(script, 1) % 8);
	frame.state.sender = cpu_to_be32(take(script, 1));
	frame.state.serial = cpu_to_be32(take(script, 1));
	frame.state.received = cpu_to_be64(take(script, 2));
	frame.state.limit = cpu_to_be64(take(script, 3));
	frame.state.end = cpu_to_be64(take(script, 2));
	frame.state.flags = take(script, 1);
	send_frame(session, script, REB_FRAME_STATE, sizeof(frame.state));
}

static void ack_packet(struct reb_session *session, struct script *script)
{
	const struct reb_route *route = session->routes[take(script, 1) % 4];
	u32 back = take(script, 1), bits = take(script, 1), words = 1 + take(script, 1) % 3;

	frame.ack.largest = cpu_to_be64((u64)route->lane << REB_LANE_SHIFT |
					(route->next - min_t(u64, route->next, back)));
	frame.ack.delay_us = cpu_to_be32(take(script, 2));
	frame.ack.words = words;
	memset(frame.bytes + sizeof(frame.ack), (int)bits, words * sizeof(u64));
	send_frame(session, script, REB_FRAME_ACK, sizeof(frame.ack) + words * sizeof(u64));
}

static void connect_channel(struct reb_session *session)
{
	struct sim_end *end = kzalloc(sizeof(*end), REB_GFP);

	if (!end)
		return;
	reb_channel_init(&end->channel);
	if (reb_channel_connect(&end->channel, session, SIM_FLOWS, SIM_PORT))
		kfree(end);
}

static void write_message(struct reb_channel *channel, u32 len, u32 deadline_us, u32 hold_us)
{
	struct reb_mark *mark;
	u64 offset;

	if (!reb_channel_can_send(channel) || reb_outbound_held(&channel->out) > SEND_LIMIT ||
	    !reb_outbound_begin(channel, len))
		return;
	if (!reb_outbound_reserve(&channel->out, len, REB_GFP, &offset)) {
		reb_outbound_cancel(channel);
		return;
	}
	mark = deadline_us ? kmalloc(sizeof(*mark), REB_GFP) : NULL;
	reb_outbound_commit(channel, len, mark, deadline_us, hold_us);
}

static void read_message(struct reb_channel *channel)
{
	struct reb_inbound *in = &channel->in;
	u32 len, i;
	u8 byte;

	if (in->read == in->whole)
		return;
	len = reb_buffer_read_be32(&in->buffer, in->read);
	sim_check(len && in->read + REB_MESSAGE_HEADER_LEN + len <= in->whole);
	for (i = 0; i < len; i += 1024)
		reb_buffer_read(&in->buffer, in->read + REB_MESSAGE_HEADER_LEN + i, &byte, 1);
	reb_inbound_consume(channel, len);
}

static void socket_call(struct reb_session *session, struct script *script)
{
	u32 which = take(script, 1) % 8, call = take(script, 1), value = take(script, 2);
	struct reb_channel *channel, *found = NULL;

	list_for_each_entry(channel, &session->channels, in_session)
		if (!channel->orphan && (!found || which--))
			found = channel;
	if (!found || call % 8 == 0)
		connect_channel(session);
	else if (call % 8 <= 2)
		write_message(found, value + 1, (call >> 4) * 10 * REB_MS, (call & 8) * REB_MS);
	else if (call % 8 <= 4)
		read_message(found);
	else if (call % 8 == 5)
		reb_channel_shutdown(found, value & (REB_CHANNEL_F_FINISHED | REB_CHANNEL_F_STOPPED));
	else if (call % 8 == 6)
		reb_channel_set_encrypt(found, value & 1);
	else
		reb_channel_release(found);
}

static void upset(struct reb_session *session, struct script *script)
{
	u32 what = take(script, 1);

	if (what == 0)
		reb_session_restart(session);
	else if (what < 8)
		sim.allocation_failure = (what - 1) / 16.0;
	else if (what < 12)
		reb_session_set_keyed(session, what > 8);
	else
		sim.now += 1ULL << what % 26;
}

static void (*const steps[])(struct reb_session *session, struct script *script) = {
	raw_packet, block_packet, open_packet, state_packet, ack_packet, socket_call, upset,
};

int LLVMFuzzerTestOneInput(const u8 *data, size_t size);

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct script script = { .at = data, .left = size };
	struct reb_session *session = &sim.sides[0].session;
	unsigned int i;

	sim_init(1);
	for (i = 0; i < 4; i++)
		sim_set_cut(sim_add_uplink(i / 2, 0), true);
	sim_connect();
	session->last_id = 0;
	session->memory_limit = MEMORY_LIMIT;
	for (i = 0; i < STEPS_MAX && script.left; i++) {
		struct sim_side *side = sim_enter(0);

		steps[take(&script, 1) % ARRAY_SIZE(steps)](session, &script);
		sim_leave(side);
		sim_check(sim.allocated <= 2 * MEMORY_LIMIT + session->channel_count * 3 * SEND_LIMIT);
	}
	sim_finish();
	return 0;
}
