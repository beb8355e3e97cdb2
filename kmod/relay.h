/* SPDX-License-Identifier: GPL-2.0 */
/* Forwarding for other nodes, within a budget that their sources share. */
#ifndef _REB_RELAY_H
#define _REB_RELAY_H

#include <linux/hrtimer.h>
#include <linux/skbuff.h>

struct reb_description;
struct reb_packet;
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
	u8 withheld;		/* reb_relay_withheld() of the node; read without the lock */
};

void reb_relay_init(struct reb_relay *relay);
void reb_relay_destroy(struct reb_relay *relay);
void reb_relay_set_rate(struct reb_relay *relay, u64 rate);

void reb_relay_source_init(struct reb_relay_source *source);
void reb_relay_source_close(struct reb_relay *relay, struct reb_relay_source *source);

/* A bit for each uplink over which the node carries no traffic of others. */
u8 reb_relay_withheld(const struct reb_description *description);

/*
 * Takes @packet from @peer, whose @frames are a well-formed FORWARD frame, and may
 * change them. No peer's lock is held.
 */
void reb_relay_forward(struct reb_peer *peer, u8 *frames, const struct reb_packet *packet);

/*
 * As reb_session_carrier(), where a negative uplink is the relay's and stands for
 * any that it does not withhold. Counts a failure. Between reb_peer_enter() and
 * reb_peer_leave().
 */
bool reb_relay_carrier(struct reb_peer *via, int local, int remote, struct reb_packet *packet);

#endif /* _REB_RELAY_H */
