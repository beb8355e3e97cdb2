/* SPDX-License-Identifier: GPL-2.0 */
/* One of the node's addresses, and its UDP sockets. The node owns it; packets see it under RCU. */
#ifndef _REB_UPLINK_H
#define _REB_UPLINK_H

#include <linux/net.h>

#include "address.h"
#include "spare.h"

#define REB_UPLINK_SOCKETS 64	/* further CPUs share these */

struct reb_node;

struct reb_uplink_spec {
	union reb_address address;
	bool present;
	bool backup;
};

struct reb_uplink {
	struct reb_node *node;
	union reb_address address;
	u8 id;
	u8 socket_count;
	struct socket *sockets[REB_UPLINK_SOCKETS];	/* one for each CPU */
	struct reb_spare spares[REB_SPARES];
	u8 newest_spare;
	bool spare_wanted;
};

/* For routing and sending, which take none of its locks. */
static inline struct sock *reb_uplink_sock(const struct reb_uplink *uplink)
{
	return uplink->sockets[0]->sk;
}

/* With @overlap, its address may overlap those of the uplinks that yield. */
struct reb_uplink *reb_uplink_open(struct reb_node *node, u8 id, const union reb_address *address,
				   bool overlap);

/* Whether a successor may be bound beside it. It goes on receiving either way. */
void reb_uplink_yield(struct reb_uplink *uplink, bool yield);

/* Waits for the packets that still use it. */
void reb_uplink_close(struct reb_uplink *uplink);

/* Another socket on the uplink's address, with any port; NULL if that fails. */
struct socket *reb_uplink_open_spare(struct reb_uplink *uplink);
void reb_uplink_close_spare(struct socket *socket);

#endif /* _REB_UPLINK_H */
