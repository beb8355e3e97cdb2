// SPDX-License-Identifier: GPL-2.0
/* A channel's sending half: what is queued, what is in flight and what has arrived. */

#include <linux/string.h>

#include "channel.h"
#include "schedule.h"

void reb_outbound_init(struct reb_outbound *out)
{
	INIT_LIST_HEAD(&out->segments);
	INIT_LIST_HEAD(&out->needy);
	INIT_LIST_HEAD(&out->marks);
	INIT_LIST_HEAD(&out->by_urgency);
	INIT_LIST_HEAD(&out->by_turn);
	INIT_LIST_HEAD(&out->in_corked);
}

bool reb_outbound_begin(struct reb_channel *channel, u32 len)
{
	u32 bytes = REB_MESSAGE_HEADER_LEN + len + sizeof(struct reb_mark);

	if (!reb_channel_charge(channel, bytes))
		return false;
	channel->out.writing = bytes;
	return true;
}

bool reb_outbound_reserve(struct reb_outbound *out, u32 len, gfp_t gfp, u64 *offset)
{
	__be32 header = cpu_to_be32(len);
	size_t room = sizeof(header);
	u8 *to;

	if (!reb_buffer_reserve(&out->buffer, out->end, sizeof(header) + len, gfp))
		return false;
	to = reb_buffer_at(&out->buffer, out->end, &room);
	if (likely(room == sizeof(header)))
		memcpy(to, &header, sizeof(header));
	else
		reb_buffer_write(&out->buffer, out->end, &header, sizeof(header));
	*offset = out->end + sizeof(header);
	return true;
}

static void add_mark(struct reb_outbound *out, struct reb_mark *mark, u32 deadline_us, u64 now)
{
	mark->end = out->end;
	mark->queued_us = now;
	mark->due_us = now + deadline_us;
	list_add_tail(&mark->in_stream, &out->marks);
	out->mark_count++;
	if (!out->next_mark)
		out->next_mark = mark;
	if (out->tightest_end <= out->sent || mark->due_us < out->tightest_due_us) {
		out->tightest_end = mark->end;
		out->tightest_due_us = mark->due_us;
	}
}

void reb_outbound_commit(struct reb_channel *channel, u32 len, struct reb_mark *mark,
			 u32 deadline_us, u32 hold_us)
{
	struct reb_session *session = channel->session;
	struct reb_outbound *out = &channel->out;

	out->writing = 0;
	out->end += REB_MESSAGE_HEADER_LEN + len;
	out->messages_sent++;
	out->bytes_sent += len;
	reb_count(session, messages_sent);
	reb_count_add(session, message_bytes_sent, len);
	if (reb_channel_encrypted(channel))
		out->encrypt_end = out->end;
	if (mark)
		add_mark(out, mark, deadline_us, session->now);
	reb_schedule_cork(channel, hold_us);
}

void reb_outbound_cancel(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;

	out->writing = 0;
	reb_buffer_truncate(&out->buffer, out->end);
	reb_outbound_shrink(out);
	reb_channel_trim_charge(channel);
}

void reb_outbound_shrink(struct reb_outbound *out)
{
	if (out->acked == out->end && !out->writing)
		reb_buffer_clear(&out->buffer, out->end);
}

u64 reb_outbound_due_us(const struct reb_outbound *out)
{
	if (!out->next_mark)
		return REB_NEVER;
	if (out->tightest_end > out->sent)
		return min(out->tightest_due_us, out->next_mark->due_us);
	return out->next_mark->due_us;
}

struct reb_segment *reb_outbound_cut(struct reb_channel *channel, unsigned int len,
				     unsigned int k)
{
	struct reb_segment *segment = kmalloc(sizeof(*segment), REB_GFP);
	struct reb_outbound *out = &channel->out;

	if (!segment)
		return NULL;
	*segment = (struct reb_segment){
		.channel = channel, .offset = out->sent, .len = len, .k = k, .references = 1,
		.due_us = reb_outbound_due_us(out), .encrypt = out->sent < out->encrypt_end,
	};
	INIT_LIST_HEAD(&segment->in_needy);
	list_add_tail(&segment->in_stream, &out->segments);
	out->segment_count++;
	out->sent += len;
	while (out->next_mark && out->next_mark->end <= out->sent)
		out->next_mark = list_is_last(&out->next_mark->in_stream, &out->marks) ?
				 NULL : list_next_entry(out->next_mark, in_stream);
	return segment;
}

void reb_segment_put(struct reb_segment *segment)
{
	if (!--segment->references)
		kfree(segment);
}

static void finish_segment(struct reb_segment *segment)
{
	segment->channel = NULL;
	list_del_init(&segment->in_needy);
}

static void drop_segment(struct reb_outbound *out, struct reb_segment *segment)
{
	finish_segment(segment);
	list_del(&segment->in_stream);
	out->segment_count--;
	reb_segment_put(segment);
}

static void drop_mark(struct reb_outbound *out, struct reb_mark *mark)
{
	list_del(&mark->in_stream);
	out->mark_count--;
	kfree(mark);
}

