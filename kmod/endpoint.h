/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Where a pair of uplinks leads: the peer's address as last seen, and the IP
 * route to it. A NAT may give each pair its own. Guarded by the peer's lock.
 */
#ifndef _REB_ENDPOINT_H
#define _REB_ENDPOINT_H

#include "core/host.h"
#include "uplink.h"

struct reb_peer;

/* The two ends of a datagram. */
struct reb_flow {
	union reb_address local;
	union reb_address remote;
};

struct reb_endpoint {
	struct reb_flow heard;		/* of the newest authentic packet */
	struct reb_flow flow;		/* that dst was found for */
	struct dst_entry *dst;
	u32 cookie;
	u32 mtu;			/* UDP payload */
	bool doubted;			/* the configured address gets its turn too */
	bool configured_turn;

	/* The choice of our source port; see spare.h. */
	__be16 spare_port;		/* of flow, or 0 for the uplink's own */
	u8 port_turn;
	u8 returns;			/* tries of the uplink's own port since we left it */
	bool returned;			/* one worked, so late packets to the spare move nothing */
	u64 return_us;			/* the next try; 0 unless heard at a spare */
	u64 down_us;			/* since when its route is down, or 0 */
};

/*
 * Finds the IP route for @flow. A local address that is unspecified or has gone
 * is picked anew if @uplink takes any. The local port is @spare_port if that is
 * open, and otherwise the uplink's own. Returns NULL if there is no route.
 */
struct dst_entry *reb_flow_route(const struct reb_uplink *uplink, struct reb_flow *flow,
				 __be16 spare_port);
unsigned int reb_flow_mtu(const struct reb_flow *flow, struct dst_entry *dst);

/* The best guess at the address for a direct @path; AF_UNSPEC if there is none. */
const union reb_address *reb_endpoint_address(const struct reb_peer *peer, struct reb_path path);

/* Returns the endpoint with a valid dst, or NULL. */
struct reb_endpoint *reb_endpoint_route(struct reb_peer *peer, struct reb_uplink *uplink,
					struct reb_path path);

void reb_endpoint_learn(struct reb_peer *peer, struct reb_path path, const struct reb_flow *flow);

/* The route along @path is down, so what was learned may be wrong; or it is up. */
void reb_endpoint_doubt(struct reb_peer *peer, struct reb_path path);
void reb_endpoint_trust(struct reb_peer *peer, struct reb_path path);

/* The spare port at which the peer was last heard on a direct @path, or 0. */
__be16 reb_endpoint_spare_port(const struct reb_peer *peer, struct reb_path path);

/*
 * Notes a handshake packet along a direct @path, to @to or with NULL to the best
 * guess. Returns a spare port from which to send a copy, or 0.
 */
__be16 reb_endpoint_call(struct reb_peer *peer, struct reb_path path, const union reb_address *to);

/* Drops every cached route, and all that is known of the peer's uplinks in @remotes. */
void reb_endpoint_forget(struct reb_peer *peer, unsigned long remotes);

#endif /* _REB_ENDPOINT_H */
