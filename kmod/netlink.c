// SPDX-License-Identifier: GPL-2.0
/* The netlink family: what each request may carry, and who may make it. */

#include <linux/module.h>

#include "netlink.h"

#define NODE_POLICY	{ .type = NLA_U32 }
#define NAME_POLICY	{ .type = NLA_NUL_STRING, .len = REB_NAME_MAX }
#define ADDRESS_POLICY	NLA_POLICY_RANGE(NLA_BINARY, sizeof(struct sockaddr_in), \
					 sizeof(struct sockaddr_in6))

const struct nla_policy reb_uplink_policy[REB_UPLINK_A_MAX + 1] = {
	[REB_UPLINK_A_ID]	= NLA_POLICY_MAX(NLA_U8, REB_UPLINKS_MAX - 1),
	[REB_UPLINK_A_ADDRESS]	= ADDRESS_POLICY,
	[REB_UPLINK_A_BACKUP]	= { .type = NLA_FLAG },
};

const struct nla_policy reb_route_policy[REB_ROUTE_A_MAX + 1] = {
	[REB_ROUTE_A_LOCAL]	= NLA_POLICY_MAX(NLA_U8, REB_UPLINKS_MAX - 1),
	[REB_ROUTE_A_RELAY]	= NODE_POLICY,
	[REB_ROUTE_A_REMOTE]	= NLA_POLICY_MAX(NLA_U8, REB_UPLINKS_MAX - 1),
	[REB_ROUTE_A_ADDRESS]	= ADDRESS_POLICY,
	[REB_ROUTE_A_SPARE_PORT] = { .type = NLA_U16 },
};

static const struct nla_policy empty_policy[REB_A_NODE + 1] = {};

static const struct nla_policy node_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
};

static const struct nla_policy set_node_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_NAME]		= NAME_POLICY,
	[REB_A_RELAY_RATE]	= { .type = NLA_U64 },
	[REB_A_PEER_MEMORY]	= { .type = NLA_U64 },
	[REB_A_KEY_LIFETIME_MS]	= NLA_POLICY_MIN(NLA_U32, 100),
	[REB_A_UPLINK]		= NLA_POLICY_NESTED(reb_uplink_policy),
	[REB_A_RELAY_BACKUP]	= { .type = NLA_FLAG },
};

static const struct nla_policy attach_policy[] = {
	[REB_A_CONTROL]		= { .type = NLA_NUL_STRING, .len = REB_CONTROL_MAX },
};

static const struct nla_policy get_peer_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_NAME]		= NAME_POLICY,
	[REB_A_SESSION]		= { .type = NLA_FLAG },
};

static const struct nla_policy set_peer_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_NAME]		= NAME_POLICY,
	[REB_A_UPLINK]		= NLA_POLICY_NESTED(reb_uplink_policy),
	[REB_A_NO_RELAY]	= { .type = NLA_FLAG },
	[REB_A_RELAY_BACKUP]	= { .type = NLA_FLAG },
};

static const struct nla_policy set_routes_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_ROUTE]		= NLA_POLICY_NESTED(reb_route_policy),
};

static const struct nla_policy new_key_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_ROUTE]		= NLA_POLICY_NESTED(reb_route_policy),
	[REB_A_INSTANCE]	= { .type = NLA_U64 },
	[REB_A_PEER_INSTANCE]	= { .type = NLA_U64 },
	[REB_A_KEY]		= NLA_POLICY_EXACT_LEN(sizeof(struct reb_key_material)),
	[REB_A_KEY_ID]		= { .type = NLA_U16 },
	[REB_A_PEER_KEY_ID]	= { .type = NLA_U16 },
	[REB_A_CONFIRMED]	= { .type = NLA_FLAG },
	[REB_A_KEY_TAG]		= { .type = NLA_U64 },
};

static const struct nla_policy handshake_policy[] = {
	[REB_A_NODE]		= NODE_POLICY,
	[REB_A_ROUTE]		= NLA_POLICY_NESTED(reb_route_policy),
	[REB_A_PAYLOAD]		= NLA_POLICY_RANGE(NLA_BINARY, 1, REB_HANDSHAKE_MAX),
};

