/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A network namespace's node.
 *
 * The lock order of the module:
 *
 *	node->config_lock, or a socket's lock_sock()	both may sleep
 *	  reb_cpu_lock()				its holder may take it again
 *	    peer->lock					never two at once
 *	      node->ports or node->sockets (xa_lock)
 *	      a page pool's lock
 *	      a socket's bh_lock_sock()
 *
 * node->relay.lock is taken with no peer's lock held, and takes none.
 */
#ifndef _REB_NODE_H
#define _REB_NODE_H

#include <linux/reb.h>
#include <linux/reb_netlink.h>
#include <linux/xarray.h>
#include <net/netns/generic.h>

#include "core/counters.h"
#include "relay.h"
#include "uplink.h"

#define REB_CONTROL_MAX			107	/* bytes of REB_A_CONTROL, as of a Unix socket's name */
#define REB_RELAY_RATE_DEFAULT		(100000000 / 8)
#define REB_PEER_MEMORY_DEFAULT		(256 << 20)
#define REB_PEER_MEMORY_MIN		(1 << 20)
#define REB_KEY_LIFETIME_DEFAULT_MS	(24 * 3600 * 1000)

/* What SET_NODE and SET_PEER say. */
struct reb_description {
	char name[REB_NAME_MAX + 1];
	struct reb_uplink_spec uplinks[REB_UPLINKS_MAX];
	bool relay_backup;
};

struct reb_node_config {
	u16 id;
	u32 key_lifetime_ms;
	u64 relay_rate;
	u64 peer_memory;
	struct reb_description description;
};

struct reb_counters {
	u64 values[REB_COUNTER_COUNT];
};

struct reb_node {
	struct net *net;

	/* Guards every change below, and peer->description. Packets read under RCU. */
	struct mutex config_lock;
	u16 id;				/* 0 until configured */
	u32 key_lifetime_ms;
	u64 peer_memory;
	struct reb_description description;
	struct reb_uplink __rcu *uplinks[REB_UPLINKS_MAX];
	struct delayed_work spare_work;
	struct xarray peers;		/* by id; the node is its own peer too */
	u32 daemon;			/* its netlink port, or 0 */
	char control[REB_CONTROL_MAX + 1];

	struct xarray ports;		/* its lock also guards the accept queues */
	u32 next_port;
	struct xarray sockets;		/* all of them, for dumps */
	u32 next_socket;

	struct reb_relay relay;
	struct reb_counters __percpu *counters;	/* with those of ended sessions */
};

extern unsigned int reb_net_id;
extern int reb_family;
extern const char *reb_coder;

static inline struct reb_node *reb_node_of(const struct net *net)
{
	return net_generic(net, reb_net_id);
}

/* Under RCU or config_lock. */
static inline struct reb_uplink *reb_node_uplink(struct reb_node *node, unsigned int id)
{
	return rcu_dereference_check(node->uplinks[id], lockdep_is_held(&node->config_lock));
}

#define reb_node_count_add(node, name, n) \
	this_cpu_add((node)->counters->values[REB_COUNTER_##name], n)
#define reb_node_count(node, name) reb_node_count_add(node, name, 1)

static inline bool reb_node_id_valid(u32 id)
{
	return id <= REB_NODE_MAX && (id & ~REB_NODE_SENSOR);
}

static inline u64 reb_now_us(void)
{
	return div_u64(ktime_get_ns(), NSEC_PER_USEC);
}

/* These two need config_lock. A failure changes nothing. */
int reb_node_configure(struct reb_node *node, const struct reb_node_config *config,
		       struct netlink_ext_ack *extack);
void reb_node_unconfigure(struct reb_node *node);

int reb_node_register(void);
void reb_node_unregister(void);

#endif /* _REB_NODE_H */
