// SPDX-License-Identifier: GPL-2.0
/* An authentic packet: the replay check, then frame by frame. */

#include "channel.h"
#include "control.h"
#include "lane.h"
#include "upkeep.h"

/* A refused packet stays out of the replay window, so anyone can repeat it. Answer seldom. */
#define STRAY_US	(50 * REB_MS)

enum outcome {
	TAKEN,
	REFUSED,	/* and counted; the packet is not acknowledged */
	MALFORMED,
};

static enum outcome take_ack(struct reb_session *session, const struct reb_packet *packet,
			     const struct reb_ack_frame *ack, unsigned int len)
{
	unsigned int lane;

	if (len < sizeof(*ack) || !ack->words || ack->words > REB_ACK_WORDS_MAX ||
	    len < sizeof(*ack) + ack->words * sizeof(__be64))
		return MALFORMED;
	lane = reb_lane_of(be64_to_cpu(ack->largest));
	if (lane >= REB_ROUTES_MAX)
		return MALFORMED;
	if (session->routes[lane])
		reb_route_ack(session, session->routes[lane], ack,
			      reb_lane_of(packet->number) == REB_LANE_REPLY + lane);
	return TAKEN;
}

static enum outcome take_block(struct reb_session *session, const struct reb_packet *packet,
			       const struct reb_block_frame *frame, unsigned int len)
{
	struct reb_channel *channel;

	if (len <= sizeof(*frame))
		return MALFORMED;
	channel = reb_channel_find(session, be32_to_cpu(frame->channel));
	if (unlikely(!channel || channel->state == REB_CHANNEL_CONNECTING)) {
		reb_count(session, drop_unknown_channel);
		if (!channel && session->now >= session->stray_us + STRAY_US) {
			session->stray_us = session->now;
			reb_reset_queue(session, be32_to_cpu(frame->channel), 0, REB_RESET_GONE);
		}
		return REFUSED;
	}
	if (unlikely(channel->flags & REB_CHANNEL_F_ENCRYPT && !packet->encrypted)) {
		reb_count(session, drop_not_encrypted);
		return REFUSED;
	}
	if (unlikely(channel->state == REB_CHANNEL_ACCEPTING))
		reb_channel_establish(channel, channel->peer_id.id);
	session->encrypting = packet->encrypted;
	return reb_inbound_block(channel, frame, len - sizeof(*frame)) ? TAKEN : REFUSED;
}

static enum outcome take_clock(struct reb_session *session, const struct reb_clock_frame *clock,
			       unsigned int len)
{
	const struct reb_route *route = reb_session_best_route(session);

	if (len < sizeof(*clock))
		return MALFORMED;
	session->peer_clock_us = be32_to_cpu(clock->time_us) - session->now +
				 (route ? route->cc.base_rtt_us / 2 : 0);
	session->peer_clock_known = true;
	return TAKEN;
}

static enum outcome take_frame(struct reb_session *session, const struct reb_packet *packet,
			       u8 type, const void *body, unsigned int len)
{
	switch (type) {
	case REB_FRAME_BLOCK:
		return take_block(session, packet, body, len);
	case REB_FRAME_ACK:
		return take_ack(session, packet, body, len);
	case REB_FRAME_OPEN:
		return len >= sizeof(struct reb_open_frame) && reb_control_open(session, body) ?
		       TAKEN : MALFORMED;
	case REB_FRAME_STATE:
		return len >= sizeof(struct reb_state_frame) && reb_control_state(session, body) ?
		       TAKEN : MALFORMED;
	case REB_FRAME_RESET:
		if (len < sizeof(struct reb_reset_frame))
			return MALFORMED;
		reb_control_reset(session, body);
		return TAKEN;
	case REB_FRAME_CLOCK:
		return take_clock(session, body, len);
	default:
		return TAKEN;
	}
}

static enum outcome take_frames(struct reb_session *session, const struct reb_packet *packet)
{
	unsigned int left = packet->len;
	const u8 *at = packet->frames;

	while (left) {
		const struct reb_frame *frame = (const struct reb_frame *)at;
		enum outcome outcome;
		unsigned int len;

		if (left < sizeof(*frame))
			return MALFORMED;
		len = be16_to_cpu(frame->len);
		left -= sizeof(*frame);
		if (len > left || (frame->type == REB_FRAME_BLOCK && len != left))
			return MALFORMED;
		outcome = take_frame(session, packet, frame->type, frame + 1, len);
		if (outcome != TAKEN)
			return outcome;
		at += sizeof(*frame) + len;
		left -= len;
	}
	return TAKEN;
}

enum reb_verdict reb_session_input(struct reb_session *session, const struct reb_packet *packet)
{
	unsigned int index = reb_lane_of(packet->number);
	struct reb_lane *lane;

	if (unlikely(index >= REB_LANES || packet->len > REB_PACKET_MAX - REB_PACKET_OVERHEAD))
		goto malformed;
	lane = reb_lane_get(session, index);
	if (unlikely(!lane)) {
		reb_count(session, drop_no_memory);
		return REB_DROPPED;
	}
	if (unlikely(reb_window_has(&lane->seen, reb_number_in_lane(packet->number)))) {
		reb_count(session, drop_replay);
		return REB_DROPPED;
	}
	switch (take_frames(session, packet)) {
	case TAKEN:
		break;
	case REFUSED:
		return REB_DROPPED;
	case MALFORMED:
		goto malformed;
	}

	session->heard_us = session->now;
	reb_count(session, packets_received);
	reb_count_add(session, bytes_received, REB_PACKET_OVERHEAD + packet->len);
	if (packet->flags & REB_PACKET_F_ACK_NOW)
		reb_upkeep_heard(session, packet->path);
	return reb_lane_record(session, packet) ? REB_TAKEN_NEWEST : REB_TAKEN;

malformed:
	reb_count(session, drop_malformed);
	return REB_DROPPED;
}
