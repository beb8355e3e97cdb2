// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "rebd/names.h"

static const struct uplink *find_host(const struct uplinks *uplinks,
				      const struct config_uplink *given)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		const struct lookup *lookup = uplinks->items[i].lookup;

		if (lookup && lookup->port == given->port && !strcmp(lookup->host, given->host))
			return &uplinks->items[i];
	}
	return NULL;
}

void uplinks_build(struct rebd *rebd, struct uplinks *uplinks, const struct uplinks *old,
		   const struct config_node *line, lookup_fn fn, void *arg)
{
	uplinks->count = 0;
	for (unsigned int i = 0; i < line->uplink_count; i++) {
		const struct config_uplink *given = &line->uplinks[i];
		const struct uplink *same = given->host ? find_host(old, given) : NULL;
		struct uplink uplink = { .address = given->address };

		if (same && !uplinks_find_lookup(uplinks, same->lookup)) {
			uplink = *same;
			lookup_hasten(uplink.lookup);
		} else if (given->host) {
			uplink.lookup = lookup_new(rebd->base, given->host, given->port, fn, arg);
		}
		uplink.id = given->id;
		uplink.backup = given->backup;
		uplinks->items[uplinks->count++] = uplink;
	}
}

void uplinks_release(struct uplinks *uplinks, struct uplinks *kept)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		struct lookup *lookup = uplinks->items[i].lookup;

		if (!kept || !uplinks_find_lookup(kept, lookup))
			lookup_free(lookup);
	}
	uplinks->count = 0;
}

void uplinks_adopt(struct uplinks *uplinks, const struct rebnl_uplink *known, unsigned int count)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		struct uplink *uplink = &uplinks->items[i];

		for (unsigned int j = 0; uplink->lookup && j < count; j++) {
			if (known[j].id == uplink->id &&
			    address_port(&known[j].address) == uplink->lookup->port)
				uplink->address = known[j].address;
		}
	}
}

struct uplink *uplinks_find_lookup(struct uplinks *uplinks, const struct lookup *lookup)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		if (uplinks->items[i].lookup == lookup)
			return &uplinks->items[i];
	}
	return NULL;
}

void report_lookup(struct rebd *rebd, uint32_t node, const struct lookup *lookup)
{
	if (lookup->failures == 1)
		log_limited(&rebd->limits.lookup, LOG_WARNING,
			    "%s: cannot resolve %s: %s; will keep trying", node_id_str(node),
			    lookup->host, lookup->error);
}
