// SPDX-License-Identifier: GPL-2.0
/*
 * Blocks into segments, and segments into a channel's stream.
 *
 * A segment's part of the stream is k slots. A source block goes straight to
 * its own, and any other block waits in one that is still empty. So a segment
 * needs no memory beyond its window, and no decoding unless something was lost.
 */

#include <linux/bitops.h>
#include <linux/string.h>

#include "channel.h"

/* A segment that lacks blocks, or with k at 0, a run of whole ones. */
struct reb_piece {
	struct list_head in_stream;
	u64 offset;
	u64 end;
	u64 filled;			/* a bit for each slot */
	u16 block_len;
	u8 k;
	u8 count;
	bool displaced;			/* a block is in another's slot */
	bool retransmitted;
	u8 index[REB_RS_K_MAX];		/* of the block in each slot */
	u8 overhang[REB_RS_K_MAX];	/* of the last slot, past the segment's end */
};

struct block {
	u64 offset;
	u64 end;
	const u8 *data;
	unsigned int len;		/* of data */
	unsigned int block_len;
	u8 k;
	u8 index;
	bool retransmitted;
};

static bool parse_block(struct block *block, const struct reb_block_frame *frame, unsigned int len)
{
	unsigned int size = be16_to_cpu(frame->len), k = frame->k & ~REB_BLOCK_F_RETRANSMITTED;
	unsigned int block_len, before_last;

	if (!k || k > REB_RS_K_MAX || !size || size > REB_SEGMENT_MAX)
		return false;
	block_len = DIV_ROUND_UP(size, k);
	before_last = (k - 1) * block_len;
	*block = (struct block){
		.offset = be64_to_cpu(frame->offset), .end = be64_to_cpu(frame->offset) + size,
		.data = (const u8 *)(frame + 1), .len = len, .block_len = block_len,
		.k = k, .index = frame->index,
		.retransmitted = frame->k & REB_BLOCK_F_RETRANSMITTED,
	};
	return before_last < size && block->end > block->offset &&
	       len == (frame->index == k - 1 ? size - before_last : block_len);
}

static void free_piece(struct reb_channel *channel, struct reb_piece *piece)
{
	list_del(&piece->in_stream);
	channel->in.piece_count--;
	channel->session->memory -= REB_PIECE_MEMORY;
	kfree(piece);
}

void reb_inbound_drop_pieces(struct reb_channel *channel)
{
	struct reb_piece *piece, *next;

	list_for_each_entry_safe(piece, next, &channel->in.pieces, in_stream)
		free_piece(channel, piece);
}

static unsigned int slot_len(const struct reb_piece *piece, unsigned int slot)
{
	return min_t(u64, piece->block_len, piece->end - piece->offset - slot * piece->block_len);
}

static u64 slot_offset(const struct reb_piece *piece, unsigned int slot)
{
	return piece->offset + slot * piece->block_len;
}

static void store(struct reb_channel *channel, struct reb_piece *piece, const struct block *block)
{
	unsigned int slot = block->index;
	const u8 *data = block->data;

	if (unlikely(slot >= piece->k || piece->filled & BIT_ULL(slot))) {
		u8 *padded = channel->session->scratch->coded;

		slot = __ffs64(~piece->filled);
		memcpy(padded, data, block->len);
		memset(padded + block->len, 0, piece->block_len - block->len);
		memcpy(piece->overhang, padded + slot_len(piece, slot),
		       piece->block_len - slot_len(piece, slot));
		data = padded;
		piece->displaced = true;
	}
	reb_buffer_write(&channel->in.buffer, slot_offset(piece, slot), data, slot_len(piece, slot));
	piece->filled |= BIT_ULL(slot);
	piece->index[slot] = block->index;
	piece->retransmitted |= block->retransmitted;
	piece->count++;
}

static bool has_block(const struct reb_piece *piece, u8 index)
{
	unsigned int slot;

	if (likely(!piece->displaced))
		return index < piece->k && piece->filled & BIT_ULL(index);
	for (slot = 0; slot < piece->k; slot++)
		if (piece->filled & BIT_ULL(slot) && piece->index[slot] == index)
			return true;
	return false;
}

static void decode(struct reb_channel *channel, struct reb_piece *piece)
{
	struct reb_scratch *scratch = channel->session->scratch;
	unsigned int size = piece->end - piece->offset, len = piece->block_len, k = piece->k;
	unsigned int slot, i, lost = 0;
	u64 sources = 0;

	reb_buffer_read(&channel->in.buffer, piece->offset, scratch->source, size);
	if (piece->index[k - 1] == k - 1)
		memset(scratch->source + size, 0, k * len - size);
	else
		memcpy(scratch->source + size, piece->overhang, k * len - size);

	for (slot = 0; slot < k; slot++) {
		i = piece->index[slot];
		if (i < k) {
			scratch->in[i] = scratch->source + (size_t)slot * len;
			scratch->index[i] = i;
			sources |= BIT_ULL(i);
		}
	}
	for (slot = 0, i = 0; slot < k; slot++) {
		if (piece->index[slot] < k)
			continue;
		while (sources & BIT_ULL(i))
			i++;
		scratch->in[i] = scratch->source + (size_t)slot * len;
		scratch->index[i++] = piece->index[slot];
		scratch->out[lost] = scratch->coded + (size_t)lost * len;
		lost++;
	}
	reb_rs_decode(&scratch->work, k, scratch->in, scratch->index, scratch->out, len);

	for (i = 0, lost = 0; i < k; i++)
		if (piece->index[i] != i)
			reb_buffer_write(&channel->in.buffer, slot_offset(piece, i),
					 sources & BIT_ULL(i) ? scratch->in[i] : scratch->out[lost++],
					 slot_len(piece, i));
}

