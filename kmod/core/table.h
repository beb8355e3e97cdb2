/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Channels by a 32-bit id, which a peer may choose. Unlike an rhashtable, it
 * costs a session with few channels no allocation and needs no worker.
 */
#ifndef _REB_CORE_TABLE_H
#define _REB_CORE_TABLE_H

#include "host.h"

struct reb_table_entry {
	struct reb_table_entry *next;
	u32 id;
};

struct reb_table {
	struct reb_table_entry **buckets;
	struct reb_table_entry *only_bucket;
	u64 seed;
	u32 size;
	u32 count;
};

void reb_table_init(struct reb_table *table);
void reb_table_add(struct reb_table *table, struct reb_table_entry *entry);

/* An empty table holds no memory. */
void reb_table_remove(struct reb_table *table, struct reb_table_entry *entry);
struct reb_table_entry *reb_table_find(const struct reb_table *table, u32 id);

#endif /* _REB_CORE_TABLE_H */
