// SPDX-License-Identifier: GPL-2.0
/* Peers' addresses, as configured and as heard, and the IP routes to them. */

#include <linux/udp.h>
#include <net/addrconf.h>
#include <net/ip6_fib.h>
#include <net/route.h>

#include "peer.h"

static struct dst_entry *route_v4(struct sock *sk, struct reb_flow *flow)
{
	struct flowi4 fl = {
		.saddr = flow->local.v4.sin_addr.s_addr, .daddr = flow->remote.v4.sin_addr.s_addr,
		.fl4_sport = flow->local.v4.sin_port, .fl4_dport = flow->remote.v4.sin_port,
		.flowi4_proto = IPPROTO_UDP,
	};
	struct rtable *rt;

	security_sk_classify_flow(sk, flowi4_to_flowi_common(&fl));
	rt = ip_route_output_flow(sock_net(sk), &fl, sk);
	if (IS_ERR(rt))
		return NULL;
	flow->local.v4.sin_addr.s_addr = fl.saddr;
	return &rt->dst;
}

static struct dst_entry *route_v6(struct sock *sk, struct reb_flow *flow)
{
	struct flowi6 fl = {
		.saddr = flow->local.v6.sin6_addr, .daddr = flow->remote.v6.sin6_addr,
		.fl6_sport = flow->local.v6.sin6_port, .fl6_dport = flow->remote.v6.sin6_port,
		.flowi6_oif = flow->remote.v6.sin6_scope_id ?: flow->local.v6.sin6_scope_id,
		.flowi6_proto = IPPROTO_UDP,
	};
	struct dst_entry *dst;

	if (!ipv6_addr_any(&fl.saddr) && !ipv6_chk_addr(sock_net(sk), &fl.saddr, NULL, 0))
		return NULL;
	security_sk_classify_flow(sk, flowi6_to_flowi_common(&fl));
	dst = ip6_dst_lookup_flow(sock_net(sk), sk, &fl, NULL);
	if (IS_ERR(dst))
		return NULL;
	flow->local.v6.sin6_addr = fl.saddr;
	return dst;
}

static struct dst_entry *route(struct sock *sk, struct reb_flow *flow)
{
	return flow->remote.family == AF_INET ? route_v4(sk, flow) : route_v6(sk, flow);
}

struct dst_entry *reb_flow_route(const struct reb_uplink *uplink, struct reb_flow *flow)
{
	struct dst_entry *dst = NULL;

	if (flow->remote.family != uplink->address.family || reb_address_is_any(&flow->remote))
		return NULL;
	/* An uplink with every address answers from the one that the peer used. */
	if (reb_address_is_any(&uplink->address) && flow->local.family == uplink->address.family &&
	    reb_address_port(&flow->local) == reb_address_port(&uplink->address))
		dst = route(reb_uplink_sock(uplink), flow);
	if (!dst) {
		flow->local = uplink->address;
		dst = route(reb_uplink_sock(uplink), flow);
	}
	return dst;
}

/* ICMP can be forged, so IPv4 goes by the link. IPv6 cannot send more than dst_mtu(). */
unsigned int reb_flow_mtu(const struct reb_flow *flow, struct dst_entry *dst)
{
	bool v4 = flow->remote.family == AF_INET;
	unsigned int mtu = v4 ? READ_ONCE(dst->dev->mtu) : dst_mtu(dst);
	unsigned int headers = sizeof(struct udphdr) +
			       (v4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr));

	return mtu - min(mtu, headers);
}

static struct reb_endpoint **slot_of(const struct reb_peer *peer, struct reb_path path)
{
	return &peer->session->endpoints[path.local][path.remote];
}

static struct reb_endpoint *get_endpoint(struct reb_peer *peer, struct reb_path path)
{
	struct reb_endpoint **slot = slot_of(peer, path);

	if (unlikely(!*slot))
		*slot = kzalloc(sizeof(**slot), REB_GFP);
	return *slot;
}

static void drop_route(struct reb_endpoint *endpoint)
{
	dst_release(endpoint->dst);
	endpoint->dst = NULL;
}

const union reb_address *reb_endpoint_address(const struct reb_peer *peer, struct reb_path path)
{
	const union reb_address *configured = &peer->description.uplinks[path.remote].address;
	const struct reb_endpoint *endpoint = peer->session ? *slot_of(peer, path) : NULL;
	bool known = configured->family && !reb_address_is_any(configured);

	if (endpoint && endpoint->heard.remote.family && !(known && endpoint->configured_turn))
		return &endpoint->heard.remote;
	for (path.local = 0; !known && peer->session && path.local < REB_UPLINKS_MAX; path.local++) {
		endpoint = *slot_of(peer, path);
		if (endpoint && endpoint->heard.remote.family)
			return &endpoint->heard.remote;
	}
	return configured;
}

struct reb_endpoint *reb_endpoint_route(struct reb_peer *peer, const struct reb_uplink *uplink,
					struct reb_path path)
{
	struct reb_endpoint *endpoint = get_endpoint(peer, path);

	if (unlikely(!endpoint))
		return NULL;
	if (likely(endpoint->dst && !endpoint->doubted && dst_check(endpoint->dst, endpoint->cookie)))
		return endpoint;

	drop_route(endpoint);
	endpoint->configured_turn = endpoint->doubted && !endpoint->configured_turn;
	endpoint->flow.local = endpoint->heard.local;
	endpoint->flow.remote = *reb_endpoint_address(peer, path);
	endpoint->dst = reb_flow_route(uplink, &endpoint->flow);
	if (!endpoint->dst)
		return NULL;
	endpoint->mtu = reb_flow_mtu(&endpoint->flow, endpoint->dst);
	endpoint->cookie = 0;
	if (endpoint->flow.remote.family == AF_INET6)
		endpoint->cookie = rt6_get_cookie(container_of(endpoint->dst, struct rt6_info, dst));
	return endpoint;
}

void reb_endpoint_learn(struct reb_peer *peer, struct reb_path path, const struct reb_flow *flow)
{
	struct reb_endpoint *endpoint = get_endpoint(peer, path);

	if (unlikely(!endpoint))
		return;
	if (likely(!endpoint->doubted && reb_address_equal(&endpoint->heard.remote, &flow->remote) &&
		   reb_address_equal(&endpoint->heard.local, &flow->local)))
		return;
	endpoint->heard = *flow;
	endpoint->doubted = false;
	endpoint->configured_turn = false;
	drop_route(endpoint);
}

void reb_endpoint_doubt(struct reb_peer *peer, struct reb_path path)
{
	struct reb_endpoint *endpoint = *slot_of(peer, path);

	if (endpoint)
		endpoint->doubted = true;
}

void reb_endpoint_forget(struct reb_peer *peer, unsigned long remotes)
{
	struct reb_path path = {};

	for (path.local = 0; path.local < REB_UPLINKS_MAX; path.local++) {
		for (path.remote = 0; path.remote < REB_UPLINKS_MAX; path.remote++) {
			struct reb_endpoint **slot = slot_of(peer, path);

			if (*slot)
				drop_route(*slot);
			if (remotes & BIT(path.remote)) {
				kfree(*slot);
				*slot = NULL;
			}
		}
	}
}
