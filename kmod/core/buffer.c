// SPDX-License-Identifier: GPL-2.0
/* A byte stream in pages, behind a two-level table that never needs to grow. */

#include <linux/string.h>

#include "buffer.h"

bool reb_buffer_reserve(struct reb_buffer *buffer, u64 offset, size_t len, gfp_t gfp)
{
	u64 end = offset + len;

	for (offset -= offset % REB_PAGE_SIZE; offset < end; offset += REB_PAGE_SIZE) {
		u8 ***leaf = reb_buffer_leaf(buffer, offset);
		u8 **page;

		if (unlikely(!*leaf)) {
			*leaf = kcalloc(REB_LEAF_PAGES, sizeof(**leaf), gfp);
			if (!*leaf)
				return false;
		}
		page = &(*leaf)[offset / REB_PAGE_SIZE % REB_LEAF_PAGES];
		if (!*page) {
			*page = reb_host_page_alloc(gfp);
			if (!*page)
				return false;
		}
	}
	return true;
}

void reb_buffer_write(struct reb_buffer *buffer, u64 offset, const void *data, size_t len)
{
	size_t done, part;

	for (done = 0; done < len; done += part) {
		u8 *to;

		part = len - done;
		to = reb_buffer_at(buffer, offset + done, &part);
		memcpy(to, (const u8 *)data + done, part);
	}
}

void reb_buffer_read(struct reb_buffer *buffer, u64 offset, void *data, size_t len)
{
	size_t done, part;

	for (done = 0; done < len; done += part) {
		const u8 *from;

		part = len - done;
		from = reb_buffer_at(buffer, offset + done, &part);
		memcpy((u8 *)data + done, from, part);
	}
}

u32 reb_buffer_read_be32(struct reb_buffer *buffer, u64 offset)
{
	size_t len = sizeof(__be32);
	const u8 *from = reb_buffer_at(buffer, offset, &len);
	__be32 value = 0;

	if (likely(len == sizeof(value)))
		memcpy(&value, from, sizeof(value));
	else
		reb_buffer_read(buffer, offset, &value, sizeof(value));
	return be32_to_cpu(value);
}

static void free_slot(u8 **page)
{
	if (*page)
		reb_host_page_free(*page);
	*page = NULL;
}

void reb_buffer_trim(struct reb_buffer *buffer, u64 offset)
{
	while (buffer->start + REB_PAGE_SIZE <= offset) {
		u8 ***leaf = reb_buffer_leaf(buffer, buffer->start);

		if (*leaf)
			free_slot(&(*leaf)[buffer->start / REB_PAGE_SIZE % REB_LEAF_PAGES]);
		buffer->start += REB_PAGE_SIZE;
		if (buffer->start % REB_LEAF_SIZE == 0) {
			kfree(*leaf);
			*leaf = NULL;
		}
	}
}

void reb_buffer_truncate(struct reb_buffer *buffer, u64 offset)
{
	u64 end = buffer->start + REB_BUFFER_SPAN;

	for (offset = round_up(offset, REB_PAGE_SIZE); offset < end; offset += REB_PAGE_SIZE) {
		u8 **leaf = *reb_buffer_leaf(buffer, offset);

		if (leaf)
			free_slot(&leaf[offset / REB_PAGE_SIZE % REB_LEAF_PAGES]);
		else
			offset = round_up(offset + 1, REB_LEAF_SIZE) - REB_PAGE_SIZE;
	}
}

void reb_buffer_clear(struct reb_buffer *buffer, u64 offset)
{
	unsigned int i, j;

	for (i = 0; i < REB_BUFFER_LEAVES; i++) {
		if (!buffer->leaves[i])
			continue;
		for (j = 0; j < REB_LEAF_PAGES; j++)
			free_slot(&buffer->leaves[i][j]);
		kfree(buffer->leaves[i]);
		buffer->leaves[i] = NULL;
	}
	buffer->start = offset - offset % REB_PAGE_SIZE;
}
