/* SPDX-License-Identifier: GPL-2.0 */
/* Forwarding for other nodes, within a budget that their sources share. */
#ifndef _REB_RELAY_H
#define _REB_RELAY_H

#include <linux/hrtimer.h>
#include <linux/skbuff.h>

struct reb_peer;

/* Part of a peer. */
struct reb_relay_source {
	struct list_head in_round;
	struct sk_buff_head queue;
	u32 bytes;
	int deficit;
	bool closed;
};

/* Part of a node. */
struct reb_relay {
	spinlock_t lock;	/* guards this and every source */
	u64 rate;		/* bytes a second; 0 if off */
	u64 spent_ns;		/* the budget is used up until then */
	u32 bytes;		/* queued */
	struct list_head round;	/* of the sources with a queue */
	struct hrtimer timer;
};

void reb_relay_init(struct reb_relay *relay);
void reb_relay_destroy(struct reb_relay *relay);
void reb_relay_set_rate(struct reb_relay *relay, u64 rate);

void reb_relay_source_init(struct reb_relay_source *source);
void reb_relay_source_close(struct reb_relay *relay, struct reb_relay_source *source);

/* Takes a well-formed FORWARD frame from @peer, and may change it. No peer's lock is held. */
void reb_relay_forward(struct reb_peer *peer, u8 *frames, unsigned int len, bool encrypted);

#endif /* _REB_RELAY_H */
