/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A node's uplinks as they are now, and the routes that pairs of them make.
 */
#ifndef REBD_UPLINK_H
#define REBD_UPLINK_H

#include "common/netlink.h"

#define FAMILY_IPV4	1U
#define FAMILY_IPV6	2U
#define FAMILY_ANY	(FAMILY_IPV4 | FAMILY_IPV6)

#define UPLINK_PAIRS_MAX (REB_UPLINKS_MAX * REB_UPLINKS_MAX)

struct lookup;

struct uplink {
	uint8_t id;
	bool backup;
	bool absent;		/* ours, and its address is not on this host */
	bool no_carrier;	/* ours, and its link is down */
	union address address;	/* AF_UNSPEC while its name is unresolved */
	struct lookup *lookup;	/* NULL if the address was given as a number */
};

struct uplinks {
	unsigned int count;
	struct uplink items[REB_UPLINKS_MAX];
};

enum route_health {
	ROUTE_UNTRIED,		/* not installed */
	ROUTE_PENDING,
	ROUTE_WORKING,
	ROUTE_FAILED,
};

struct route {
	uint8_t local;
	uint8_t remote;
	uint16_t relay;		/* 0 on a direct route */
	bool backup;
	enum route_health health;
};

/* NULL if there is none. */
const struct uplink *uplinks_find(const struct uplinks *uplinks, uint8_t id);

/* Whether we can send to it without having heard from it. */
bool uplink_addressable(const struct uplink *uplink);

unsigned int address_family_bit(const union address *address);
unsigned int uplinks_families(const struct uplinks *uplinks);

/* Likewise, of those that are no backup. */
unsigned int uplinks_primary_families(const struct uplinks *uplinks);

/* Every direct route. Neighbours in the list share no uplink where possible. */
unsigned int list_direct_routes(struct route routes[UPLINK_PAIRS_MAX], const struct uplinks *local,
				const struct uplinks *remote);

/* Likewise through @relay, whose uplinks have @families. Backups come last. */
unsigned int list_relayed_routes(struct route routes[UPLINK_PAIRS_MAX], const struct uplinks *local,
				 const struct uplinks *remote, uint16_t relay,
				 unsigned int families);

/*
 * Moves the best @room of @count routes to the front and returns how many they
 * are: those that work, and among equals those that share the fewest uplinks.
 * With @explore, untried ones displace those that failed, and two in any case;
 * @turn varies which.
 */
unsigned int choose_routes(struct route *routes, unsigned int count, unsigned int room,
			   bool explore, unsigned int turn);

bool route_same(const struct route *a, const struct route *b);

#endif
