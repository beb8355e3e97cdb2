// SPDX-License-Identifier: GPL-2.0
/* Seals packets, batches those of one size for UDP GSO, and hands them to IP. */

#include <linux/vmalloc.h>
#include <net/ip6_route.h>
#include <net/udp_tunnel.h>

#include "compat.h"
#include "send.h"

#define HEADROOM	(NET_SKB_PAD + LL_MAX_HEADER + sizeof(struct ipv6hdr) + sizeof(struct udphdr))
#define BATCH_BYTES	(U16_MAX - HEADROOM)
#define BATCH_PACKETS	64	/* UDP_MAX_SEGMENTS of the oldest kernel */
#define RELAYED_MAX	1472	/* jumbo frames seldom reach a relay and beyond */

/* Packets are sealed into these in turn, so that the stack has let go of one before its reuse. */
#define PAGE_FRAGS	16

struct sender {
	struct reb_scratch scratch;
	struct sk_buff_head datagrams;
	struct sk_buff_head carried;
	struct sk_buff *batch;			/* the last datagram, while it can grow */
	const struct reb_endpoint *batch_endpoint;
	struct page_frag frags[PAGE_FRAGS];
	unsigned int frag;
	bool flushing;
};

struct datagram_cb {
	struct sock *sk;
	union {
		struct {
			__be32 local4, remote4;
		};
		struct {
			struct in6_addr local6, remote6;
		};
	};
	__be16 local_port;
	__be16 remote_port;
	u16 size;		/* of each packet but the last */
	u16 packets;
};

static DEFINE_PER_CPU(struct sender *, senders);

static struct datagram_cb *cb_of(struct sk_buff *skb)
{
	BUILD_BUG_ON(sizeof(struct datagram_cb) > sizeof(skb->cb));
	return (struct datagram_cb *)skb->cb;
}

struct reb_scratch *reb_send_scratch(void)
{
	return &__this_cpu_read(senders)->scratch;
}

static struct sk_buff *start_datagram(const struct reb_uplink *uplink, const struct reb_flow *flow,
				      struct dst_entry *dst, unsigned int linear, unsigned int size)
{
	struct sk_buff *skb = alloc_skb(HEADROOM + linear, REB_GFP);
	struct datagram_cb *cb;

	if (!skb)
		return NULL;
	skb_reserve(skb, HEADROOM);
	skb_dst_set(skb, dst_clone(dst));
	cb = cb_of(skb);
	cb->sk = reb_uplink_sock(uplink);
	if (flow->remote.family == AF_INET) {
		cb->local4 = flow->local.v4.sin_addr.s_addr;
		cb->remote4 = flow->remote.v4.sin_addr.s_addr;
	} else {
		cb->local6 = flow->local.v6.sin6_addr;
		cb->remote6 = flow->remote.v6.sin6_addr;
	}
	cb->local_port = reb_address_port(&flow->local);
	cb->remote_port = reb_address_port(&flow->remote);
	cb->size = size;
	return skb;
}

static void transmit(struct sk_buff *skb)
{
	struct datagram_cb cb = *cb_of(skb);
	struct dst_entry *dst = dst_clone(skb_dst(skb));

	skb_dst_drop(skb);
	memset(skb->cb, 0, sizeof(skb->cb));
	if (cb.packets > 1) {
		skb_shinfo(skb)->gso_type = SKB_GSO_UDP_L4;
		skb_shinfo(skb)->gso_size = cb.size;
		skb_shinfo(skb)->gso_segs = cb.packets;
		skb->ip_summed = CHECKSUM_PARTIAL;
		skb->csum_start = skb_headroom(skb) - sizeof(struct udphdr);
		skb->csum_offset = offsetof(struct udphdr, check);
	}
	if (cb.sk->sk_family == AF_INET)
		reb_udp_tunnel_xmit_skb(container_of(dst, struct rtable, dst), cb.sk, skb, cb.local4,
					cb.remote4, 0, ip4_dst_hoplimit(dst), htons(IP_DF),
					cb.local_port, cb.remote_port, false, false);
	else
		reb_udp_tunnel6_xmit_skb(dst, cb.sk, skb, NULL, &cb.local6, &cb.remote6, 0,
					 ip6_dst_hoplimit(dst), 0, cb.local_port, cb.remote_port,
					 false);
}

