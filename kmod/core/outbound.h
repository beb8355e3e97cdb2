/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stream that a channel sends, and its segments in flight.
 *
 * One writer at a time adds a message: reb_outbound_begin() under the session's
 * lock; reb_outbound_reserve() and the copy without it; then
 * reb_outbound_commit() or reb_outbound_cancel() under the lock again.
 */
#ifndef _REB_CORE_OUTBOUND_H
#define _REB_CORE_OUTBOUND_H

#include <linux/list.h>

#include "buffer.h"

/* With one largest message on top, this stays within a buffer's span. */
#define REB_BUFFER_LIMIT	(15U << 20)

/* The stream and each packet in flight hold a reference. */
struct reb_segment {
	struct reb_channel *channel;	/* NULL once it needs nothing more */
	struct list_head in_stream;
	struct list_head in_needy;
	u64 offset;
	u64 due_us;
	u64 arrived_us;
	u64 acked_blocks[REB_RS_BLOCKS / 64];
	u32 references;
	u32 in_flight;			/* blocks, of the present k */
	u16 len;
	u8 k;
	u8 acked;
	u8 next_index;
	bool encrypt;
};

/* A message with a deadline. */
struct reb_mark {
	struct list_head in_stream;
	u64 end;
	u64 queued_us;
	u64 due_us;
};

struct reb_outbound {
	u64 acked;		/* stream offsets, in rising order */
	u64 sent;
	u64 end;
	u64 limit;		/* the peer's window ends here */
	u64 message_end;	/* of the first unacknowledged message, if past acked */
	u32 message_len;
	u64 encrypt_end;	/* what was queued while encryption was on */
	u64 arrived_us;		/* when the peer had all up to acked */

	struct list_head segments;
	struct list_head needy;	/* segments that lack blocks, oldest first */
	struct list_head marks;
	struct reb_mark *next_mark;	/* the first that is not wholly sent */
	u64 tightest_end;	/* an unsent message that is due before earlier ones */
	u64 tightest_due_us;
	u32 segment_count;
	u32 mark_count;

	struct list_head by_urgency;	/* see schedule.c */
	struct list_head by_turn;
	struct list_head in_corked;
	u64 priority_us;
	u32 writing;		/* bytes set aside for the writer at work */

	u64 messages_sent;
	u64 messages_acked;
	u64 messages_late;
	u64 bytes_sent;
	u64 bytes_acked;

	struct reb_buffer buffer;
};

/* What counts against the send buffer. */
static inline u32 reb_outbound_held(const struct reb_outbound *out)
{
	return out->end - out->acked + out->mark_count * sizeof(struct reb_mark);
}

/* What the peer's window lets us send of the rest. */
static inline u32 reb_outbound_sendable(const struct reb_outbound *out)
{
	return min(out->end, out->limit) - out->sent;
}

static inline unsigned int reb_segment_need(const struct reb_segment *segment)
{
	return segment->k - min_t(u32, segment->k, segment->acked + segment->in_flight);
}

void reb_outbound_init(struct reb_outbound *out);

/* Returns false if the host refuses the memory for a message of @len bytes. */
bool reb_outbound_begin(struct reb_channel *channel, u32 len);

/* Stores the offset in out->buffer where the message's bytes go. */
bool reb_outbound_reserve(struct reb_outbound *out, u32 len, gfp_t gfp, u64 *offset);

/*
 * Takes @mark, which is NULL for a message without a deadline. A part-filled
 * packet may wait up to @hold_us for more messages.
 */
void reb_outbound_commit(struct reb_channel *channel, u32 len, struct reb_mark *mark,
			 u32 deadline_us, u32 hold_us);
void reb_outbound_cancel(struct reb_channel *channel);

/* For the core alone: */

/* When the next unsent byte should have arrived; REB_NEVER without a deadline. */
u64 reb_outbound_due_us(const struct reb_outbound *out);

/* Makes a segment of the next @len unsent bytes. NULL if memory is short. */
struct reb_segment *reb_outbound_cut(struct reb_channel *channel, unsigned int len,
				     unsigned int k);

/* The peer has said that it has the stream up to @offset, which we have sent. */
void reb_outbound_received(struct reb_channel *channel, u64 offset);

/* Drops all that is unacknowledged. */
void reb_outbound_discard(struct reb_channel *channel);
void reb_outbound_shrink(struct reb_outbound *out);

/* Starts @segment over with more and smaller blocks. */
void reb_segment_recut(struct reb_segment *segment, unsigned int k);

/* The index of a block that the peer does not have. */
u8 reb_segment_next_index(struct reb_segment *segment);

/* To be called after in_flight has changed. */
void reb_segment_review(struct reb_segment *segment);

void reb_segment_acked(struct reb_segment *segment, u8 k, u8 index, u64 arrived_us);
void reb_segment_landed(struct reb_segment *segment, u8 k);
void reb_segment_revived(struct reb_segment *segment, u8 k);
void reb_segment_put(struct reb_segment *segment);

#endif /* _REB_CORE_OUTBOUND_H */
