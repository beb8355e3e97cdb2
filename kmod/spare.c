// SPDX-License-Identifier: GPL-2.0
/* Opens spare ports when they are asked for, and closes those that serve no route. */

#include <net/inet_sock.h>

#include "node.h"

/* A spare's mapping can go stale too, so a long outage gets a new one this often. */
#define FRESH_JIFFIES	(40 * HZ)
/* Leaves time for the last answers, and outlasts the pause between an idle route's probes. */
#define LINGER_JIFFIES	(70 * HZ)
#define TEND_JIFFIES	(5 * HZ)

static int slot_of(const struct reb_uplink *uplink, __be16 port)
{
	int slot;

	for (slot = 0; slot < REB_SPARES; slot++)
		if (READ_ONCE(uplink->spares[slot].port) == port)
			return slot;
	return -ENOENT;
}

bool reb_spare_exists(const struct reb_uplink *uplink, __be16 port)
{
	return port && slot_of(uplink, port) >= 0;
}

void reb_spare_keep(struct reb_uplink *uplink, __be16 port)
{
	int slot = slot_of(uplink, port);

	if (slot >= 0)
		WRITE_ONCE(uplink->spares[slot].kept, jiffies);
}

__be16 reb_spare_fresh(struct reb_uplink *uplink)
{
	const struct reb_spare *newest = &uplink->spares[READ_ONCE(uplink->newest_spare)];
	__be16 port = READ_ONCE(newest->port);

	if ((!port || time_is_before_jiffies(READ_ONCE(newest->opened) + FRESH_JIFFIES)) &&
	    !READ_ONCE(uplink->spare_wanted)) {
		WRITE_ONCE(uplink->spare_wanted, true);
		mod_delayed_work(system_long_wq, &uplink->node->spare_work, 0);
	}
	return port;
}

static void open_spare(struct reb_uplink *uplink)
{
	int slot = slot_of(uplink, 0);
	struct reb_spare *spare;

	if (slot < 0)
		return;
	spare = &uplink->spares[slot];
	spare->socket = reb_uplink_open_spare(uplink);
	if (!spare->socket)
		return;
	WRITE_ONCE(spare->opened, jiffies);
	WRITE_ONCE(spare->kept, jiffies);
	WRITE_ONCE(spare->port, inet_sk(spare->socket->sk)->inet_sport);
	WRITE_ONCE(uplink->newest_spare, slot);
	WRITE_ONCE(uplink->spare_wanted, false);
}

/* Returns whether the uplink needs another look. */
static bool tend(struct reb_uplink *uplink)
{
	struct reb_spare *spare;
	bool busy = false;

	for (spare = uplink->spares; spare < uplink->spares + REB_SPARES; spare++) {
		if (spare->socket && time_is_before_jiffies(READ_ONCE(spare->kept) + LINGER_JIFFIES)) {
			WRITE_ONCE(spare->port, 0);
			reb_uplink_close_spare(spare->socket);
			spare->socket = NULL;
		}
		busy |= !!spare->socket;
	}
	if (!READ_ONCE(uplink->spare_wanted))
		return busy;
	open_spare(uplink);
	return true;
}

void reb_spare_work(struct work_struct *work)
{
	struct reb_node *node = container_of(work, struct reb_node, spare_work.work);
	bool again = false;
	unsigned int id;

	mutex_lock(&node->config_lock);
	for (id = 0; id < REB_UPLINKS_MAX; id++)
		if (reb_node_uplink(node, id))
			again |= tend(reb_node_uplink(node, id));
	if (again)
		queue_delayed_work(system_long_wq, &node->spare_work, TEND_JIFFIES);
	mutex_unlock(&node->config_lock);
}
