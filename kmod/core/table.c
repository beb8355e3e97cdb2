// SPDX-License-Identifier: GPL-2.0
/* A chained hash table with a secret multiplier. */

#include <linux/random.h>

#include "table.h"

#define CHAIN		4	/* the mean length at which the table grows */
#define GROWTH		16
#define BUCKETS_MAX	4096

static struct reb_table_entry **bucket(const struct reb_table *table, u32 id)
{
	return &table->buckets[((id * table->seed) >> 32) * table->size >> 32];
}

static void insert(struct reb_table *table, struct reb_table_entry *entry)
{
	struct reb_table_entry **head = bucket(table, entry->id);

	entry->next = *head;
	*head = entry;
}

void reb_table_init(struct reb_table *table)
{
	*table = (struct reb_table){
		.buckets = &table->only_bucket, .size = 1, .seed = get_random_u64() | 1,
	};
}

/* Without memory the chains just get longer. */
static void grow(struct reb_table *table)
{
	struct reb_table_entry **old = table->buckets, *entry, *next;
	u32 old_size = table->size, i;
	struct reb_table_entry **buckets = kcalloc(GROWTH * old_size, sizeof(*old), REB_GFP);

	if (!buckets)
		return;
	table->buckets = buckets;
	table->size *= GROWTH;
	for (i = 0; i < old_size; i++) {
		for (entry = old[i]; entry; entry = next) {
			next = entry->next;
			insert(table, entry);
		}
	}
	if (old_size > 1)
		kfree(old);
}

void reb_table_add(struct reb_table *table, struct reb_table_entry *entry)
{
	if (++table->count > CHAIN * table->size && table->size < BUCKETS_MAX)
		grow(table);
	insert(table, entry);
}

void reb_table_remove(struct reb_table *table, struct reb_table_entry *entry)
{
	struct reb_table_entry **link = bucket(table, entry->id);

	while (*link != entry)
		link = &(*link)->next;
	*link = entry->next;
	if (!--table->count && table->size > 1) {
		kfree(table->buckets);
		reb_table_init(table);
	}
}

struct reb_table_entry *reb_table_find(const struct reb_table *table, u32 id)
{
	struct reb_table_entry *entry = *bucket(table, id);

	while (entry && entry->id != id)
		entry = entry->next;
	return entry;
}
