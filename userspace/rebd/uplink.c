// SPDX-License-Identifier: GPL-2.0
#include <limits.h>

#include "rebd/uplink.h"

/* Enough to get round 64 routes in minutes, and too few to disturb the rest. */
#define EXPLORED_ROUTES 2

const struct uplink *uplinks_find(const struct uplinks *uplinks, uint8_t id)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		if (uplinks->items[i].id == id)
			return &uplinks->items[i];
	}
	return NULL;
}

bool uplink_addressable(const struct uplink *uplink)
{
	return uplink->address.sa.sa_family != AF_UNSPEC && !address_is_any(&uplink->address);
}

unsigned int address_family_bit(const union address *address)
{
	if (address->sa.sa_family == AF_UNSPEC)
		return FAMILY_ANY;
	return address->sa.sa_family == AF_INET ? FAMILY_IPV4 : FAMILY_IPV6;
}

static unsigned int uplink_families(const struct uplink *uplink)
{
	return uplink->absent ? 0 : address_family_bit(&uplink->address);
}

unsigned int uplinks_families(const struct uplinks *uplinks)
{
	unsigned int families = 0;

	for (unsigned int i = 0; i < uplinks->count; i++)
		families |= uplink_families(&uplinks->items[i]);
	return families;
}

unsigned int uplinks_primary_families(const struct uplinks *uplinks)
{
	unsigned int families = 0;

	for (unsigned int i = 0; i < uplinks->count; i++) {
		if (!uplinks->items[i].backup)
			families |= uplink_families(&uplinks->items[i]);
	}
	return families;
}

/* Walks the table of pairs diagonal by diagonal. */
static unsigned int list_pairs(struct route *routes, const struct uplinks *local,
			       const struct uplinks *remote, uint16_t relay, unsigned int families,
			       bool backup)
{
	unsigned int side = local->count > remote->count ? local->count : remote->count;
	unsigned int count = 0;

	for (unsigned int i = 0; i < side * side; i++) {
		unsigned int row = i % side, column = (i + i / side) % side;
		const struct uplink *from = &local->items[row], *to = &remote->items[column];
		unsigned int near, far;

		if (row >= local->count || column >= remote->count)
			continue;
		near = uplink_families(from) & families;
		far = uplink_families(to) & families;
		if (!(relay ? near && far : near & far) || backup != (from->backup || to->backup))
			continue;
		routes[count++] = (struct route){
			.local = from->id,
			.remote = to->id,
			.relay = relay,
			.backup = backup,
		};
	}
	return count;
}

unsigned int list_relayed_routes(struct route routes[UPLINK_PAIRS_MAX], const struct uplinks *local,
				 const struct uplinks *remote, uint16_t relay,
				 unsigned int families)
{
	unsigned int count = list_pairs(routes, local, remote, relay, families, false);

	return count + list_pairs(routes + count, local, remote, relay, families, true);
}

unsigned int list_direct_routes(struct route routes[UPLINK_PAIRS_MAX], const struct uplinks *local,
				const struct uplinks *remote)
{
	return list_relayed_routes(routes, local, remote, 0, FAMILY_ANY);
}

/* Lower is better. */
static unsigned int rank(enum route_health health, bool explore, bool explored_slot)
{
	switch (health) {
	case ROUTE_WORKING:
		return 1;
	case ROUTE_PENDING:
		return explore ? 4 : 2;
	case ROUTE_FAILED:
		return 5;
	default:
		if (!explore)
			return 6;
		return explored_slot ? 0 : 3;
	}
}

unsigned int choose_routes(struct route *routes, unsigned int count, unsigned int room,
			   bool explore, unsigned int turn)
{
	unsigned int local_use[REB_UPLINKS_MAX] = { 0 }, remote_use[REB_UPLINKS_MAX] = { 0 };

	if (count <= room)
		return count;
	for (unsigned int slot = 0; slot < room; slot++) {
		bool explored_slot = slot && slot + EXPLORED_ROUTES >= room;
		unsigned int best = slot, best_cost = UINT_MAX;
		struct route chosen;

		for (unsigned int i = 0; i < count - slot; i++) {
			unsigned int index = slot + (i + turn) % (count - slot);
			const struct route *route = &routes[index];
			unsigned int cost = rank(route->health, explore, explored_slot) * 2 * room;

			/* Exploring must reach every route, however much it shares. */
			if (cost)
				cost += local_use[route->local] + remote_use[route->remote];
			if (cost < best_cost) {
				best = index;
				best_cost = cost;
			}
		}
		chosen = routes[best];
		routes[best] = routes[slot];
		routes[slot] = chosen;
		local_use[chosen.local]++;
		remote_use[chosen.remote]++;
	}
	return room;
}

bool route_same(const struct route *a, const struct route *b)
{
	return a->local == b->local && a->remote == b->remote && a->relay == b->relay;
}