void reb_send_flush(void)
{
	struct sender *sender = __this_cpu_read(senders);
	struct sk_buff *skb;

	sender->batch = NULL;
	if (sender->flushing)
		return;
	sender->flushing = true;
	do {
		while ((skb = __skb_dequeue(&sender->datagrams)))
			transmit(skb);
		skb = __skb_dequeue(&sender->carried);
		if (skb) {
			reb_send_carried((struct reb_carried *)skb->cb, skb->data, skb->len);
			consume_skb(skb);
		}
	} while (skb);
	sender->flushing = false;
}

static struct page_frag *room_for(struct sender *sender, unsigned int size)
{
	struct page_frag *frag = &sender->frags[sender->frag];

	if (likely(frag->page && frag->offset + size <= frag->size))
		return frag;
	sender->frag = (sender->frag + 1) % PAGE_FRAGS;
	frag = &sender->frags[sender->frag];
	if (!skb_page_frag_refill(size, frag, REB_GFP) || frag->offset + size > frag->size)
		return NULL;
	return frag;
}

static bool joins_batch(const struct sender *sender, const struct reb_endpoint *endpoint,
			unsigned int size)
{
	struct sk_buff *skb = sender->batch;

	return skb && sender->batch_endpoint == endpoint && size <= cb_of(skb)->size &&
	       cb_of(skb)->local_port == reb_address_port(&endpoint->flow.local) &&
	       skb->len + size <= BATCH_BYTES && cb_of(skb)->packets < BATCH_PACKETS &&
	       skb_shinfo(skb)->nr_frags < MAX_SKB_FRAGS;
}

static void append(struct sk_buff *skb, struct page_frag *frag, unsigned int size)
{
	int count = skb_shinfo(skb)->nr_frags;

	if (skb_can_coalesce(skb, count, frag->page, frag->offset)) {
		skb_frag_size_add(&skb_shinfo(skb)->frags[count - 1], size);
	} else {
		get_page(frag->page);
		skb_fill_page_desc(skb, count, frag->page, frag->offset, size);
	}
	frag->offset += size;
	skb_len_add(skb, size);
	cb_of(skb)->packets++;
}

static void fill_header(struct reb_header *header, const struct reb_peer *peer,
			const struct reb_packet *packet)
{
	*header = (struct reb_header){
		.version = REB_WIRE_VERSION,
		.type = packet->encrypted ? REB_PACKET_ENCRYPTED : REB_PACKET_AUTHENTICATED,
		.source = cpu_to_be16(READ_ONCE(peer->node->id)),
		.key_id = cpu_to_be16(peer->session->key->peer_id),
		.flags = packet->flags | (packet->path.relay ? REB_PACKET_F_RELAYED : 0),
		.uplink = packet->path.local,
		.number = cpu_to_be64(packet->number),
	};
}

static void send_direct(struct reb_peer *peer, const struct reb_packet *packet)
{
	struct reb_uplink *uplink = rcu_dereference(peer->node->uplinks[packet->path.local]);
	unsigned int size = REB_PACKET_OVERHEAD + packet->len;
	struct sender *sender = __this_cpu_read(senders);
	const struct reb_endpoint *endpoint;
	struct reb_header header;
	struct page_frag *frag;

	endpoint = uplink ? reb_endpoint_route(peer, uplink, packet->path) : NULL;
	if (unlikely(!endpoint || endpoint->flow.remote.family != uplink->address.family)) {
		reb_node_count(peer->node, drop_no_path);
		return;
	}
	if (unlikely(size > endpoint->mtu)) {
		if (!packet->mtu_probe)
			reb_node_count(peer->node, drop_too_big);
		return;
	}
	fill_header(&header, peer, packet);
	frag = room_for(sender, size);
	if (unlikely(!frag || !reb_key_seal(peer->session->key, &header, packet->frames, packet->len,
					    page_address(frag->page) + frag->offset)))
		goto no_memory;

	if (packet->alone || endpoint->doubted || !joins_batch(sender, endpoint, size)) {
		sender->batch = start_datagram(uplink, &endpoint->flow, endpoint->dst, 0, size);
		if (unlikely(!sender->batch))
			goto no_memory;
		sender->batch_endpoint = endpoint;
		__skb_queue_tail(&sender->datagrams, sender->batch);
	}
	append(sender->batch, frag, size);
	if (size < cb_of(sender->batch)->size || packet->alone)
		sender->batch = NULL;
	return;
no_memory:
	reb_node_count(peer->node, drop_no_memory);
}