static void finish_piece(struct reb_channel *channel, struct reb_piece *piece)
{
	struct reb_inbound *in = &channel->in;
	struct reb_piece *other;

	if (piece->displaced)
		decode(channel, piece);
	if (piece->retransmitted)
		reb_count(channel->session, segments_recovered);
	else if (piece->displaced)
		reb_count(channel->session, segments_repaired);
	piece->k = 0;

	other = list_next_entry(piece, in_stream);
	if (&other->in_stream != &in->pieces && !other->k && other->offset == piece->end) {
		piece->end = other->end;
		free_piece(channel, other);
	}
	other = list_prev_entry(piece, in_stream);
	if (&other->in_stream != &in->pieces && !other->k && other->end == piece->offset) {
		other->end = piece->end;
		free_piece(channel, piece);
	} else if (piece->offset == in->received) {
		u64 end = piece->end;

		free_piece(channel, piece);
		reb_inbound_advance(channel, end);
	}
}

static void restart(struct reb_piece *piece, const struct block *block)
{
	piece->k = block->k;
	piece->block_len = block->block_len;
	piece->filled = 0;
	piece->count = 0;
	piece->displaced = false;
	piece->retransmitted = false;
}

/* Adds a piece for @block's segment after @position. */
static struct reb_piece *add_piece(struct reb_channel *channel, const struct block *block,
				   struct list_head *position)
{
	struct reb_session *session = channel->session;
	struct reb_inbound *in = &channel->in;
	struct reb_piece *piece;

	/* The next segment in sequence is always taken, or nothing would free memory. */
	if (block->offset != in->received &&
	    (in->piece_count >= REB_SEGMENTS_MAX ||
	     session->memory + REB_PIECE_MEMORY > session->memory_limit)) {
		reb_count(session, drop_peer_memory);
		return NULL;
	}
	piece = NULL;
	if (reb_channel_charge(channel, max(block->end, in->high) - in->high + REB_PIECE_MEMORY)) {
		in->high = max(in->high, block->end);
		if (reb_buffer_reserve(&in->buffer, block->offset, block->end - block->offset,
				       REB_GFP))
			piece = kmalloc(sizeof(*piece), REB_GFP);
	}
	if (!piece) {
		reb_count(session, drop_no_memory);
		return NULL;
	}
	piece->offset = block->offset;
	piece->end = block->end;
	restart(piece, block);
	list_add(&piece->in_stream, position);
	in->piece_count++;
	session->memory += REB_PIECE_MEMORY;
	return piece;
}

/* The last piece that starts before @end, or the list's head. */
static struct list_head *last_before(struct reb_inbound *in, u64 end)
{
	struct list_head *position = in->pieces.prev;

	while (position != &in->pieces &&
	       list_entry(position, struct reb_piece, in_stream)->offset >= end)
		position = position->prev;
	return position;
}

bool reb_inbound_block(struct reb_channel *channel, const struct reb_block_frame *frame,
		       unsigned int len)
{
	struct reb_session *session = channel->session;
	struct reb_inbound *in = &channel->in;
	struct list_head *position;
	struct reb_piece *piece;
	struct block block;

	if (unlikely(!parse_block(&block, frame, len)))
		goto malformed;
	if (block.end <= in->received)
		goto surplus;
	if (unlikely(block.end > min(in->limit, in->end) || !reb_channel_can_receive(channel))) {
		reb_count(session, drop_beyond_window);
		return false;
	}
	if (unlikely(block.offset < in->received))
		goto malformed;

	position = last_before(in, block.end);
	piece = list_entry(position, struct reb_piece, in_stream);
	if (position == &in->pieces || piece->end <= block.offset) {
		piece = add_piece(channel, &block, position);
		if (!piece)
			return false;
	} else if (!piece->k && piece->offset <= block.offset && piece->end >= block.end) {
		goto surplus;
	} else if (piece->offset != block.offset || piece->end != block.end) {
		goto malformed;
	} else if (block.k > piece->k) {
		restart(piece, &block);
	} else if (block.k < piece->k || has_block(piece, block.index)) {
		goto surplus;
	}
	store(channel, piece, &block);
	if (piece->count == piece->k)
		finish_piece(channel, piece);
	return true;

surplus:
	reb_count(session, surplus_blocks);
	return true;
malformed:
	reb_count(session, drop_malformed);
	return false;
}
