// SPDX-License-Identifier: GPL-2.0
/* Peers' addresses, as configured and as heard, and the IP routes to them. */

#include <linux/udp.h>
#include <net/addrconf.h>
#include <net/ip6_fib.h>
#include <net/route.h>

#include "peer.h"

/* With no answer for this long, spare ports are tried. The slowest path has answered by then. */
#define STUCK_US	(30 * REB_SECOND)
/* Longer than any pause in the daemon's handshakes while it needs a peer. */
#define CALL_PAUSE_US	(20 * REB_SECOND)

/* Tries of the uplink's own port: soon at first, and in the end too seldom to keep a mapping. */
#define RETURN_US	REB_SECOND
#define RETURN_STEPS	5	/* each four times as long */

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

struct dst_entry *reb_flow_route(const struct reb_uplink *uplink, struct reb_flow *flow,
				 __be16 spare_port)
{
	__be16 port = reb_address_port(&uplink->address), heard = reb_address_port(&flow->local);
	bool heard_here = heard == port || reb_spare_exists(uplink, heard);
	struct dst_entry *dst = NULL;

	if (flow->remote.family != uplink->address.family || reb_address_is_any(&flow->remote))
		return NULL;
	if (reb_spare_exists(uplink, spare_port))
		port = spare_port;
	/* An uplink with every address answers from the one that the peer used. */
	if (reb_address_is_any(&uplink->address) && flow->local.family == uplink->address.family &&
	    heard_here) {
		reb_address_set_port(&flow->local, port);
		dst = route(reb_uplink_sock(uplink), flow);
	}
	if (!dst) {
		flow->local = uplink->address;
		reb_address_set_port(&flow->local, port);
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

static bool is_known(const union reb_address *address)
{
	return address->family && !reb_address_is_any(address);
}

const union reb_address *reb_endpoint_address(const struct reb_peer *peer, struct reb_path path)
{
	const union reb_address *configured = &peer->description.uplinks[path.remote].address;
	const struct reb_endpoint *endpoint = peer->session ? *slot_of(peer, path) : NULL;
	bool known = is_known(configured);

	if (endpoint && endpoint->heard.remote.family && !(known && endpoint->configured_turn))
		return &endpoint->heard.remote;
	for (path.local = 0; !known && peer->session && path.local < REB_UPLINKS_MAX; path.local++) {
		endpoint = *slot_of(peer, path);
		if (endpoint && endpoint->heard.remote.family)
			return &endpoint->heard.remote;
	}
	return configured;
}

__be16 reb_endpoint_spare_port(const struct reb_peer *peer, struct reb_path path)
{
	const struct reb_endpoint *endpoint = peer->session ? *slot_of(peer, path) : NULL;

	return endpoint && endpoint->return_us ? reb_address_port(&endpoint->heard.local) : 0;
}

/*
 * On a route that is down, the uplink's own port, the spare that last worked and a
 * fresh one take turns. Three turns meet both of the two that the peer's addresses
 * take. A peer with no fixed address is behind NAT, which would let no new port in.
 */
static __be16 search_port(struct reb_peer *peer, struct reb_uplink *uplink, struct reb_path path)
{
	struct reb_endpoint *endpoint = *slot_of(peer, path);
	__be16 held = reb_endpoint_spare_port(peer, path), fresh = 0;

	if (peer->session->core.now - endpoint->down_us >= STUCK_US &&
	    is_known(&peer->description.uplinks[path.remote].address))
		fresh = reb_spare_fresh(uplink);
	endpoint->port_turn = (endpoint->port_turn + 1) % 3;
	if (!endpoint->port_turn)
		return 0;
	return endpoint->port_turn == 1 ? held : fresh ?: held;
}

/* The peer answers where it last heard us, so one packet from our own port can bring it back. */
static __be16 hold_port(struct reb_endpoint *endpoint, struct reb_uplink *uplink, u64 now)
{
	__be16 held = reb_address_port(&endpoint->heard.local);

	reb_spare_keep(uplink, held);
	if (now < endpoint->return_us)
		return held;
	if (endpoint->returns < RETURN_STEPS)
		endpoint->returns++;
	endpoint->return_us = now + ((u64)RETURN_US << 2 * endpoint->returns);
	return 0;
}

__be16 reb_endpoint_call(struct reb_peer *peer, struct reb_path path, const union reb_address *to)
{
	const union reb_address *configured = &peer->description.uplinks[path.remote].address;
	struct reb_uplink *uplink = reb_node_uplink(peer->node, path.local);
	u64 now = reb_now_us();
	__be16 fresh = 0;

	if (!uplink || !is_known(configured) || (to && !reb_address_equal(to, configured)))
		return 0;
	if (peer->calling_us <= reb_peer_heard_us(peer) || now - peer->called_us > CALL_PAUSE_US)
		peer->calling_us = now;
	peer->called_us = now;
	if (now - peer->calling_us >= STUCK_US)
		fresh = reb_spare_fresh(uplink);
	return fresh ?: reb_endpoint_spare_port(peer, path);
}

struct reb_endpoint *reb_endpoint_route(struct reb_peer *peer, struct reb_uplink *uplink,
					struct reb_path path)
{
	struct reb_endpoint *endpoint = get_endpoint(peer, path);
	__be16 spare_port = 0;

	if (unlikely(!endpoint))
		return NULL;
	if (unlikely(endpoint->down_us))
		spare_port = search_port(peer, uplink, path);
	else if (unlikely(endpoint->return_us))
		spare_port = hold_port(endpoint, uplink, peer->session->core.now);
	if (likely(endpoint->dst && !endpoint->doubted && endpoint->spare_port == spare_port &&
		   dst_check(endpoint->dst, endpoint->cookie)))
		return endpoint;

	drop_route(endpoint);
	endpoint->spare_port = spare_port;
	endpoint->configured_turn = endpoint->doubted && !endpoint->configured_turn;
	endpoint->flow.local = endpoint->heard.local;
	endpoint->flow.remote = *reb_endpoint_address(peer, path);
	endpoint->dst = reb_flow_route(uplink, &endpoint->flow, spare_port);
	if (!endpoint->dst)
		return NULL;
	endpoint->mtu = reb_flow_mtu(&endpoint->flow, endpoint->dst);
	endpoint->cookie = 0;
	if (endpoint->flow.remote.family == AF_INET6)
		endpoint->cookie = rt6_get_cookie(container_of(endpoint->dst, struct rt6_info, dst));
	return endpoint;
}

/* Returns whether to answer from @local, where a packet has arrived. */
static bool follow_port(struct reb_peer *peer, struct reb_path path, const union reb_address *local)
{
	struct reb_uplink *uplink = reb_node_uplink(peer->node, path.local);
	struct reb_endpoint *endpoint = *slot_of(peer, path);

	if (!uplink || !reb_spare_exists(uplink, reb_address_port(local))) {
		endpoint->returned |= endpoint->returns && !endpoint->down_us;
		endpoint->return_us = 0;
		endpoint->returns = 0;
		return true;
	}
	if (endpoint->returned)
		return false;
	reb_spare_keep(uplink, reb_address_port(local));
	if (!endpoint->return_us)
		endpoint->return_us = peer->session->core.now + RETURN_US;
	return true;
}

void reb_endpoint_learn(struct reb_peer *peer, struct reb_path path, const struct reb_flow *flow)
{
	struct reb_endpoint *endpoint = get_endpoint(peer, path);

	if (unlikely(!endpoint))
		return;
	if (likely(!endpoint->doubted && reb_address_equal(&endpoint->heard.remote, &flow->remote) &&
		   reb_address_equal(&endpoint->heard.local, &flow->local)))
		return;
	if (follow_port(peer, path, &flow->local))
		endpoint->heard.local = flow->local;
	endpoint->heard.remote = flow->remote;
	endpoint->doubted = false;
	endpoint->configured_turn = false;
	drop_route(endpoint);
}

void reb_endpoint_doubt(struct reb_peer *peer, struct reb_path path)
{
	struct reb_endpoint *endpoint = *slot_of(peer, path);

	if (!endpoint)
		return;
	endpoint->doubted = true;
	endpoint->returned = false;
	if (!endpoint->down_us)
		endpoint->down_us = peer->session->core.now;
}

void reb_endpoint_trust(struct reb_peer *peer, struct reb_path path)
{
	struct reb_endpoint *endpoint = *slot_of(peer, path);

	if (endpoint)
		endpoint->down_us = 0;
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