/* Returns an skb with a FORWARD frame, and room for a packet of @size bytes in it. */
static struct sk_buff *start_forward(struct reb_peer *peer, struct reb_path path, unsigned int size)
{
	struct reb_relay_frame *relay;
	struct reb_frame *frame;
	struct sk_buff *skb = alloc_skb(sizeof(*frame) + sizeof(*relay) + size, REB_GFP);

	if (!skb)
		return NULL;
	frame = skb_put(skb, sizeof(*frame));
	frame->type = REB_FRAME_FORWARD;
	frame->len = cpu_to_be16(sizeof(*relay) + size);
	relay = skb_put(skb, sizeof(*relay));
	relay->node = cpu_to_be16(peer->id);
	relay->uplink = path.remote;
	*(struct reb_carried *)skb->cb = (struct reb_carried){
		.node = peer->node, .via = path.relay, .local = path.local, .remote = -1,
	};
	return skb;
}

/* The outer packet needs the relay's lock, so it is made when ours is released. */
static void send_relayed(struct reb_peer *peer, const struct reb_packet *packet)
{
	unsigned int size = REB_PACKET_OVERHEAD + packet->len;
	struct sk_buff *skb = start_forward(peer, packet->path, size);
	struct reb_header header;

	fill_header(&header, peer, packet);
	if (!skb || !reb_key_seal(peer->session->key, &header, packet->frames, packet->len,
				  skb_put(skb, size))) {
		reb_node_count(peer->node, drop_no_memory);
		kfree_skb(skb);
		return;
	}
	((struct reb_carried *)skb->cb)->encrypted = packet->encrypted;
	((struct reb_carried *)skb->cb)->mtu_probe = packet->mtu_probe;
	__skb_queue_tail(&__this_cpu_read(senders)->carried, skb);
}

static void send_looped(struct reb_peer *peer, const struct reb_packet *packet)
{
	struct sk_buff *skb = alloc_skb(packet->len, REB_GFP);
	struct reb_packet copy = *packet;

	BUILD_BUG_ON(sizeof(copy) > sizeof(skb->cb));
	if (!skb) {
		reb_node_count(peer->node, drop_no_memory);
		return;
	}
	copy.frames = skb_put_data(skb, packet->frames, packet->len);
	memcpy(skb->cb, &copy, sizeof(copy));
	__skb_queue_tail(&peer->session->looped, skb);
}

/* send_direct() will ask for the same room, and so get the same place. */
u8 *reb_host_frames(struct reb_session *session, struct reb_path path, unsigned int len)
{
	struct page_frag *frag = NULL;

	if (likely(!reb_peer_of(session)->self && !path.relay))
		frag = room_for(__this_cpu_read(senders), REB_PACKET_OVERHEAD + len);
	if (unlikely(!frag))
		return session->scratch->frames;
	return page_address(frag->page) + frag->offset + sizeof(struct reb_header);
}

void reb_host_transmit(struct reb_session *session, const struct reb_packet *packet)
{
	struct reb_peer *peer = reb_peer_of(session);

	if (unlikely(peer->self))
		send_looped(peer, packet);
	else if (unlikely(packet->path.relay))
		send_relayed(peer, packet);
	else
		send_direct(peer, packet);
}

unsigned int reb_host_path_mtu(struct reb_session *session, struct reb_path path)
{
	struct reb_peer *peer = reb_peer_of(session);
	struct reb_uplink *uplink = rcu_dereference(peer->node->uplinks[path.local]);
	struct reb_endpoint *endpoint;

	if (peer->self)
		return REB_PACKET_MAX;
	endpoint = uplink && !path.relay ? reb_endpoint_route(peer, uplink, path) : NULL;
	if (!endpoint)
		return RELAYED_MAX;
	endpoint->mtu = reb_flow_mtu(&endpoint->flow, endpoint->dst);
	return endpoint->mtu;
}

int reb_send_carried(const struct reb_carried *carried, const u8 *frames, unsigned int len)
{
	struct reb_peer *via = reb_peer_find(carried->node, carried->via);
	struct reb_packet packet = {
		.frames = frames, .len = len,
		.encrypted = carried->encrypted, .mtu_probe = carried->mtu_probe,
	};
	struct reb_session *session;
	u64 now = reb_now_us();
	bool found;

	if (!via || via->self) {
		reb_node_count(carried->node, drop_no_path);
		return -ENOTCONN;
	}
	reb_peer_enter(via, now);
	session = via->session ? &via->session->core : NULL;
	found = reb_relay_carrier(via, carried->local, carried->remote, &packet);
	if (found) {
		reb_count(session, packets_sent);
		reb_count_add(session, bytes_sent, REB_PACKET_OVERHEAD + len);
		send_direct(via, &packet);
	}
	if (!session || !session->keyed || reb_session_deaf(session))
		reb_peer_want(via, REB_WANT_RELAY, now);
	reb_peer_leave(via);
	return found ? 0 : -ENOTCONN;
}

