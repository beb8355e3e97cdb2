// SPDX-License-Identifier: GPL-2.0
/* What the ends of a channel tell each other, apart from their streams. */

#include <linux/errno.h>

#include "channel.h"
#include "control.h"
#include "output.h"
#include "plan.h"
#include "schedule.h"

#define FRAMES_A_CALL	64	/* bounds the time under the lock */
#define RESET_TRIES	16	/* after that, the peer's next STATE asks again */

void reb_control_request(struct reb_channel *channel)
{
	channel->control_acked = false;
	if (list_empty(&channel->in_control))
		list_add_tail(&channel->in_control, &channel->session->control);
}

void reb_control_stream_ended(struct reb_channel *channel)
{
	if (channel->in.whole != channel->in.end && !(channel->flags & REB_CHANNEL_F_STOPPED)) {
		reb_count(channel->session, drop_malformed);
		reb_channel_abort(channel, EPROTO, REB_RESET_PROTOCOL);
		return;
	}
	reb_control_request(channel);
	reb_channel_notify(channel, REB_EVENT_CHANGED);
	reb_channel_settle(channel);
}

static unsigned int put_control(struct reb_channel *channel, u8 *frames)
{
	struct reb_state_frame *state;
	struct reb_open_frame *open;

	if (channel->state == REB_CHANNEL_CONNECTING) {
		open = reb_put_frame(frames, REB_FRAME_OPEN, sizeof(*open));
		open->sender = cpu_to_be32(channel->id.id);
		open->source_port = cpu_to_be16(channel->port);
		open->port = cpu_to_be16(channel->peer_port);
		open->window = cpu_to_be32(channel->in.limit);
		open->flags = channel->flags & REB_CHANNEL_F_ENCRYPT;
		return sizeof(struct reb_frame) + sizeof(*open);
	}
	state = reb_put_frame(frames, REB_FRAME_STATE, sizeof(*state));
	state->receiver = cpu_to_be32(channel->peer_id.id);
	state->sender = cpu_to_be32(channel->id.id);
	state->serial = cpu_to_be32(channel->serial);
	state->received = cpu_to_be64(channel->in.received);
	state->limit = cpu_to_be64(channel->in.limit);
	state->end = cpu_to_be64(channel->flags & REB_CHANNEL_F_FINISHED ? channel->out.end : 0);
	state->flags = channel->flags;
	return sizeof(struct reb_frame) + sizeof(*state);
}

static void send_copy(struct reb_channel *channel, struct reb_route *route, unsigned int len)
{
	struct reb_sent *sent = reb_output_packet(channel->session, route, REB_CARGO_CONTROL, len,
						  REB_SEND_LAST);

	if (sent) {
		sent->channel = channel->id.id;
		sent->serial = channel->serial;
		channel->control_copies++;
	}
}

/* A lost window would stall the stream, and the frame is small: it goes two ways. */
static bool send_control(struct reb_channel *channel, struct reb_route *route)
{
	struct reb_session *session = channel->session;
	struct reb_route *second = reb_plan_second_route(session, route);
	unsigned int len;

	channel->serial++;
	channel->told_us = session->now;
	channel->control_copies = 0;
	session->encrypting = reb_channel_encrypted(channel);
	len = put_control(channel, session->scratch->frames);
	send_copy(channel, route, len);
	if (second)
		send_copy(channel, second, len);
	if (!channel->control_copies)
		return false;
	list_del_init(&channel->in_control);
	return true;
}

static bool send_reset(struct reb_session *session, struct reb_reset *reset,
		       struct reb_route *route)
{
	struct reb_reset_frame *frame;
	struct reb_sent *sent;

	frame = reb_put_frame(session->scratch->frames, REB_FRAME_RESET, sizeof(*frame));
	*frame = reset->frame;
	sent = reb_output_packet(session, route, REB_CARGO_RESET,
				 sizeof(struct reb_frame) + sizeof(*frame), REB_SEND_LAST);
	if (!sent)
		return false;
	sent->reset = reset;
	list_del_init(&reset->in_queue);
	return true;
}

u64 reb_control_output(struct reb_session *session)
{
	unsigned int i;

	for (i = 0; i < FRAMES_A_CALL; i++) {
		struct reb_route *route;
		u64 wake_us = REB_NEVER;
		bool sent;

		if (list_empty(&session->control) && list_empty(&session->resets))
			return REB_NEVER;
		route = reb_plan_control_route(session, &wake_us);
		if (!route)
			return wake_us;
		if (list_empty(&session->resets) || (i % 2 && !list_empty(&session->control)))
			sent = send_control(list_first_entry(&session->control, struct reb_channel,
							     in_control), route);
		else
			sent = send_reset(session, list_first_entry(&session->resets,
								    struct reb_reset, in_queue),
					  route);
		if (!sent)
			return session->now + REB_RETRY_US;
	}
	return session->now;
}

bool reb_control_open(struct reb_session *session, const struct reb_open_frame *open)
{
	if (!open->sender)
		return false;
	if (!reb_channel_find_by_peer(session, be32_to_cpu(open->sender)))
		reb_channel_accept(session, open);
	return true;
}

