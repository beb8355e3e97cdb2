/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Finds a route's MTU with padded probes, and notices when it shrinks. Sizes
 * are UDP payloads on the first link.
 */
#ifndef _REB_CORE_MTU_H
#define _REB_CORE_MTU_H

#include "host.h"

struct reb_mtu {
	u64 next_us;		/* the next probe, or the next search */
	u16 size;
	u16 probing;		/* the size on trial, or 0 */
	u16 lost_size;		/* the smallest of the latest run of lost packets */
	u8 lost;		/* the length of that run */
	u8 tries;
};

void reb_mtu_init(struct reb_mtu *mtu);

/*
 * To be called from next_us on. Returns the size of a probe to send now, or 0.
 * @limit is what the first link takes.
 */
unsigned int reb_mtu_probe(struct reb_mtu *mtu, unsigned int limit, u32 timeout_us, u64 now);

void reb_mtu_acked(struct reb_mtu *mtu, unsigned int size, u64 now);
void reb_mtu_lost(struct reb_mtu *mtu, unsigned int size);

#endif /* _REB_CORE_MTU_H */
