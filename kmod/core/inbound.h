/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The stream that a channel receives.
 *
 * One reader at a time may copy from the buffer without the session's lock,
 * between read and a value of whole that it saw under the lock.
 */
#ifndef _REB_CORE_INBOUND_H
#define _REB_CORE_INBOUND_H

#include <linux/list.h>

#include "buffer.h"

/* What a channel costs its peer's budget with the smallest window. */
#define REB_CHANNEL_MEMORY	(16 * 1024)

/* What it costs to remember a segment that is not yet in sequence. */
#define REB_PIECE_MEMORY	256

struct reb_inbound {
	u64 read;		/* stream offsets, in rising order */
	u64 whole;		/* the last whole message ends here */
	u64 received;
	u64 high;		/* the furthest segment ends here */
	u64 limit;
	u64 end;		/* U64_MAX until the peer tells */
	u32 message_len;	/* of the message at whole, or 0 if not yet known */
	u32 window;
	u32 window_max;		/* set by the host; at most REB_BUFFER_LIMIT */
	u32 promised;		/* of the peer's budget, beyond REB_CHANNEL_MEMORY */
	u64 tuned_us;		/* when the window was last looked at */
	u64 tuned_read;

	struct list_head pieces;	/* past received, in order */
	u32 piece_count;

	u64 messages_received;
	u64 bytes_received;
	u64 bytes_read;

	struct reb_buffer buffer;
};

static inline u32 reb_inbound_held(const struct reb_inbound *in)
{
	return in->high - in->read + in->piece_count * REB_PIECE_MEMORY;
}

/* The reader has taken the first message, of @len bytes. */
void reb_inbound_consume(struct reb_channel *channel, u32 len);

/* For the core alone: */

void reb_inbound_init(struct reb_inbound *in);

/* Whether the peer's budget has room for another channel. */
bool reb_inbound_admits(const struct reb_session *session);

/* Promises the first window; reb_inbound_release() takes all back. */
void reb_inbound_start(struct reb_channel *channel);
void reb_inbound_release(struct reb_channel *channel);

/* Returns false if the block was not stored, so its packet must not be acknowledged. */
bool reb_inbound_block(struct reb_channel *channel, const struct reb_block_frame *frame,
		       unsigned int len);

/* Drops what cannot become a message now that no more is taken. */
void reb_inbound_stop(struct reb_channel *channel);

/* Makes room for a first message that is larger than the window, if the budget allows. */
void reb_inbound_admit_message(struct reb_channel *channel);

/* Between inbound.c and reassembly.c: */

/* The stream has arrived up to @offset. */
void reb_inbound_advance(struct reb_channel *channel, u64 offset);
void reb_inbound_drop_pieces(struct reb_channel *channel);

#endif /* _REB_CORE_INBOUND_H */
