// SPDX-License-Identifier: GPL-2.0
/* The netlink requests that change something. */

#include "core/upkeep.h"
#include "netlink.h"
#include "send.h"

#define refuse(info, attr, message) \
	({ NL_SET_ERR_MSG_ATTR((info)->extack, attr, message); -EINVAL; })

/* A list is its attribute repeated, which info->attrs cannot show. */
#define for_each_attr(attr, info, left) \
	nlmsg_for_each_attr(attr, (info)->nlhdr, GENL_HDRLEN, left)

static u64 get_u64(struct genl_info *info, int type, u64 otherwise)
{
	return info->attrs[type] ? nla_get_u64(info->attrs[type]) : otherwise;
}

static int parse_address(struct genl_info *info, const struct nlattr *attr,
			 union reb_address *address)
{
	memset(address, 0, sizeof(*address));
	if (!attr)
		return 0;
	nla_memcpy(address, attr, sizeof(*address));
	if ((address->family != AF_INET && address->family != AF_INET6) ||
	    nla_len(attr) != reb_address_len(address))
		return refuse(info, attr, "An address is a sockaddr_in or a sockaddr_in6");
	if (!reb_address_port(address))
		return refuse(info, attr, "An address needs a port");
	return 0;
}

static int parse_uplink(struct genl_info *info, const struct nlattr *nest, bool local,
			struct reb_description *description)
{
	struct nlattr *attrs[ARRAY_SIZE(reb_uplink_policy)];
	struct reb_uplink_spec *spec;
	int err = nla_parse_nested(attrs, ARRAY_SIZE(attrs) - 1, nest, reb_uplink_policy,
				   info->extack);

	if (err)
		return err;
	if (!attrs[REB_UPLINK_A_ID])
		return refuse(info, nest, "An uplink needs an id");
	if (local && !attrs[REB_UPLINK_A_ADDRESS])
		return refuse(info, nest, "A local uplink needs an address");
	spec = &description->uplinks[nla_get_u8(attrs[REB_UPLINK_A_ID])];
	if (spec->present)
		return refuse(info, nest, "Two uplinks have the same id");
	spec->present = true;
	spec->backup = attrs[REB_UPLINK_A_BACKUP];
	return parse_address(info, attrs[REB_UPLINK_A_ADDRESS], &spec->address);
}

/* Returns the node's id, or an error. */
static int parse_description(struct genl_info *info, bool local,
			     struct reb_description *description)
{
	struct nlattr *attr;
	int left, err;
	u32 id;

	if (GENL_REQ_ATTR_CHECK(info, REB_A_NODE))
		return -EINVAL;
	id = nla_get_u32(info->attrs[REB_A_NODE]);
	if (!reb_node_id_valid(id))
		return refuse(info, info->attrs[REB_A_NODE], "Nodes are numbered from 1 to 32767");
	if (info->attrs[REB_A_NAME])
		nla_strscpy(description->name, info->attrs[REB_A_NAME], sizeof(description->name));
	description->relay_backup = info->attrs[REB_A_RELAY_BACKUP];
	for_each_attr(attr, info, left) {
		err = nla_type(attr) == REB_A_UPLINK ? parse_uplink(info, attr, local, description) : 0;
		if (err)
			return err;
	}
	return id;
}

/* Of the local end of @flow, only a spare port is known, if anything. */
static int parse_route(struct genl_info *info, const struct nlattr *nest,
		       const struct reb_peer *peer, struct reb_path *path, struct reb_flow *flow)
{
	struct nlattr *attrs[ARRAY_SIZE(reb_route_policy)];
	u32 relay = 0;
	int err = nla_parse_nested(attrs, ARRAY_SIZE(attrs) - 1, nest, reb_route_policy,
				   info->extack);

	if (err)
		return err;
	if (!attrs[REB_ROUTE_A_LOCAL] || !attrs[REB_ROUTE_A_REMOTE])
		return refuse(info, nest, "A route needs an uplink at each end");
	if (attrs[REB_ROUTE_A_RELAY]) {
		relay = nla_get_u32(attrs[REB_ROUTE_A_RELAY]);
		if (!reb_node_id_valid(relay) || relay == peer->id || relay == peer->node->id)
			return refuse(info, nest, "A relay must be a third node");
	}
	*path = (struct reb_path){
		.relay = relay, .local = nla_get_u8(attrs[REB_ROUTE_A_LOCAL]),
		.remote = nla_get_u8(attrs[REB_ROUTE_A_REMOTE]),
	};
	memset(flow, 0, sizeof(*flow));
	err = parse_address(info, attrs[REB_ROUTE_A_ADDRESS], &flow->remote);
	if (attrs[REB_ROUTE_A_SPARE_PORT]) {
		flow->local.family = flow->remote.family;
		reb_address_set_port(&flow->local, htons(nla_get_u16(attrs[REB_ROUTE_A_SPARE_PORT])));
	}
	return err;
}