/* Reads the length of each message before the acknowledged part is freed. */
static void count_messages(struct reb_outbound *out)
{
	for (;;) {
		if (out->message_len) {
			if (out->message_end > out->acked)
				return;
			out->messages_acked++;
			out->bytes_acked += out->message_len;
			out->message_len = 0;
		}
		if (out->message_end == out->end)
			return;
		out->message_len = reb_buffer_read_be32(&out->buffer, out->message_end);
		out->message_end += REB_MESSAGE_HEADER_LEN + out->message_len;
	}
}

static void judge_marks(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;
	struct reb_mark *mark, *next;

	list_for_each_entry_safe(mark, next, &out->marks, in_stream) {
		if (mark->end > out->acked)
			break;
		if (out->arrived_us > mark->due_us) {
			out->messages_late++;
			reb_count(channel->session, messages_late);
		}
		drop_mark(out, mark);
	}
}

/* Moves past the leading segments that have arrived. */
static void advance(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;
	struct reb_segment *segment, *next;
	u64 before = out->acked;

	list_for_each_entry_safe(segment, next, &out->segments, in_stream) {
		if (segment->channel)
			break;
		out->acked += segment->len;
		out->arrived_us = max(out->arrived_us, segment->arrived_us);
		drop_segment(out, segment);
		judge_marks(channel);
	}
	if (out->acked == before)
		return;
	count_messages(out);
	reb_buffer_trim(&out->buffer, out->acked);
	reb_channel_charge(channel, 0);
	reb_channel_notify(channel, REB_EVENT_WRITABLE);
	if (channel->orphan)
		channel->started_us = channel->session->now;
	reb_schedule_update(channel);
}

void reb_outbound_received(struct reb_channel *channel, u64 offset)
{
	struct reb_route *route = reb_session_best_route(channel->session);
	struct reb_segment *segment;

	list_for_each_entry(segment, &channel->out.segments, in_stream) {
		if (segment->offset + segment->len > offset)
			break;
		if (segment->channel) {
			segment->arrived_us = channel->session->now - (route ? route->rtt_us / 2 : 0);
			finish_segment(segment);
		}
	}
	advance(channel);
}

void reb_outbound_discard(struct reb_channel *channel)
{
	struct reb_outbound *out = &channel->out;
	struct reb_segment *segment, *next_segment;
	struct reb_mark *mark, *next_mark;

	list_for_each_entry_safe(segment, next_segment, &out->segments, in_stream)
		drop_segment(out, segment);
	list_for_each_entry_safe(mark, next_mark, &out->marks, in_stream)
		drop_mark(out, mark);
	out->next_mark = NULL;
	out->acked = out->end;
	out->sent = out->end;
	out->limit = out->end;
	out->message_end = out->end;
	out->message_len = 0;
	reb_outbound_shrink(out);
	reb_schedule_cork(channel, 0);
}

void reb_segment_recut(struct reb_segment *segment, unsigned int k)
{
	memset(segment->acked_blocks, 0, sizeof(segment->acked_blocks));
	segment->k = k;
	segment->acked = 0;
	segment->in_flight = 0;
	segment->next_index = 0;
}

static bool block_acked(const struct reb_segment *segment, u8 index)
{
	return segment->acked_blocks[index / 64] & BIT_ULL(index % 64);
}

u8 reb_segment_next_index(struct reb_segment *segment)
{
	while (block_acked(segment, segment->next_index))
		segment->next_index++;
	return segment->next_index++;
}

void reb_segment_review(struct reb_segment *segment)
{
	struct reb_channel *channel = segment->channel;
	struct reb_segment *earlier;

	if (!reb_segment_need(segment)) {
		list_del_init(&segment->in_needy);
	} else if (list_empty(&segment->in_needy)) {
		list_for_each_entry_reverse(earlier, &channel->out.needy, in_needy)
			if (earlier->offset < segment->offset)
				break;
		list_add(&segment->in_needy, &earlier->in_needy);
		reb_schedule_update(channel);
	}
}

void reb_segment_acked(struct reb_segment *segment, u8 k, u8 index, u64 arrived_us)
{
	struct reb_channel *channel = segment->channel;

	if (!channel || k != segment->k || block_acked(segment, index))
		return;
	segment->acked_blocks[index / 64] |= BIT_ULL(index % 64);
	segment->arrived_us = max(segment->arrived_us, arrived_us);
	if (++segment->acked < k) {
		if (unlikely(!list_empty(&segment->in_needy)))
			reb_segment_review(segment);
		return;
	}
	finish_segment(segment);
	advance(channel);
	reb_channel_settle(channel);
}

void reb_segment_landed(struct reb_segment *segment, u8 k)
{
	if (!segment->channel || k != segment->k)
		return;
	segment->in_flight--;
	if (unlikely(reb_segment_need(segment)))
		reb_segment_review(segment);
}

void reb_segment_revived(struct reb_segment *segment, u8 k)
{
	if (!segment->channel || k != segment->k)
		return;
	segment->in_flight++;
	reb_segment_review(segment);
}
