// SPDX-License-Identifier: GPL-2.0-or-later
#include "common/alloc.h"
#include "consumer.h"
#include "flight.h"

static void grow(struct flight *flight)
{
	size_t size = flight->size ? 2 * flight->size : 256;
	struct flight_entry *entries = zalloc(size * sizeof(*entries));

	for (size_t i = 0; i < flight->count; i++)
		entries[i] = flight->entries[(flight->first + i) & (flight->size - 1)];
	free(flight->entries);
	flight->entries = entries;
	flight->size = size;
	flight->first = 0;
}

void flight_add(struct flight *flight, const struct batch *batch, uint64_t mark, bool too_large)
{
	struct flight_entry entry = { mark, batch->end - batch->count, batch->queue, too_large };

	if (flight->count == flight->size)
		grow(flight);
	flight->entries[(flight->first + flight->count++) & (flight->size - 1)] = entry;
}

uint64_t flight_mark_before(const struct flight *flight, uint64_t floor, size_t count)
{
	size_t index = flight->first + flight->count - count - 1;

	return flight->count > count ? flight->entries[index & (flight->size - 1)].mark : floor;
}

bool flight_land(struct flight *flight, struct consumer *consumer, uint64_t mark)
{
	uint64_t delivered = consumer->delivered;

	while (flight->count && flight->entries[flight->first].mark <= mark) {
		const struct flight_entry *entry = &flight->entries[flight->first];

		if (entry->too_large)
			oversize_put(&flight->oversize, consumer, entry->queue, entry->position);
		else
			consumer_confirm(consumer, entry->queue, entry->position, 1);
		flight->first = (flight->first + 1) & (flight->size - 1);
		flight->count--;
	}
	oversize_sync(&flight->oversize, consumer);
	return consumer->delivered != delivered;
}

void flight_abort(struct flight *flight, struct consumer *consumer)
{
	free(flight->entries);
	*flight = (struct flight) { .oversize = flight->oversize };
	consumer_rewind_all(consumer);
}
