// SPDX-License-Identifier: GPL-2.0
/* A node's configuration, and its life with the namespace. */

#include "peer.h"

unsigned int reb_net_id __read_mostly;

static bool among(const struct reb_uplink *uplink, struct reb_uplink *const *set)
{
	unsigned int id;

	for (id = 0; id < REB_UPLINKS_MAX; id++)
		if (set[id] == uplink)
			return true;
	return false;
}

/* Makes @wanted the node's uplinks, and closes the others. */
static void install_uplinks(struct reb_node *node, struct reb_uplink *const *wanted)
{
	struct reb_uplink *old[REB_UPLINKS_MAX];
	unsigned int id;

	for (id = 0; id < REB_UPLINKS_MAX; id++) {
		old[id] = reb_node_uplink(node, id);
		if (wanted[id])
			WRITE_ONCE(wanted[id]->id, id);
		rcu_assign_pointer(node->uplinks[id], wanted[id]);
	}
	for (id = 0; id < REB_UPLINKS_MAX; id++)
		if (old[id] && !among(old[id], wanted))
			reb_uplink_close(old[id]);
}

static struct reb_uplink *uplink_with(struct reb_node *node, const union reb_address *address)
{
	unsigned int id;

	for (id = 0; id < REB_UPLINKS_MAX; id++)
		if (reb_node_uplink(node, id) &&
		    reb_address_equal(&reb_node_uplink(node, id)->address, address))
			return reb_node_uplink(node, id);
	return NULL;
}

static bool is_listed(const struct reb_description *description, const union reb_address *address)
{
	unsigned int id;

	for (id = 0; id < REB_UPLINKS_MAX; id++)
		if (reb_address_equal(&description->uplinks[id].address, address))
			return true;
	return false;
}

/*
 * The unspecified address overlaps every other on its port. An uplink that is to
 * go stays open until its successor is, so that a failure leaves it working.
 */
static struct reb_uplink *open_uplink(struct reb_node *node,
				      const struct reb_description *description, unsigned int id)
{
	const union reb_address *address = &description->uplinks[id].address;
	struct reb_uplink *uplink;
	unsigned long in_the_way = 0;
	unsigned int i;

	for (i = 0; i < REB_UPLINKS_MAX; i++) {
		uplink = reb_node_uplink(node, i);
		if (uplink && reb_address_overlap(&uplink->address, address) &&
		    !is_listed(description, &uplink->address)) {
			reb_uplink_yield(uplink, true);
			in_the_way |= BIT(i);
		}
	}
	uplink = reb_uplink_open(node, id, address, in_the_way);
	for_each_set_bit(i, &in_the_way, REB_UPLINKS_MAX)
		reb_uplink_yield(reb_node_uplink(node, i), false);
	return uplink;
}

/* Finds or opens a socket for each uplink of @description. */
static int gather_uplinks(struct reb_node *node, const struct reb_description *description,
			  struct reb_uplink **wanted)
{
	unsigned int id;
	int err;

	for (id = 0; id < REB_UPLINKS_MAX; id++) {
		const union reb_address *address = &description->uplinks[id].address;
		struct reb_uplink *uplink;

		if (!description->uplinks[id].present)
			continue;
		uplink = uplink_with(node, address);
		if (!uplink || among(uplink, wanted))
			uplink = open_uplink(node, description, id);
		if (IS_ERR(uplink)) {
			err = PTR_ERR(uplink);
			goto undo;
		}
		wanted[id] = uplink;
	}
	return 0;
undo:
	while (id--)
		if (wanted[id] && wanted[id] != uplink_with(node, &wanted[id]->address))
			reb_uplink_close(wanted[id]);
	return err;
}

int reb_node_configure(struct reb_node *node, const struct reb_node_config *config,
		       struct netlink_ext_ack *extack)
{
	struct reb_uplink *wanted[REB_UPLINKS_MAX] = {};
	struct reb_peer *peer;
	unsigned long id;
	int err;