int reb_set_node(struct reb_node *node, struct genl_info *info)
{
	struct nlattr *lifetime = info->attrs[REB_A_KEY_LIFETIME_MS];
	struct reb_node_config config = {
		.relay_rate = get_u64(info, REB_A_RELAY_RATE, REB_RELAY_RATE_DEFAULT),
		.peer_memory = get_u64(info, REB_A_PEER_MEMORY, REB_PEER_MEMORY_DEFAULT),
		.key_lifetime_ms = lifetime ? nla_get_u32(lifetime) : REB_KEY_LIFETIME_DEFAULT_MS,
	};
	int id = parse_description(info, true, &config.description);

	if (id < 0)
		return id;
	if (config.peer_memory < REB_PEER_MEMORY_MIN)
		return refuse(info, info->attrs[REB_A_PEER_MEMORY], "A peer needs at least 1 MiB");
	config.id = id;
	return reb_node_configure(node, &config, info->extack);
}

int reb_del_node(struct reb_node *node, struct genl_info *info)
{
	reb_node_unconfigure(node);
	return 0;
}

int reb_attach(struct reb_node *node, struct genl_info *info)
{
	u32 daemon = READ_ONCE(node->daemon);

	if (daemon && daemon != info->snd_portid) {
		GENL_SET_ERR_MSG(info, "Another daemon runs in this namespace");
		return -EBUSY;
	}
	node->control[0] = 0;
	if (info->attrs[REB_A_CONTROL])
		nla_strscpy(node->control, info->attrs[REB_A_CONTROL], sizeof(node->control));
	WRITE_ONCE(node->daemon, info->snd_portid);
	return 0;
}

int reb_set_peer(struct reb_node *node, struct genl_info *info)
{
	struct reb_description description = {};
	int id = parse_description(info, false, &description);
	struct reb_peer *peer;

	if (id < 0)
		return id;
	if (!node->id) {
		GENL_SET_ERR_MSG(info, "This namespace is not a node yet");
		return -ENETDOWN;
	}
	if (id == node->id)
		return refuse(info, info->attrs[REB_A_NODE], "That is the local node");
	peer = reb_peer_find(node, id) ?: reb_peer_create(node, id, false);
	if (IS_ERR(peer))
		return PTR_ERR(peer);
	peer->no_relay = info->attrs[REB_A_NO_RELAY];
	reb_peer_refresh(peer, &description);
	return 0;
}

int reb_del_peer(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);

	if (!IS_ERR(peer))
		reb_peer_remove(peer, EHOSTUNREACH);
	return PTR_ERR_OR_ZERO(peer);
}

int reb_set_routes(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);
	struct reb_route_spec specs[REB_ROUTES_MAX];
	struct reb_session *session;
	unsigned int count = 0;
	u64 now = reb_now_us();
	struct nlattr *attr;
	int left, err;

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	for_each_attr(attr, info, left) {
		struct reb_flow flow;
		struct reb_path path;

		if (nla_type(attr) != REB_A_ROUTE)
			continue;
		if (count == REB_ROUTES_MAX)
			return refuse(info, attr, "A peer has at most 16 routes");
		err = parse_route(info, attr, peer, &path, &flow);
		if (err)
			return err;
		specs[count++] = reb_peer_route_spec(peer, path);
	}

	reb_peer_enter(peer, now);
	session = reb_peer_session(peer, now);
	err = session && reb_session_set_routes(session, specs, count) ? 0 : -ENOMEM;
	reb_peer_leave(peer);
	return err;
}

int reb_probe(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);
	u64 now = reb_now_us();

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	reb_peer_enter(peer, now);
	if (!peer->session || !peer->session->key || reb_session_deaf(&peer->session->core))
		reb_peer_want(peer, REB_WANT_CHANNEL, now);
	if (peer->session)
		reb_session_probe_others(&peer->session->core, NULL);
	reb_peer_leave(peer);
	return 0;
}

static struct reb_key *make_key(struct reb_node *node, struct genl_info *info)
{
	struct nlattr **attrs = info->attrs;
	struct reb_key *key = reb_key_create(nla_data(attrs[REB_A_KEY]));

	if (IS_ERR(key)) {
		GENL_SET_ERR_MSG(info, "Cannot set up hmac(sha256)");
		return key;
	}
	key->id = nla_get_u16(attrs[REB_A_KEY_ID]);
	key->peer_id = nla_get_u16(attrs[REB_A_PEER_KEY_ID]);
	key->peer_instance = nla_get_u64(attrs[REB_A_PEER_INSTANCE]);
	key->tag = get_u64(info, REB_A_KEY_TAG, 0);
	key->created_us = reb_now_us();
	key->expires_us = key->created_us + (u64)node->key_lifetime_ms * USEC_PER_MSEC;
	return key;
}

