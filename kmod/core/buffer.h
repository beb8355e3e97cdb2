/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A sliding part of a byte stream, addressed by stream offset and held in pages.
 *
 * A page never moves, so one thread may use a reserved range without a lock
 * while another works on a different range or trims what lies before it.
 */
#ifndef _REB_CORE_BUFFER_H
#define _REB_CORE_BUFFER_H

#include <linux/kernel.h>

#include "host.h"

#define REB_LEAF_PAGES		128
#define REB_LEAF_SIZE		(REB_LEAF_PAGES * REB_PAGE_SIZE)
#define REB_BUFFER_LEAVES	64

/* How far past the start a range may end. */
#define REB_BUFFER_SPAN		((REB_BUFFER_LEAVES - 1) * REB_LEAF_SIZE)

struct reb_buffer {
	u64 start;		/* nothing is held before this page boundary */
	u8 **leaves[REB_BUFFER_LEAVES];
};

static inline u8 ***reb_buffer_leaf(struct reb_buffer *buffer, u64 offset)
{
	return &buffer->leaves[offset / REB_LEAF_SIZE % REB_BUFFER_LEAVES];
}

/* The reserved byte at @offset. Cuts @len to what follows it in its page. */
static inline u8 *reb_buffer_at(struct reb_buffer *buffer, u64 offset, size_t *len)
{
	u8 *page = (*reb_buffer_leaf(buffer, offset))[offset / REB_PAGE_SIZE % REB_LEAF_PAGES];
	size_t skip = offset % REB_PAGE_SIZE;

	*len = min_t(size_t, *len, REB_PAGE_SIZE - skip);
	return page + skip;
}

bool reb_buffer_reserve(struct reb_buffer *buffer, u64 offset, size_t len, gfp_t gfp);
void reb_buffer_write(struct reb_buffer *buffer, u64 offset, const void *data, size_t len);
void reb_buffer_read(struct reb_buffer *buffer, u64 offset, void *data, size_t len);
u32 reb_buffer_read_be32(struct reb_buffer *buffer, u64 offset);

/* Frees the pages that end at or before @offset. */
void reb_buffer_trim(struct reb_buffer *buffer, u64 offset);

/* Frees the pages that start at or after @offset. */
void reb_buffer_truncate(struct reb_buffer *buffer, u64 offset);

/* Frees every page. The buffer stays usable from @offset on. */
void reb_buffer_clear(struct reb_buffer *buffer, u64 offset);

#endif /* _REB_CORE_BUFFER_H */