static reb_request_fn *const requests[] = {
	[REB_CMD_GET_NODE]	= reb_get_node,
	[REB_CMD_SET_NODE]	= reb_set_node,
	[REB_CMD_DEL_NODE]	= reb_del_node,
	[REB_CMD_ATTACH]	= reb_attach,
	[REB_CMD_GET_PEER]	= reb_get_peer,
	[REB_CMD_SET_PEER]	= reb_set_peer,
	[REB_CMD_DEL_PEER]	= reb_del_peer,
	[REB_CMD_SET_ROUTES]	= reb_set_routes,
	[REB_CMD_PROBE]		= reb_probe,
	[REB_CMD_NEW_KEY]	= reb_new_key,
	[REB_CMD_DEL_SESSION]	= reb_del_session,
	[REB_CMD_HANDSHAKE]	= reb_handshake,
};

static int serve(struct sk_buff *skb, struct genl_info *info)
{
	struct reb_node *node = reb_node_of(genl_info_net(info));
	int err;

	mutex_lock(&node->config_lock);
	err = requests[info->genlhdr->cmd](node, info);
	mutex_unlock(&node->config_lock);
	return err;
}

#define POLICY(name)	.policy = name##_policy, .maxattr = ARRAY_SIZE(name##_policy) - 1

/* Not for the root of a user namespace: a node holds memory that no cgroup pays for. */
#define CHANGE(command, name) \
	{ .cmd = REB_CMD_##command, .doit = serve, .flags = GENL_ADMIN_PERM, POLICY(name) }

static const struct genl_ops ops[] = {
	{ .cmd = REB_CMD_GET_NODE, .doit = serve, POLICY(empty) },
	{ .cmd = REB_CMD_GET_PEER, .doit = serve, .start = reb_start_peers,
	  .dumpit = reb_dump_peers, POLICY(get_peer) },
	{ .cmd = REB_CMD_GET_CHANNEL, .dumpit = reb_dump_channels, POLICY(empty) },
	CHANGE(SET_NODE, set_node),
	CHANGE(DEL_NODE, empty),
	CHANGE(ATTACH, attach),
	CHANGE(SET_PEER, set_peer),
	CHANGE(DEL_PEER, node),
	CHANGE(SET_ROUTES, set_routes),
	CHANGE(PROBE, node),
	CHANGE(NEW_KEY, new_key),
	CHANGE(DEL_SESSION, node),
	CHANGE(HANDSHAKE, handshake),
};

static const struct genl_multicast_group groups[] = {
	{ .name = REB_GENL_MCGRP_EVENTS },
};

struct genl_family reb_genl_family __ro_after_init = {
	.name		= REB_GENL_NAME,
	.version	= REB_GENL_VERSION,
	.module		= THIS_MODULE,
	.netnsok	= true,
	.parallel_ops	= true,
	.ops		= ops,
	.n_ops		= ARRAY_SIZE(ops),
	.mcgrps		= groups,
	.n_mcgrps	= ARRAY_SIZE(groups),
};

struct reb_peer *reb_netlink_peer(struct reb_node *node, struct genl_info *info)
{
	struct reb_peer *peer;

	if (GENL_REQ_ATTR_CHECK(info, REB_A_NODE))
		return ERR_PTR(-EINVAL);
	peer = reb_peer_find(node, nla_get_u32(info->attrs[REB_A_NODE]));
	if (!peer || peer->self) {
		NL_SET_ERR_MSG_ATTR(info->extack, info->attrs[REB_A_NODE], "No such peer");
		return ERR_PTR(-ENOENT);
	}
	return peer;
}

static int socket_closed(struct notifier_block *block, unsigned long event, void *data)
{
	struct netlink_notify *notify = data;
	struct reb_node *node;

	if (event != NETLINK_URELEASE || notify->protocol != NETLINK_GENERIC)
		return NOTIFY_DONE;
	node = reb_node_of(notify->net);
	cmpxchg(&node->daemon, notify->portid, 0);
	return NOTIFY_DONE;
}

static struct notifier_block close_notifier = {
	.notifier_call = socket_closed,
};

int __init reb_netlink_register(void)
{
	int err = netlink_register_notifier(&close_notifier);

	if (err)
		return err;
	err = genl_register_family(&reb_genl_family);
	if (err)
		netlink_unregister_notifier(&close_notifier);
	return err;
}

void reb_netlink_unregister(void)
{
	genl_unregister_family(&reb_genl_family);
	netlink_unregister_notifier(&close_notifier);
}