static void put_handshake(struct sk_buff *skb, const struct reb_peer *peer, struct reb_path path,
			  const void *payload, unsigned int len)
{
	struct reb_header *header = skb_put_zero(skb, sizeof(*header));

	header->version = REB_WIRE_VERSION;
	header->type = REB_PACKET_HANDSHAKE;
	header->source = cpu_to_be16(peer->node->id);
	header->flags = path.relay ? REB_PACKET_F_RELAYED : 0;
	header->uplink = path.local;
	skb_put_data(skb, payload, len);
}

static int handshake_direct(struct reb_peer *peer, struct reb_path path,
			    const union reb_address *to, __be16 spare_port, const void *payload,
			    unsigned int len)
{
	struct reb_uplink *uplink = rcu_dereference(peer->node->uplinks[path.local]);
	unsigned int size = sizeof(struct reb_header) + len;
	struct reb_flow flow = { .remote = *to };
	struct dst_entry *dst = uplink ? reb_flow_route(uplink, &flow, spare_port) : NULL;
	struct sk_buff *skb;

	if (!dst) {
		reb_node_count(peer->node, drop_no_path);
		return -ENETUNREACH;
	}
	skb = start_datagram(uplink, &flow, dst, size, size);
	dst_release(dst);
	if (!skb)
		return -ENOMEM;
	put_handshake(skb, peer, path, payload, len);
	transmit(skb);
	return 0;
}

/* Either the address as heard or the one configured may be out of date. */
static int handshake_guessing(struct reb_peer *peer, struct reb_path path, __be16 spare_port,
			      const void *payload, unsigned int len)
{
	const union reb_address *configured = &peer->description.uplinks[path.remote].address;
	union reb_address guess;
	int err;

	spin_lock(&peer->lock);
	guess = *reb_endpoint_address(peer, path);
	spin_unlock(&peer->lock);
	err = handshake_direct(peer, path, &guess, spare_port, payload, len);
	if (configured->family && !reb_address_is_any(configured) &&
	    !reb_address_equal(configured, &guess) &&
	    !handshake_direct(peer, path, configured, spare_port, payload, len))
		err = 0;
	return err;
}

static int handshake_relayed(struct reb_peer *peer, struct reb_path path, const void *payload,
			     unsigned int len)
{
	struct sk_buff *skb = start_forward(peer, path, sizeof(struct reb_header) + len);
	int err;

	if (!skb)
		return -ENOMEM;
	put_handshake(skb, peer, path, payload, len);
	err = reb_send_carried((struct reb_carried *)skb->cb, skb->data, skb->len);
	consume_skb(skb);
	return err;
}

int reb_send_handshake(struct reb_peer *peer, struct reb_path path, const union reb_address *to,
		       __be16 spare_port, const void *payload, unsigned int len)
{
	int err;

	rcu_read_lock();
	local_bh_disable();
	if (path.relay)
		err = handshake_relayed(peer, path, payload, len);
	else if (to)
		err = handshake_direct(peer, path, to, spare_port, payload, len);
	else
		err = handshake_guessing(peer, path, spare_port, payload, len);
	if (!err)
		reb_node_count(peer->node, handshakes_sent);
	local_bh_enable();
	rcu_read_unlock();
	return err;
}

int __init reb_send_init(void)
{
	int cpu;

	for_each_possible_cpu(cpu) {
		struct sender *sender = vzalloc_node(sizeof(*sender), cpu_to_node(cpu));

		if (!sender) {
			reb_send_exit();
			return -ENOMEM;
		}
		__skb_queue_head_init(&sender->datagrams);
		__skb_queue_head_init(&sender->carried);
		per_cpu(senders, cpu) = sender;
	}
	return 0;
}

void reb_send_exit(void)
{
	unsigned int i;
	int cpu;

	for_each_possible_cpu(cpu) {
		struct sender *sender = per_cpu(senders, cpu);

		for (i = 0; sender && i < PAGE_FRAGS; i++)
			if (sender->frags[i].page)
				put_page(sender->frags[i].page);
		kvfree_sensitive(sender, sizeof(*sender));
	}
}
