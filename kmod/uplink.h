/* SPDX-License-Identifier: GPL-2.0 */
/* One of the node's addresses, and its UDP socket. The node owns it; packets see it under RCU. */
#ifndef _REB_UPLINK_H
#define _REB_UPLINK_H

#include "address.h"

struct reb_node;

struct reb_uplink_spec {
	union reb_address address;
	bool present;
	bool backup;
};

struct reb_uplink {
	struct reb_node *node;
	struct socket *socket;
	union reb_address address;
	u8 id;
};

struct reb_uplink *reb_uplink_open(struct reb_node *node, u8 id, const union reb_address *address);

/* Waits for the packets that still use it. */
void reb_uplink_close(struct reb_uplink *uplink);

#endif /* _REB_UPLINK_H */