	if (node->id && node->id != config->id) {
		NL_SET_ERR_MSG(extack, "This namespace is already another node");
		return -EBUSY;
	}
	if (!node->id) {
		peer = reb_peer_create(node, config->id, true);
		if (IS_ERR(peer))
			return PTR_ERR(peer);
	}
	err = gather_uplinks(node, &config->description, wanted);
	if (err) {
		if (err == -EADDRINUSE)
			NL_SET_ERR_MSG(extack, "The UDP port of an uplink is in use");
		else
			NL_SET_ERR_MSG(extack, "Cannot open the UDP socket of an uplink");
		if (!node->id)
			reb_peer_remove(reb_peer_find(node, config->id), ENETDOWN);
		return err;
	}

	node->description = config->description;
	node->key_lifetime_ms = config->key_lifetime_ms;
	WRITE_ONCE(node->peer_memory, config->peer_memory);
	WRITE_ONCE(node->id, config->id);
	reb_relay_set_rate(&node->relay, config->relay_rate);
	WRITE_ONCE(node->relay.withheld, reb_relay_withheld(&node->description));
	install_uplinks(node, wanted);
	xa_for_each(&node->peers, id, peer) {
		reb_peer_refresh(peer, NULL);
		cond_resched();
	}
	return 0;
}

void reb_node_unconfigure(struct reb_node *node)
{
	struct reb_uplink *none[REB_UPLINKS_MAX] = {};
	struct reb_peer *peer;
	unsigned long id;

	if (!node->id)
		return;
	WRITE_ONCE(node->id, 0);
	reb_relay_set_rate(&node->relay, 0);
	xa_for_each(&node->peers, id, peer) {
		reb_peer_remove(peer, ENETDOWN);
		cond_resched();
	}
	install_uplinks(node, none);
	memset(&node->description, 0, sizeof(node->description));
}

static int __net_init node_init(struct net *net)
{
	struct reb_node *node = reb_node_of(net);

	node->counters = alloc_percpu(struct reb_counters);
	if (!node->counters)
		return -ENOMEM;
	node->net = net;
	mutex_init(&node->config_lock);
	INIT_DELAYED_WORK(&node->spare_work, reb_spare_work);
	/* lockdep takes the three for one class, so all are locked alike. */
	xa_init_flags(&node->peers, XA_FLAGS_LOCK_BH | XA_FLAGS_ACCOUNT);
	xa_init_flags(&node->ports, XA_FLAGS_ALLOC | XA_FLAGS_LOCK_BH | XA_FLAGS_ACCOUNT);
	xa_init_flags(&node->sockets, XA_FLAGS_ALLOC1 | XA_FLAGS_LOCK_BH);
	reb_relay_init(&node->relay);
	return 0;
}

/* Open sockets pin the namespace, so what ends here are the closed ones that still send. */
static void __net_exit node_pre_exit(struct net *net)
{
	struct reb_node *node = reb_node_of(net);

	mutex_lock(&node->config_lock);
	reb_node_unconfigure(node);
	mutex_unlock(&node->config_lock);
}

static void __net_exit node_exit(struct net *net)
{
	struct reb_node *node = reb_node_of(net);

	cancel_delayed_work_sync(&node->spare_work);
	reb_relay_destroy(&node->relay);
	WARN_ON_ONCE(!xa_empty(&node->sockets));
	xa_destroy(&node->sockets);
	xa_destroy(&node->ports);
	xa_destroy(&node->peers);
	free_percpu(node->counters);
	mutex_destroy(&node->config_lock);
}

static struct pernet_operations node_ops = {
	.init		= node_init,
	.pre_exit	= node_pre_exit,
	.exit		= node_exit,
	.id		= &reb_net_id,
	.size		= sizeof(struct reb_node),
};

/* As a device, so that our sockets and cached routes go before the IP stack's state. */
int __init reb_node_register(void)
{
	return register_pernet_device(&node_ops);
}

void reb_node_unregister(void)
{
	unregister_pernet_device(&node_ops);
}
