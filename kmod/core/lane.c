// SPDX-License-Identifier: GPL-2.0
/* Replay windows, and the acknowledgements that repeat them. */

#include <linux/bitops.h>
#include <linux/string.h>

#include "lane.h"
#include "output.h"

/* A packet is named by at least this many acknowledgements, as they get lost too. */
#define ACK_RUN		6

#define CLOCK_US	REB_SECOND	/* between CLOCK frames */

struct reb_lane *reb_lane_get(struct reb_session *session, unsigned int index)
{
	struct reb_lane *lane = session->lanes[index];

	if (unlikely(!lane)) {
		lane = kzalloc(sizeof(*lane), REB_GFP);
		session->lanes[index] = lane;
	}
	return lane;
}

void reb_lane_drop_all(struct reb_session *session)
{
	unsigned int i;

	for (i = 0; i < REB_LANES; i++) {
		kfree(session->lanes[i]);
		session->lanes[i] = NULL;
	}
	session->acks_owed = 0;
}

bool reb_lane_record(struct reb_session *session, const struct reb_packet *packet)
{
	unsigned int index = reb_lane_of(packet->number);
	struct reb_lane *lane = session->lanes[index];
	u64 number = reb_number_in_lane(packet->number);
	bool newest = number >= lane->seen.top;

	reb_window_add(&lane->seen, number);
	if (index >= REB_LANE_REPLY)
		return newest;

	if (newest) {
		lane->newest_us = session->now;
		lane->path = packet->path;
		lane->widely = packet->flags & REB_PACKET_F_ACK_WIDELY;
	}
	lane->lowest[0] = min(lane->lowest[0], number);
	if (packet->flags & REB_PACKET_F_ACK_NOW)
		lane->ack_us = session->now;
	else if (!(session->acks_owed & BIT(index)))
		lane->ack_us = session->now + REB_ACK_DELAY_US / 2;
	session->acks_owed |= BIT(index);
	return newest;
}

static unsigned int put_ack(struct reb_session *session, unsigned int index)
{
	struct reb_lane *lane = session->lanes[index];
	u64 largest = lane->seen.top - 1, lowest = min(lane->lowest[0], lane->lowest[1]);
	unsigned int words = min_t(u64, largest / 64 - lowest / 64 + 1, REB_ACK_WORDS_MAX), i;
	struct reb_ack_frame *ack;

	ack = reb_put_frame(session->scratch->frames, REB_FRAME_ACK,
			    sizeof(*ack) + words * sizeof(__be64));
	ack->largest = cpu_to_be64((u64)index << REB_LANE_SHIFT | largest);
	ack->delay_us = cpu_to_be32(min_t(u64, session->now - lane->newest_us, U32_MAX));
	ack->words = words;
	for (i = 0; i < words; i++) {
		__be64 word = cpu_to_be64(reb_window_word(&lane->seen, largest / 64 - i));

		memcpy((u8 *)(ack + 1) + i * sizeof(word), &word, sizeof(word));
	}
	if (++lane->acks == ACK_RUN) {
		lane->acks = 0;
		lane->lowest[1] = lane->lowest[0];
		lane->lowest[0] = U64_MAX;
	}
	return sizeof(struct reb_frame) + sizeof(*ack) + words * sizeof(__be64);
}

static unsigned int put_clock(struct reb_session *session, unsigned int offset)
{
	struct reb_clock_frame *clock = reb_put_frame(session->scratch->frames + offset,
						      REB_FRAME_CLOCK, sizeof(*clock));

	clock->time_us = cpu_to_be32(reb_host_clock_us(session));
	session->clock_due_us = session->now + CLOCK_US;
	return sizeof(struct reb_frame) + sizeof(*clock);
}

static void ack_along(struct reb_session *session, const struct reb_route *route,
		      const struct reb_lane *lane, unsigned int len)
{
	if (!reb_path_equal(route->path, lane->path))
		reb_output_untracked(session, route->path, REB_LANE_RELAY + route->lane, len);
}

static void send_ack(struct reb_session *session, unsigned int index)
{
	struct reb_lane *lane = session->lanes[index];
	unsigned int len = put_ack(session, index), other;

	if (unlikely(session->now >= session->clock_due_us))
		len += put_clock(session, len);
	reb_output_untracked(session, lane->path, REB_LANE_REPLY + index, len);
	if (likely(!lane->widely) || !session->route_count)
		return;
	/* Our own ranking may be as blind as the peer's, so the others take turns. */
	ack_along(session, session->ranking[0], lane, len);
	other = session->wide_acks++ % session->route_count;
	if (other)
		ack_along(session, session->ranking[other], lane, len);
}

u64 reb_lane_output(struct reb_session *session)
{
	u64 wake_us = REB_NEVER, owed;

	for (owed = session->acks_owed; owed; owed &= owed - 1) {
		unsigned int index = __ffs64(owed);

		if (session->lanes[index]->ack_us <= session->now) {
			session->acks_owed &= ~BIT(index);
			send_ack(session, index);
		} else {
			wake_us = min(wake_us, session->lanes[index]->ack_us);
		}
	}
	return wake_us;
}
