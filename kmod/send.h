/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Packets on their way out. They are sealed and batched under a peer's lock, and
 * enter the IP stack from a queue of the CPU once that lock is released.
 * All of this needs reb_cpu_lock() and the RCU read lock.
 */
#ifndef _REB_SEND_H
#define _REB_SEND_H

#include "cpu.h"
#include "peer.h"

/* A packet that goes inside another, in a frame that is already built. */
struct reb_carried {
	struct reb_node *node;
	u16 via;		/* the peer that gets the outer packet */
	s8 local;		/* uplinks for that one; -1 for any */
	s8 remote;
	bool encrypted;
	bool mtu_probe;
};

struct reb_scratch *reb_send_scratch(void);

/* With no peer's lock held. */
void reb_send_flush(void);

/*
 * Likewise, and takes the CPU's lock itself. Returns -ENOTCONN, and wants a session, if
 * there is none that will do.
 */
int reb_send_carried(const struct reb_carried *carried, const u8 *frames, unsigned int len);

/*
 * From process context. On a direct @path, @to overrides the peer's address unless it
 * is NULL, and @spare_port our own port unless it is 0.
 */
int reb_send_handshake(struct reb_peer *peer, struct reb_path path, const union reb_address *to,
		       __be16 spare_port, const void *payload, unsigned int len);

int reb_send_init(void);
void reb_send_exit(void);

#endif /* _REB_SEND_H */
