// SPDX-License-Identifier: GPL-2.0
/* From a datagram to a session: authenticate, check for replay, and only then act. */

#include <linux/udp.h>
#include <net/ip.h>

#include "cpu.h"
#include "netlink.h"
#include "peer.h"
#include "receive.h"

/* For each peer, so that a flood in one name leaves the daemon time for the others. */
#define HANDSHAKE_INTERVAL_US	500
#define HANDSHAKE_BURST		256

/*
 * A packet is checked and read in a private copy. An skb's fragments may be
 * pages that a local sender can still change.
 */
struct packet_copy {
	u8 bytes[REB_PACKET_MAX] __aligned(16);
};

static struct packet_copy __percpu *copies;	/* under reb_cpu_lock() */

struct arrival {
	struct reb_node *node;
	struct reb_flow flow;
	u64 now;
	u8 local;
	struct reb_peer *pending;	/* has had input, and no output since */
};

static void finish_peer(struct arrival *arrival)
{
	if (!arrival->pending)
		return;
	reb_peer_enter(arrival->pending, reb_now_us());
	reb_peer_leave(arrival->pending);
	arrival->pending = NULL;
}

static void take_handshake(struct arrival *arrival, struct reb_peer *peer, struct reb_path path,
			   const u8 *payload, unsigned int len)
{
	u64 earliest_us = arrival->now - min_t(u64, arrival->now,
					       HANDSHAKE_BURST * HANDSHAKE_INTERVAL_US);
	bool allowed;
	u64 instance;

	if (!len || len > REB_HANDSHAKE_MAX) {
		reb_node_count(arrival->node, drop_bad_header);
		return;
	}
	spin_lock(&peer->lock);
	allowed = peer->handshake_us <= arrival->now;
	if (allowed)
		peer->handshake_us = max(peer->handshake_us, earliest_us) + HANDSHAKE_INTERVAL_US;
	instance = peer->instance;
	spin_unlock(&peer->lock);

	if (!allowed)
		reb_node_count(arrival->node, drop_handshake_rate);
	else if (reb_netlink_handshake(peer, instance, path, &arrival->flow, payload, len))
		reb_node_count(arrival->node, drop_no_daemon);
	else
		reb_node_count(arrival->node, handshakes_received);
}

/* Returns whether the session took it. */
static bool take_authentic(struct arrival *arrival, struct reb_peer *peer, struct reb_key *key,
			   const struct reb_packet *packet)
{
	enum reb_verdict verdict = REB_DROPPED;

	if (arrival->pending != peer)
		finish_peer(arrival);
	arrival->pending = peer;

	reb_peer_enter(peer, arrival->now);
	if (unlikely(key->dropped)) {
		reb_node_count(arrival->node, drop_unknown_key);
	} else {
		if (unlikely(!key->confirmed))
			reb_key_confirm(peer, key);
		verdict = reb_session_input(&peer->session->core, packet);
	}
	if (verdict != REB_DROPPED)
		key->heard_us = arrival->now;
	if (verdict == REB_TAKEN_NEWEST && !packet->path.relay)
		reb_endpoint_learn(peer, packet->path, &arrival->flow);
	reb_peer_leave_quietly(peer);
	return verdict != REB_DROPPED;
}

/* The peer that a packet claims to come from; NULL, and counted, if it cannot be. */
static struct reb_peer *claimed_sender(struct reb_node *node, const struct reb_header *header,
				       unsigned int len, u16 relay)
{
	struct reb_peer *peer;

	if (unlikely(len && header->version != REB_WIRE_VERSION)) {
		reb_node_count(node, drop_unknown_version);
		return NULL;
	}
	if (unlikely(len < (len > 1 && header->type == REB_PACKET_HANDSHAKE ? sizeof(*header) :
									      REB_PACKET_OVERHEAD) ||
		     header->type < REB_PACKET_HANDSHAKE || header->type > REB_PACKET_ENCRYPTED ||
		     header->uplink >= REB_UPLINKS_MAX ||
		     !(header->flags & REB_PACKET_F_RELAYED) != !relay)) {
		reb_node_count(node, drop_bad_header);
		return NULL;
	}
	peer = reb_peer_find(node, be16_to_cpu(header->source));
	if (unlikely(!peer || peer->self || peer->id == relay)) {
		reb_node_count(node, drop_unknown_node);
		return NULL;
	}
	return peer;
}

/*
 * Takes a packet that came directly, or through @relay. Returns its sender and
 * fills @packet if it was authentic and fresh.
 */
static struct reb_peer *take_packet(struct arrival *arrival, u8 *bytes, unsigned int len, u16 relay,
				    struct reb_packet *packet)
{
	const struct reb_header *header = (const struct reb_header *)bytes;
	struct reb_peer *peer = claimed_sender(arrival->node, header, len, relay);
	struct reb_key *key;

