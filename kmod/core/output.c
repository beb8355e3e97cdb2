// SPDX-License-Identifier: GPL-2.0
/* Builds packets, and sends all that a session has due. */

#include <linux/string.h>

#include "control.h"
#include "lane.h"
#include "output.h"
#include "schedule.h"
#include "upkeep.h"

static void transmit(struct reb_session *session, struct reb_packet *packet)
{
	packet->encrypted = session->encrypting;
	reb_count(session, packets_sent);
	reb_count_add(session, bytes_sent, REB_PACKET_OVERHEAD + packet->len);
	reb_host_transmit(session, packet);
}

/* Whether the way back may be what fails. */
static bool doubts_way_back(const struct reb_session *session, const struct reb_route *route)
{
	return route->one_way || ((route->timeouts || route->state == REB_ROUTE_DOWN) &&
				  !reb_session_best_route(session));
}

static struct reb_sent *send_tracked(struct reb_session *session, struct reb_route *route,
				     enum reb_cargo cargo, const u8 *frames, unsigned int len,
				     unsigned int how)
{
	struct reb_packet packet = {
		.path = route->path, .frames = frames, .len = len,
		.mtu_probe = cargo == REB_CARGO_MTU_PROBE,
		.alone = how & REB_SEND_ALONE,
		.flags = (how & REB_SEND_LAST ? REB_PACKET_F_ACK_NOW : 0) |
			 (doubts_way_back(session, route) ? REB_PACKET_F_ACK_WIDELY : 0),
	};
	struct reb_sent *sent = reb_route_book(session, route, cargo,
					       reb_path_overhead(route->path) + len, &packet.number);

	if (sent)
		transmit(session, &packet);
	return sent;
}

struct reb_sent *reb_output_packet(struct reb_session *session, struct reb_route *route,
				   enum reb_cargo cargo, unsigned int len, unsigned int how)
{
	return send_tracked(session, route, cargo, session->scratch->frames, len, how);
}

void reb_output_untracked(struct reb_session *session, struct reb_path path, unsigned int lane,
			  unsigned int len)
{
	struct reb_packet packet = {
		.path = path, .frames = session->scratch->frames, .len = len,
		.number = reb_session_next_number(session, lane),
	};

	transmit(session, &packet);
}

static void load_source(struct reb_scratch *scratch, struct reb_segment *segment,
			unsigned int block_len)
{
	unsigned int i;

	reb_buffer_read(&segment->channel->out.buffer, segment->offset, scratch->source,
			segment->len);
	memset(scratch->source + segment->len, 0, segment->k * block_len - segment->len);
	for (i = 0; i < segment->k; i++)
		scratch->in[i] = scratch->source + (size_t)i * block_len;
}

/* The last source block goes without its padding. */
static unsigned int len_of_block(const struct reb_segment *segment, u8 index)
{
	unsigned int block_len = DIV_ROUND_UP(segment->len, segment->k);

	return index == segment->k - 1 ? segment->len - index * block_len : block_len;
}

/* @loaded tells whether the scratch has the source. */
static void put_block(struct reb_scratch *scratch, u8 *at, struct reb_segment *segment, u8 index,
		      bool retransmission, bool *loaded)
{
	unsigned int block_len = DIV_ROUND_UP(segment->len, segment->k);
	unsigned int len = len_of_block(segment, index);
	struct reb_block_frame *frame = reb_put_frame(at, REB_FRAME_BLOCK, sizeof(*frame) + len);
	u8 *data;

	frame->channel = cpu_to_be32(segment->channel->peer_id.id);
	frame->offset = cpu_to_be64(segment->offset);
	frame->len = cpu_to_be16(segment->len);
	frame->k = segment->k | (retransmission ? REB_BLOCK_F_RETRANSMITTED : 0);
	frame->index = index;
	data = (u8 *)(frame + 1);

	if (index < segment->k) {
		reb_buffer_read(&segment->channel->out.buffer,
				segment->offset + (u64)index * block_len, data, len);
	} else {
		if (!*loaded)
			load_source(scratch, segment, block_len);
		*loaded = true;
		reb_rs_encode(&scratch->work, segment->k, scratch->in, 1, &index, &data, len);
	}
}

void reb_output_segment(struct reb_session *session, struct reb_segment *segment,
			const struct reb_plan *plan, bool retransmission)
{
	/* Repair blocks help only if blocks are lost one by one. */
	unsigned int how = plan->loss ? REB_SEND_ALONE : 0;
	bool loaded = false;
	unsigned int i, left;

	session->encrypting = segment->encrypt || reb_channel_encrypted(segment->channel);
	for (i = 0; i < plan->count; i++) {
		struct reb_route *route = plan->routes[i];

		reb_upkeep_used(session, route);
		for (left = plan->blocks[i]; left; left--) {
			u8 index = reb_segment_next_index(segment);
			unsigned int len = REB_BLOCK_OVERHEAD + len_of_block(segment, index);
			u8 *frames = session->encrypting ? session->scratch->frames :
				     reb_host_frames(session, route->path, len);
			struct reb_sent *sent;

			put_block(session->scratch, frames, segment, index, retransmission, &loaded);
			sent = send_tracked(session, route, REB_CARGO_BLOCK, frames, len,
					    how | (left == 1 ? REB_SEND_LAST : 0));
			if (!sent)
				break;
			sent->segment = segment;
			sent->k = segment->k;
			sent->index = index;
			segment->references++;
			segment->in_flight++;
			if (retransmission)
				reb_count(session, retransmitted_blocks);
			else if (index < segment->k)
				reb_count(session, source_blocks_sent);
			else
				reb_count(session, repair_blocks_sent);
		}
	}
}

u64 reb_session_output(struct reb_session *session)
{
	u64 wake_us = REB_NEVER, now = session->now;
	unsigned int i;

	for (i = 0; i < session->route_count; i++)
		if (unlikely(session->ranking[i]->timer_us <= now))
			reb_route_expire(session, session->ranking[i]);
	if (now >= session->rank_us)
		reb_session_rank(session);
	if (now >= session->upkeep_us)
		reb_upkeep_run(session);
	if (unlikely(!session->keyed))
		return session->upkeep_us;

	if (session->acks_owed)
		wake_us = reb_lane_output(session);
	if (!list_empty(&session->control) || !list_empty(&session->resets))
		wake_us = min(wake_us, reb_control_output(session));
	wake_us = min(wake_us, reb_schedule_output(session));

	for (i = 0; i < session->route_count; i++) {
		struct reb_route *route = session->ranking[i];

		if (route->state == REB_ROUTE_UP && reb_route_in_use(route, now)) {
			if (unlikely(now >= route->mtu.next_us))
				reb_upkeep_probe_mtu(session, route);
			wake_us = min(wake_us, route->mtu.next_us);
		}
		wake_us = min(wake_us, route->timer_us);
	}
	return min(wake_us, session->upkeep_us);
}
