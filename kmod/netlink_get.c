// SPDX-License-Identifier: GPL-2.0
/* The netlink requests that only read. */

#include "netlink.h"
#include "sock.h"

/* A peer with every route and counter fits. */
#define REPLY_SIZE	8000

#define COUNTER_NAME(name) #name,

static const char *const counter_names[] = {
	REB_SESSION_COUNTERS(COUNTER_NAME)
	REB_NODE_COUNTERS(COUNTER_NAME)
};

static int put_flag_if(struct sk_buff *skb, int type, bool set)
{
	return set && nla_put_flag(skb, type);
}

static int put_address(struct sk_buff *skb, int type, const union reb_address *address)
{
	return address && address->family && nla_put(skb, type, reb_address_len(address), address);
}

static int put_counters(struct sk_buff *skb, const u64 *values, unsigned int count)
{
	unsigned int i;

	for (i = 0; i < count; i++) {
		struct nlattr *nest = nla_nest_start(skb, REB_A_COUNTER);

		if (!nest || nla_put_string(skb, REB_COUNTER_A_NAME, counter_names[i]) ||
		    reb_put_u64(skb, REB_COUNTER_A_VALUE, values[i]))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return 0;
}

static int put_description(struct sk_buff *skb, u32 id, const struct reb_description *description)
{
	unsigned int i;

	if (nla_put_u32(skb, REB_A_NODE, id) ||
	    (description->name[0] && nla_put_string(skb, REB_A_NAME, description->name)) ||
	    put_flag_if(skb, REB_A_RELAY_BACKUP, description->relay_backup))
		return -EMSGSIZE;
	for (i = 0; i < REB_UPLINKS_MAX; i++) {
		const struct reb_uplink_spec *spec = &description->uplinks[i];
		struct nlattr *nest;

		if (!spec->present)
			continue;
		nest = nla_nest_start(skb, REB_A_UPLINK);
		if (!nest || nla_put_u8(skb, REB_UPLINK_A_ID, i) ||
		    put_address(skb, REB_UPLINK_A_ADDRESS, &spec->address) ||
		    put_flag_if(skb, REB_UPLINK_A_BACKUP, spec->backup))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return 0;
}

int reb_put_path(struct sk_buff *skb, struct reb_path path, const union reb_address *address,
		 __be16 spare_port)
{
	if (nla_put_u8(skb, REB_ROUTE_A_LOCAL, path.local) ||
	    nla_put_u8(skb, REB_ROUTE_A_REMOTE, path.remote))
		return -EMSGSIZE;
	if (path.relay)
		return nla_put_u32(skb, REB_ROUTE_A_RELAY, path.relay);
	return put_address(skb, REB_ROUTE_A_ADDRESS, address) ||
	       (spare_port && nla_put_u16(skb, REB_ROUTE_A_SPARE_PORT, ntohs(spare_port)));
}

int reb_put_route(struct sk_buff *skb, const struct reb_peer *peer, const struct reb_route *route)
{
	struct nlattr *nest = nla_nest_start(skb, REB_A_ROUTE);
	bool in_use = reb_route_in_use(route, reb_now_us());

	if (!nest || reb_put_path(skb, route->path, reb_endpoint_address(peer, route->path),
				  reb_endpoint_spare_port(peer, route->path)) ||
	    nla_put_u32(skb, REB_ROUTE_A_STATE, route->state) ||
	    put_flag_if(skb, REB_ROUTE_A_BACKUP, route->backup) ||
	    put_flag_if(skb, REB_ROUTE_A_IN_USE, in_use) ||
	    nla_put_u32(skb, REB_ROUTE_A_LOSS_PPM, (u64)route->loss * 1000000 / REB_LOSS_ONE) ||
	    nla_put_u32(skb, REB_ROUTE_A_MTU, route->mtu.size) ||
	    reb_put_u64(skb, REB_ROUTE_A_RATE,
			in_use ? (u64)route->cc.delivery_rate * MSEC_PER_SEC : 0) ||
	    reb_put_u64(skb, REB_ROUTE_A_PACKETS_SENT, route->packets_sent) ||
	    reb_put_u64(skb, REB_ROUTE_A_PACKETS_ACKED, route->packets_acked) ||
	    reb_put_u64(skb, REB_ROUTE_A_PACKETS_LOST, route->packets_lost) ||
	    reb_put_u64(skb, REB_ROUTE_A_BYTES_SENT, route->bytes_sent))
		return -EMSGSIZE;
	if (route->rtt_us && (nla_put_u32(skb, REB_ROUTE_A_RTT_US, route->rtt_us) ||
			      nla_put_u32(skb, REB_ROUTE_A_LAST_RTT_US, route->last_rtt_us) ||
			      nla_put_u32(skb, REB_ROUTE_A_JITTER_US, route->jitter_us)))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int put_age(struct sk_buff *skb, int type, u64 since_us, u64 now)
{
	return reb_put_u64(skb, type, div_u64(now - min(now, since_us), USEC_PER_MSEC));
}

static int put_session(struct sk_buff *skb, const struct reb_peer *peer, u64 now)
{
	const struct reb_peer_session *session = peer->session;
	const struct reb_session *core = &session->core;
	const struct reb_key *key = session->key;
	unsigned int i;

	if (nla_put_u32(skb, REB_A_CHANNELS, core->by_id.count) ||
	    reb_put_u64(skb, REB_A_MEMORY, core->memory))
		return -EMSGSIZE;
	if (key && (nla_put_flag(skb, REB_A_SESSION) || nla_put_u16(skb, REB_A_KEY_ID, key->id) ||
		    reb_put_u64(skb, REB_A_KEY_TAG, key->tag) ||
		    put_age(skb, REB_A_SESSION_AGE_MS, session->started_us, now) ||
		    put_age(skb, REB_A_KEY_AGE_MS, key->created_us, now)))
		return -EMSGSIZE;
	for (i = 0; i < core->route_count; i++)
		if (reb_put_route(skb, peer, core->ranking[i]))
			return -EMSGSIZE;
	return put_counters(skb, core->counters, REB_SESSION_COUNTER_COUNT);
}

static int put_peer(struct sk_buff *skb, struct reb_peer *peer)
{
	u64 now = reb_now_us();
	enum reb_want want;
	bool full;

	spin_lock_bh(&peer->lock);
	want = reb_peer_wanted(peer, now);
	full = put_description(skb, peer->id, &peer->description) ||
	       reb_put_u64(skb, REB_A_INSTANCE, peer->instance) ||
	       nla_put_u32(skb, REB_A_CONTACT, peer->contact) ||
	       put_age(skb, REB_A_SILENCE_MS, reb_peer_heard_us(peer), now) ||
	       put_flag_if(skb, REB_A_NO_RELAY, peer->no_relay) ||
	       (want && nla_put_u32(skb, REB_A_WANT, want)) ||
	       (peer->session && put_session(skb, peer, now));
	spin_unlock_bh(&peer->lock);
	return full;
}

static void sum_counters(struct reb_node *node, u64 *values)
{
	struct reb_peer *peer;
	unsigned long id;
	unsigned int i;
	int cpu;

	for_each_possible_cpu(cpu)
		for (i = 0; i < REB_COUNTER_COUNT; i++)
			values[i] += READ_ONCE(per_cpu_ptr(node->counters, cpu)->values[i]);
	xa_for_each(&node->peers, id, peer) {
		spin_lock_bh(&peer->lock);
		for (i = 0; peer->session && i < REB_SESSION_COUNTER_COUNT; i++)
			values[i] += peer->session->core.counters[i];
		spin_unlock_bh(&peer->lock);
		cond_resched();
	}
}

static int put_node(struct sk_buff *skb, struct reb_node *node)
{
	u32 daemon = READ_ONCE(node->daemon);
	u64 values[REB_COUNTER_COUNT] = {};

	sum_counters(node, values);
	if (nla_put_u32(skb, REB_A_FAMILY, reb_family) ||
	    nla_put_string(skb, REB_A_VERSION, REB_VERSION) ||
	    nla_put_string(skb, REB_A_CODER, reb_coder) ||
	    put_counters(skb, values, REB_COUNTER_COUNT))
		return -EMSGSIZE;
	if (daemon && (nla_put_u32(skb, REB_A_DAEMON, daemon) ||
		       (node->control[0] && nla_put_string(skb, REB_A_CONTROL, node->control))))
		return -EMSGSIZE;
	return node->id && (put_description(skb, node->id, &node->description) ||
			    reb_put_u64(skb, REB_A_RELAY_RATE, node->relay.rate) ||
			    reb_put_u64(skb, REB_A_PEER_MEMORY, node->peer_memory) ||
			    nla_put_u32(skb, REB_A_KEY_LIFETIME_MS, node->key_lifetime_ms));
}

/* Describes @peer, or the node if that is NULL. */
static int reply(struct reb_node *node, struct reb_peer *peer, struct genl_info *info)
{
	struct sk_buff *skb = genlmsg_new(REPLY_SIZE, GFP_KERNEL);
	void *header;

	if (!skb)
		return -ENOMEM;
	header = genlmsg_put_reply(skb, info, &reb_genl_family, 0, info->genlhdr->cmd);
	if (!header || (peer ? put_peer(skb, peer) : put_node(skb, node))) {
		nlmsg_free(skb);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return genlmsg_reply(skb, info);
}

int reb_get_node(struct reb_node *node, struct genl_info *info)
{
	return reply(node, NULL, info);
}

int reb_get_peer(struct reb_node *node, struct genl_info *info)
{
	struct nlattr *name = info->attrs[REB_A_NAME];
	struct reb_peer *peer;
	unsigned long id;

	if (!name || info->attrs[REB_A_NODE]) {
		peer = reb_netlink_peer(node, info);
		return IS_ERR(peer) ? PTR_ERR(peer) : reply(node, peer, info);
	}
	xa_for_each(&node->peers, id, peer)
		if (peer->description.name[0] && !strcasecmp(peer->description.name, nla_data(name)))
			return reply(node, peer, info);
	NL_SET_ERR_MSG_ATTR(info->extack, name, "No peer has that name");
	return -ENOENT;
}

static void *start_item(struct sk_buff *skb, struct netlink_callback *cb, u8 command)
{
	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &reb_genl_family,
			   NLM_F_MULTI, command);
}

/* Returns whether the item is whole. */
static bool end_item(struct sk_buff *skb, void *header, bool full)
{
	if (full)
		genlmsg_cancel(skb, header);
	else
		genlmsg_end(skb, header);
	return !full;
}

static bool has_key(struct reb_peer *peer)
{
	bool keyed;

	spin_lock_bh(&peer->lock);
	keyed = peer->session && peer->session->key;
	spin_unlock_bh(&peer->lock);
	return keyed;
}

int reb_start_peers(struct netlink_callback *cb)
{
	cb->min_dump_alloc = REPLY_SIZE;
	return 0;
}

/* A dump resumes by id, so an item that stays is listed once whatever else changes. */
int reb_dump_peers(struct sk_buff *skb, struct netlink_callback *cb)
{
	bool sessions_only = nlmsg_find_attr(cb->nlh, GENL_HDRLEN, REB_A_SESSION);
	struct reb_node *node = reb_node_of(sock_net(skb->sk));
	struct reb_peer *peer;
	bool whole = true;
	unsigned long id;

	mutex_lock(&node->config_lock);
	xa_for_each_start(&node->peers, id, peer, cb->args[0]) {
		if (!peer->self && (!sessions_only || has_key(peer))) {
			void *header = start_item(skb, cb, REB_CMD_GET_PEER);

			whole = header && end_item(skb, header, put_peer(skb, peer));
			if (!whole)
				break;
		}
		cb->args[0] = id + 1;
	}
	mutex_unlock(&node->config_lock);
	return whole || skb->len ? skb->len : -EMSGSIZE;
}

static int put_channel(struct sk_buff *skb, struct reb_sock *rs, struct user_namespace *user_ns)
{
	struct nlattr *nest = nla_nest_start(skb, REB_A_CHANNEL);
	struct sock *sk = &rs->sk;
	struct reb_peer *peer;
	struct reb_info info;
	u64 unacked, unread;
	u32 peer_id;

	reb_sock_describe(rs, &info, &unacked, &unread);
	if (info.state == REB_STATE_LISTENING) {
		unacked = READ_ONCE(sk->sk_max_ack_backlog);
		unread = READ_ONCE(sk->sk_ack_backlog);
	}
	rcu_read_lock();
	peer = rcu_dereference(rs->peer);
	peer_id = peer ? peer->id : 0;
	rcu_read_unlock();

	if (!nest || nla_put_u16(skb, REB_CHANNEL_A_PORT, READ_ONCE(rs->port)) ||
	    reb_put_u64(skb, REB_CHANNEL_A_INODE, sock_i_ino(sk)) ||
	    nla_put_u32(skb, REB_CHANNEL_A_UID, from_kuid_munged(user_ns, sk->sk_uid)) ||
	    reb_put_u64(skb, REB_CHANNEL_A_SEND_QUEUE, unacked) ||
	    reb_put_u64(skb, REB_CHANNEL_A_RECEIVE_QUEUE, unread) ||
	    nla_put_u32(skb, REB_CHANNEL_A_DEADLINE_US, READ_ONCE(rs->deadline_us)) ||
	    nla_put(skb, REB_CHANNEL_A_INFO, sizeof(info), &info))
		return -EMSGSIZE;
	if (peer_id && (nla_put_u32(skb, REB_CHANNEL_A_PEER, peer_id) ||
			nla_put_u16(skb, REB_CHANNEL_A_PEER_PORT, READ_ONCE(rs->channel.peer_port))))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

/* Returns a reference to the first live socket from @id on. */
static struct reb_sock *next_socket(struct reb_node *node, unsigned long *id)
{
	struct reb_sock *rs;

	xa_lock_bh(&node->sockets);
	rs = xa_find(&node->sockets, id, ULONG_MAX, XA_PRESENT);
	while (rs && !refcount_inc_not_zero(&rs->sk.sk_refcnt))
		rs = xa_find_after(&node->sockets, id, ULONG_MAX, XA_PRESENT);
	xa_unlock_bh(&node->sockets);
	return rs;
}

int reb_dump_channels(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct reb_node *node = reb_node_of(sock_net(skb->sk));
	unsigned long id = cb->args[0];
	struct reb_sock *rs;

	while ((rs = next_socket(node, &id))) {
		void *header = start_item(skb, cb, REB_CMD_GET_CHANNEL);
		bool whole = header && end_item(skb, header,
						put_channel(skb, rs,
							    sk_user_ns(NETLINK_CB(cb->skb).sk)));

		sock_put(&rs->sk);
		if (!whole)
			break;
		cb->args[0] = ++id;
	}
	return skb->len;
}