static bool apply_state(struct reb_channel *channel, const struct reb_state_frame *state)
{
	u64 received = be64_to_cpu(state->received), end = be64_to_cpu(state->end);
	u8 news = state->flags & ~channel->peer_flags;
	struct reb_outbound *out = &channel->out;

	if (received > out->sent || (news & REB_CHANNEL_F_FINISHED && end < channel->in.high) ||
	    (news & REB_CHANNEL_F_FINISHED && end < channel->in.received))
		return false;
	channel->peer_flags = state->flags | (channel->peer_flags & ~REB_CHANNEL_F_ENCRYPT);
	out->limit = max(out->limit, be64_to_cpu(state->limit));
	reb_outbound_received(channel, received);
	if (news & REB_CHANNEL_F_STOPPED) {
		reb_outbound_discard(channel);
		reb_channel_notify(channel, REB_EVENT_CHANGED);
	}
	reb_schedule_update(channel);
	if (news & REB_CHANNEL_F_FINISHED) {
		channel->in.end = end;
		if (channel->in.received == end)
			reb_control_stream_ended(channel);
	}
	reb_channel_settle(channel);
	return true;
}

bool reb_control_state(struct reb_session *session, const struct reb_state_frame *state)
{
	u32 id = be32_to_cpu(state->receiver), peer_id = be32_to_cpu(state->sender);
	struct reb_channel *channel = reb_channel_find(session, id);
	u32 serial = be32_to_cpu(state->serial);

	if (!peer_id)
		return false;
	if (!channel || (channel->peer_id.id && channel->peer_id.id != peer_id)) {
		reb_reset_queue(session, id, peer_id, REB_RESET_GONE);
		return true;
	}
	if (!channel->peer_id.id && reb_channel_find_by_peer(session, peer_id))
		return false;
	if (channel->state != REB_CHANNEL_OPEN)
		reb_channel_establish(channel, peer_id);
	if ((s32)(serial - channel->peer_serial) <= 0)
		return true;
	channel->peer_serial = serial;
	if (apply_state(channel, state))
		return true;
	reb_channel_abort(channel, EPROTO, REB_RESET_PROTOCOL);
	return false;
}

/* Whether the peer closed in good order, and has merely forgotten the channel first. */
static bool ended_well(const struct reb_channel *channel, u8 reason)
{
	return reason == REB_RESET_GONE && !reb_channel_can_receive(channel) &&
	       (channel->peer_flags | channel->flags) & REB_CHANNEL_F_FINISHED &&
	       channel->out.bytes_acked == channel->out.bytes_sent;
}

void reb_control_reset(struct reb_session *session, const struct reb_reset_frame *reset)
{
	u32 id = be32_to_cpu(reset->receiver), peer_id = be32_to_cpu(reset->sender);
	struct reb_channel *channel;

	channel = id ? reb_channel_find(session, id) : reb_channel_find_by_peer(session, peer_id);
	if (!channel || (channel->peer_id.id && channel->peer_id.id != peer_id))
		return;
	if (reset->reason == REB_RESET_LIMIT)
		reb_channel_close(channel, ENOBUFS);
	else if (channel->state == REB_CHANNEL_CONNECTING)
		reb_channel_close(channel, ECONNREFUSED);
	else
		reb_channel_close(channel, ended_well(channel, reset->reason) ? 0 : ECONNRESET);
}

/* The channel whose latest control frame has @serial, unless a newer one waits. */
static struct reb_channel *awaiting(struct reb_session *session, u32 id, u32 serial)
{
	struct reb_channel *channel = reb_channel_find(session, id);

	return channel && channel->serial == serial && !channel->control_acked &&
	       list_empty(&channel->in_control) ? channel : NULL;
}

void reb_control_acked(struct reb_session *session, u32 id, u32 serial)
{
	struct reb_channel *channel = awaiting(session, id, serial);

	if (channel) {
		channel->control_acked = true;
		reb_channel_settle(channel);
	}
}

void reb_control_landed(struct reb_session *session, u32 id, u32 serial)
{
	struct reb_channel *channel = awaiting(session, id, serial);

	if (channel && !--channel->control_copies)
		reb_control_request(channel);
}

void reb_reset_queue(struct reb_session *session, u32 id, u32 peer_id,
		     enum reb_reset_reason reason)
{
	struct reb_reset_frame frame = {
		.receiver = cpu_to_be32(peer_id), .sender = cpu_to_be32(id), .reason = reason,
	};
	struct reb_reset *reset;

	if (!list_empty(&session->resets)) {
		reset = list_last_entry(&session->resets, struct reb_reset, in_queue);
		if (reset->frame.receiver == frame.receiver && reset->frame.sender == frame.sender)
			return;
	}
	reset = session->reset_count < REB_CHANNELS_MAX ? kmalloc(sizeof(*reset), REB_GFP) : NULL;
	if (!reset) {
		reb_count(session, drop_no_memory);
		return;
	}
	*reset = (struct reb_reset){ .frame = frame, .references = 1 };
	list_add_tail(&reset->in_queue, &session->resets);
	session->reset_count++;
}

void reb_reset_landed(struct reb_session *session, struct reb_reset *reset)
{
	if (reset->acked || reset->tries == RESET_TRIES || !list_empty(&reset->in_queue))
		return;
	reset->tries++;
	reset->references++;
	list_add_tail(&reset->in_queue, &session->resets);
}

void reb_reset_put(struct reb_session *session, struct reb_reset *reset)
{
	if (--reset->references)
		return;
	session->reset_count--;
	kfree(reset);
}

void reb_reset_drop_all(struct reb_session *session)
{
	struct reb_reset *reset, *next;

	list_for_each_entry_safe(reset, next, &session->resets, in_queue) {
		list_del_init(&reset->in_queue);
		reb_reset_put(session, reset);
	}
}