	if (!peer)
		return NULL;
	*packet = (struct reb_packet){
		.path = { .relay = relay, .local = arrival->local, .remote = header->uplink },
		.flags = header->flags, .encrypted = header->type == REB_PACKET_ENCRYPTED,
		.number = be64_to_cpu(header->number),
		.frames = bytes + sizeof(*header), .len = len - REB_PACKET_OVERHEAD,
	};
	if (unlikely(header->type == REB_PACKET_HANDSHAKE)) {
		take_handshake(arrival, peer, packet->path, packet->frames, len - sizeof(*header));
		return NULL;
	}
	key = reb_key_find(peer, be16_to_cpu(header->key_id));
	if (unlikely(!key)) {
		reb_node_count(arrival->node, drop_unknown_key);
		return NULL;
	}
	if (unlikely(!reb_key_open(key, bytes, len))) {
		reb_node_count(arrival->node, drop_bad_mac);
		return NULL;
	}
	return take_authentic(arrival, peer, key, packet) ? peer : NULL;
}

static bool has_relay_frame(const struct reb_packet *packet)
{
	return packet->len && (packet->frames[0] == REB_FRAME_FORWARD ||
			       packet->frames[0] == REB_FRAME_FORWARDED);
}

static void take_relay_frame(struct arrival *arrival, struct reb_peer *peer, u8 *frames,
			     struct reb_packet *packet)
{
	const struct reb_frame *frame = (const struct reb_frame *)frames;
	struct reb_relay_frame *relay = (struct reb_relay_frame *)(frame + 1);
	struct reb_header *inner = (struct reb_header *)(relay + 1);
	unsigned int before = sizeof(*frame) + sizeof(*relay);
	bool forward = frame->type == REB_FRAME_FORWARD;

	if (packet->len < before + sizeof(*inner) ||
	    be16_to_cpu(frame->len) != packet->len - sizeof(*frame) ||
	    inner->source != (forward ? cpu_to_be16(peer->id) : relay->node))
		reb_node_count(arrival->node, drop_malformed);
	else if (forward)
		reb_relay_forward(peer, frames, packet);
	else if (take_packet(arrival, (u8 *)inner, packet->len - before, peer->id, packet) &&
		 has_relay_frame(packet))
		reb_node_count(arrival->node, drop_relay_target);
}

static void read_flow(struct reb_flow *flow, const struct sk_buff *skb)
{
	const struct udphdr *udp = udp_hdr(skb);

	if (skb->protocol == htons(ETH_P_IP)) {
		flow->local.v4.sin_family = AF_INET;
		flow->local.v4.sin_port = udp->dest;
		flow->local.v4.sin_addr.s_addr = ip_hdr(skb)->daddr;
		flow->remote.v4.sin_family = AF_INET;
		flow->remote.v4.sin_port = udp->source;
		flow->remote.v4.sin_addr.s_addr = ip_hdr(skb)->saddr;
	} else {
		flow->local.v6.sin6_family = AF_INET6;
		flow->local.v6.sin6_port = udp->dest;
		flow->local.v6.sin6_addr = ipv6_hdr(skb)->daddr;
		flow->remote.v6.sin6_family = AF_INET6;
		flow->remote.v6.sin6_port = udp->source;
		flow->remote.v6.sin6_addr = ipv6_hdr(skb)->saddr;
		flow->remote.v6.sin6_scope_id = ipv6_iface_scope_id(&ipv6_hdr(skb)->saddr,
								    skb->skb_iif);
	}
}

void reb_receive(struct reb_uplink *uplink, struct sk_buff *skb)
{
	struct arrival arrival = {
		.node = uplink->node, .now = reb_now_us(), .local = READ_ONCE(uplink->id),
	};
	unsigned int size = skb_is_gso(skb) ? skb_shinfo(skb)->gso_size : skb->len, offset = 0;
	u8 *bytes;

	read_flow(&arrival.flow, skb);
	reb_cpu_lock();
	bytes = this_cpu_ptr(copies)->bytes;
	do {
		unsigned int len = min(size, skb->len - offset);
		struct reb_packet packet;
		struct reb_peer *peer;

		if (unlikely(len > REB_PACKET_MAX || skb_copy_bits(skb, offset, bytes, len))) {
			reb_node_count(arrival.node, drop_bad_header);
			break;
		}
		peer = take_packet(&arrival, bytes, len, 0, &packet);
		if (peer && unlikely(has_relay_frame(&packet)))
			take_relay_frame(&arrival, peer, bytes + sizeof(struct reb_header), &packet);
		offset += len;
	} while (offset < skb->len);
	finish_peer(&arrival);
	reb_cpu_unlock();
}

int __init reb_receive_init(void)
{
	copies = alloc_percpu(struct packet_copy);
	return copies ? 0 : -ENOMEM;
}

void reb_receive_exit(void)
{
	free_percpu(copies);
}
