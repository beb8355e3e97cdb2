/* SPDX-License-Identifier: GPL-2.0 */
/* The generic netlink family. include/uapi/linux/reb_netlink.h describes it. */
#ifndef _REB_NETLINK_H
#define _REB_NETLINK_H

#include <net/genetlink.h>

#include "peer.h"

/* netlink.c */
extern struct genl_family reb_genl_family;
extern const struct nla_policy reb_uplink_policy[REB_UPLINK_A_MAX + 1];
extern const struct nla_policy reb_route_policy[REB_ROUTE_A_MAX + 1];

int reb_netlink_register(void);
void reb_netlink_unregister(void);

/* Returns the peer that REB_A_NODE names, or an error after saying why. Needs config_lock. */
struct reb_peer *reb_netlink_peer(struct reb_node *node, struct genl_info *info);

/* The requests, under config_lock. */
typedef int reb_request_fn(struct reb_node *node, struct genl_info *info);

/* netlink_set.c */
reb_request_fn reb_set_node, reb_del_node, reb_attach, reb_set_peer, reb_del_peer;
reb_request_fn reb_set_routes, reb_probe, reb_new_key, reb_del_session, reb_handshake;

/* netlink_get.c */
reb_request_fn reb_get_node, reb_get_peer;
int reb_start_peers(struct netlink_callback *cb);
int reb_dump_peers(struct sk_buff *skb, struct netlink_callback *cb);
int reb_dump_channels(struct sk_buff *skb, struct netlink_callback *cb);

/* These return nonzero if @skb is full. The first needs the peer's lock. */
int reb_put_route(struct sk_buff *skb, const struct reb_peer *peer, const struct reb_route *route);
int reb_put_path(struct sk_buff *skb, struct reb_path path, const union reb_address *address,
		 __be16 spare_port);

static inline int reb_put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put(skb, type, sizeof(value), &value);
}

/* netlink_event.c; all but the last under the peer's lock */
void reb_netlink_want_key(struct reb_peer *peer);
void reb_netlink_session_event(struct reb_peer *peer, enum reb_session_event event);
void reb_netlink_route_event(struct reb_peer *peer, const struct reb_route *route);
int reb_netlink_handshake(struct reb_peer *peer, u64 instance, struct reb_path path,
			  const struct reb_flow *flow, const void *payload, unsigned int len);

#endif /* _REB_NETLINK_H */
