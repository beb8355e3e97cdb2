/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Spare source ports. A NAT can keep a mapping that has stopped working for as
 * long as packets use it, and only a packet from another port gets a new one.
 *
 * A spare is an extra socket of an uplink, on a port that the kernel picks. The
 * node's work item opens and closes spares under config_lock. Packets read only
 * their ports and times, under RCU; a port that has just closed loses a packet.
 */
#ifndef _REB_SPARE_H
#define _REB_SPARE_H

#include <linux/net.h>
#include <linux/workqueue.h>

/* Two take turns during an outage, and the others can serve peers meanwhile. */
#define REB_SPARES 4

struct reb_uplink;

struct reb_spare {
	struct socket *socket;
	__be16 port;		/* 0 if the slot is free */
	unsigned long opened;	/* jiffies */
	unsigned long kept;
};

/* Returns the newest spare's port, or 0. Has another opened if that one is not fresh. */
__be16 reb_spare_fresh(struct reb_uplink *uplink);

bool reb_spare_exists(const struct reb_uplink *uplink, __be16 port);

/* A route works over @port, so it must stay open. */
void reb_spare_keep(struct reb_uplink *uplink, __be16 port);

void reb_spare_work(struct work_struct *work);

#endif /* _REB_SPARE_H */
