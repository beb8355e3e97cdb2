// SPDX-License-Identifier: GPL-2.0
/*
 * Notifications. They come from softirq context and may be lost, so each is
 * either repeated or can be read back with REB_CMD_GET_PEER.
 */

#include <linux/module.h>

#include "netlink.h"

#define EVENT_SIZE	256	/* without a handshake's payload */
#define EVENTS_GROUP	0

static struct sk_buff *start(const struct reb_peer *peer, u8 command, unsigned int extra)
{
	struct sk_buff *skb;

	/* Nodes outlive the family at unloading, when its ids may go to another. */
	if (!module_is_live(THIS_MODULE))
		return NULL;
	skb = genlmsg_new(EVENT_SIZE + extra, REB_GFP);
	if (skb && (!genlmsg_put(skb, 0, 0, &reb_genl_family, 0, command) ||
		    nla_put_u32(skb, REB_A_NODE, peer->id))) {
		nlmsg_free(skb);
		return NULL;
	}
	return skb;
}

static struct sk_buff *start_for_group(const struct reb_peer *peer, u8 command)
{
	struct net *net = peer->node->net;
	struct sk_buff *skb;

	if (!module_is_live(THIS_MODULE) || !genl_has_listeners(&reb_genl_family, net, EVENTS_GROUP))
		return NULL;
	skb = start(peer, command, 0);
	/* As when their queue overflows, the listeners must learn that they missed one. */
	if (!skb)
		genl_set_err(&reb_genl_family, net, 0, EVENTS_GROUP, -ENOBUFS);
	return skb;
}

static bool finish(struct sk_buff *skb, bool full)
{
	if (full)
		nlmsg_free(skb);
	else
		nlmsg_end(skb, nlmsg_hdr(skb));
	return !full;
}

static void to_group(const struct reb_peer *peer, struct sk_buff *skb, bool full)
{
	if (finish(skb, full))
		genlmsg_multicast_netns(&reb_genl_family, peer->node->net, skb, 0, EVENTS_GROUP,
					GFP_ATOMIC);
}

static int to_daemon(const struct reb_peer *peer, u32 daemon, struct sk_buff *skb, bool full)
{
	return finish(skb, full) ? genlmsg_unicast(peer->node->net, skb, daemon) : -EMSGSIZE;
}

static u32 channels_of(const struct reb_peer *peer)
{
	return peer->session ? peer->session->core.by_id.count : 0;
}

void reb_netlink_want_key(struct reb_peer *peer)
{
	u32 daemon = READ_ONCE(peer->node->daemon);
	struct sk_buff *skb = daemon ? start(peer, REB_CMD_WANT_KEY, 0) : NULL;

	if (skb)
		to_daemon(peer, daemon, skb,
			  reb_put_u64(skb, REB_A_INSTANCE, peer->instance) ||
			  nla_put_u32(skb, REB_A_WANT, peer->want) ||
			  nla_put_u32(skb, REB_A_CHANNELS, channels_of(peer)));
}

int reb_netlink_handshake(struct reb_peer *peer, u64 instance, struct reb_path path,
			  const struct reb_flow *flow, const void *payload, unsigned int len)
{
	struct reb_uplink *uplink = reb_node_uplink(peer->node, path.local);
	__be16 port = reb_address_port(&flow->local);
	u32 daemon = READ_ONCE(peer->node->daemon);
	struct sk_buff *skb = daemon ? start(peer, REB_CMD_HANDSHAKE, len) : NULL;
	struct nlattr *nest;
	bool full;

	if (!skb)
		return -ENOBUFS;
	nest = nla_nest_start(skb, REB_A_ROUTE);
	full = !nest || reb_put_path(skb, path, &flow->remote,
				     uplink && reb_spare_exists(uplink, port) ? port : 0);
	if (!full)
		nla_nest_end(skb, nest);
	return to_daemon(peer, daemon, skb, full || reb_put_u64(skb, REB_A_INSTANCE, instance) ||
					    nla_put(skb, REB_A_PAYLOAD, len, payload));
}

void reb_netlink_session_event(struct reb_peer *peer, enum reb_session_event event)
{
	struct sk_buff *skb = start_for_group(peer, REB_CMD_SESSION_EVENT);
	const struct reb_key *key = peer->session->key;

	if (skb)
		to_group(peer, skb, nla_put_u32(skb, REB_A_EVENT, event) ||
				    nla_put_u32(skb, REB_A_CHANNELS, channels_of(peer)) ||
				    (key && nla_put_u16(skb, REB_A_KEY_ID, key->id)));
}

void reb_netlink_route_event(struct reb_peer *peer, const struct reb_route *route)
{
	struct sk_buff *skb = start_for_group(peer, REB_CMD_ROUTE_EVENT);

	if (skb)
		to_group(peer, skb, reb_put_route(skb, peer, route));
}