/* The handshake came along @path, so that is where the first packet under its key goes. */
static void follow_handshake(struct reb_peer *peer, struct reb_path path,
			     const struct reb_flow *flow, bool confirmed)
{
	struct reb_route_spec spec = reb_peer_route_spec(peer, path);
	struct reb_session *session = &peer->session->core;
	struct reb_route *route = reb_session_find_route(session, path);

	/* A handshake message can be copied and raced, so it moves no route that works. */
	if (flow->remote.family && !path.relay &&
	    (!route || route->state != REB_ROUTE_UP ||
	     session->now - session->heard_us > REB_SECOND))
		reb_endpoint_learn(peer, path, flow);
	if (!route && reb_session_add_route(session, &spec))
		route = reb_session_find_route(session, path);
	if (route && confirmed)
		reb_upkeep_probe_after(session, route, 0);
}

static int install_key(struct reb_peer *peer, struct reb_key *key, struct genl_info *info,
		       const struct reb_path *path, const struct reb_flow *flow)
{
	bool confirmed = info->attrs[REB_A_CONFIRMED];
	struct reb_session *session;

	if (nla_get_u64(info->attrs[REB_A_INSTANCE]) != peer->instance) {
		GENL_SET_ERR_MSG(info, "The session ended during the handshake");
		return -ESTALE;
	}
	if (reb_key_find(peer, key->id)) {
		GENL_SET_ERR_MSG(info, "The key's id is in use");
		return -EEXIST;
	}
	session = reb_peer_session(peer, key->created_us);
	if (!session)
		return -ENOMEM;
	reb_key_install(peer, key);
	if (path)
		follow_handshake(peer, *path, flow, confirmed);
	if (confirmed) {
		reb_key_confirm(peer, key);
		if (session->route_count)
			reb_upkeep_probe_after(session, session->ranking[0], 0);
	}
	return 0;
}

static int new_key(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);
	struct nlattr *route = info->attrs[REB_A_ROUTE];
	struct reb_flow flow;
	struct reb_path path;
	struct reb_key *key;
	int err;

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	if (GENL_REQ_ATTR_CHECK(info, REB_A_KEY) || GENL_REQ_ATTR_CHECK(info, REB_A_KEY_ID) ||
	    GENL_REQ_ATTR_CHECK(info, REB_A_PEER_KEY_ID) ||
	    GENL_REQ_ATTR_CHECK(info, REB_A_INSTANCE) ||
	    GENL_REQ_ATTR_CHECK(info, REB_A_PEER_INSTANCE))
		return -EINVAL;
	err = route ? parse_route(info, route, peer, &path, &flow) : 0;
	if (err)
		return err;
	key = make_key(node, info);
	if (IS_ERR(key))
		return PTR_ERR(key);

	reb_peer_enter(peer, key->created_us);
	err = install_key(peer, key, info, route ? &path : NULL, &flow);
	reb_peer_leave(peer);
	if (err)
		reb_key_free(key);
	return err;
}

int reb_new_key(struct reb_node *node, struct genl_info *info)
{
	struct nlattr *material = info->attrs[REB_A_KEY];
	int err = new_key(node, info);

	if (material)
		memzero_explicit(nla_data(material), nla_len(material));
	return err;
}

int reb_del_session(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	reb_peer_enter(peer, reb_now_us());
	reb_peer_end_session(peer, ECONNRESET);
	reb_peer_leave(peer);
	return 0;
}

static void copy_from_spare(struct reb_peer *peer, struct reb_path path, const union reb_address *to,
			    const struct nlattr *payload)
{
	__be16 port;

	spin_lock_bh(&peer->lock);
	port = reb_endpoint_call(peer, path, to);
	spin_unlock_bh(&peer->lock);
	if (port)
		reb_send_handshake(peer, path, to, port, nla_data(payload), nla_len(payload));
}

int reb_handshake(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer = reb_netlink_peer(node, info);
	struct nlattr *payload = info->attrs[REB_A_PAYLOAD];
	const union reb_address *to;
	struct reb_flow flow;
	struct reb_path path;
	__be16 port;
	int err;

	if (IS_ERR(peer))
		return PTR_ERR(peer);
	if (GENL_REQ_ATTR_CHECK(info, REB_A_ROUTE) || GENL_REQ_ATTR_CHECK(info, REB_A_PAYLOAD))
		return -EINVAL;
	err = parse_route(info, info->attrs[REB_A_ROUTE], peer, &path, &flow);
	if (err)
		return err;
	to = flow.remote.family ? &flow.remote : NULL;
	port = reb_address_port(&flow.local);
	err = reb_send_handshake(peer, path, to, port, nla_data(payload), nla_len(payload));
	if (!err && !path.relay && !port)
		copy_from_spare(peer, path, to, payload);
	if (err == -ENOTCONN)
		GENL_SET_ERR_MSG(info, "No session with the relay yet");
	else if (err == -ENETUNREACH)
		GENL_SET_ERR_MSG(info, "No address or IP route for this route");
	return err;
}
