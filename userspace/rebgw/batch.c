// SPDX-License-Identifier: GPL-2.0-or-later
#include "batch.h"

bool batch_valid(const struct batch *batch)
{
	size_t offset = 0;

	if (!batch->count || batch->len > BATCH_MAX)
		return false;
	if (!batch->first || batch->first > (uint64_t)INT64_MAX - batch->count)
		return false;
	for (uint32_t i = 0; i < batch->count; i++) {
		size_t len;

		if (batch->len - offset < BATCH_PREFIX)
			return false;
		len = get_be32(batch->data + offset);
		offset += BATCH_PREFIX;
		if (len > batch->len - offset)
			return false;
		offset += len;
	}
	return offset == batch->len;
}

struct bytes batch_pop(struct batch *batch)
{
	struct bytes event = { batch->data + BATCH_PREFIX, get_be32(batch->data) };

	batch->data += BATCH_PREFIX + event.len;
	batch->len -= BATCH_PREFIX + event.len;
	batch->first++;
	batch->count--;
	return event;
}
