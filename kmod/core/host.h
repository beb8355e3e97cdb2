/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the protocol core needs from its host: the module, or a simulation.
 *
 * The host serializes all calls on one session and its channels. The core calls
 * these from inside such a call, so they must not sleep or call back.
 */
#ifndef _REB_CORE_HOST_H
#define _REB_CORE_HOST_H

#include <linux/slab.h>

#include "rs.h"
#include "wire.h"

#define REB_GFP		(GFP_ATOMIC | __GFP_NOWARN)
#define REB_PAGE_SIZE	4096U

#define REB_MS		1000U		/* the core counts microseconds */
#define REB_SECOND	1000000U
#define REB_NEVER	U64_MAX
#define REB_RETRY_US	(10 * REB_MS)	/* after memory was short */

struct reb_channel;
struct reb_route;
struct reb_session;

/* The name of a route. */
struct reb_path {
	u16 relay;		/* 0 if direct */
	u8 local;
	u8 remote;
};

static inline bool reb_path_equal(struct reb_path a, struct reb_path b)
{
	return a.relay == b.relay && a.local == b.local && a.remote == b.remote;
}

/* A packet without its key and tag: about to be sealed, or just opened. */
struct reb_packet {
	struct reb_path path;
	u8 flags;		/* REB_PACKET_F_* */
	bool encrypted;
	bool alone;		/* not in a batch, which a queue may drop whole */
	bool mtu_probe;		/* being too big is no fault */
	u64 number;
	const u8 *frames;
	unsigned int len;
};

/* Work space, lent to the core for one call. */
struct reb_scratch {
	u8 frames[REB_PACKET_MAX];
	u8 source[REB_SEGMENT_MAX + REB_RS_K_MAX] __aligned(64);
	u8 coded[REB_SEGMENT_MAX + REB_RS_K_MAX] __aligned(64);
	const u8 *in[REB_RS_K_MAX];
	u8 *out[REB_RS_K_MAX];
	u8 index[REB_RS_K_MAX];
	struct reb_rs_work work;
};

/* These two need no serialization, and the first sleeps if @gfp lets it. */
void *reb_host_page_alloc(gfp_t gfp);
void reb_host_page_free(void *page);

/*
 * Where to build @len bytes of frames for the very next packet, which takes @path
 * and is not encrypted: in their final place if possible, or else in the scratch.
 */
u8 *reb_host_frames(struct reb_session *session, struct reb_path path, unsigned int len);

void reb_host_transmit(struct reb_session *session, const struct reb_packet *packet);

/* The largest UDP payload that the first link of @path takes. */
unsigned int reb_host_path_mtu(struct reb_session *session, struct reb_path path);

/* The time of day in microseconds, modulo 2^32. */
u32 reb_host_clock_us(struct reb_session *session);

/* @route has come up or gone down. */
void reb_host_route_changed(struct reb_session *session, const struct reb_route *route);

/*
 * The peer calls @port. Returns a channel after reb_channel_init(), or NULL and
 * an enum reb_reset_reason in @reason. REB_RESET_GONE gives no answer, so that
 * the peer calls again.
 */
struct reb_channel *reb_host_accept(struct reb_session *session, u16 port, u8 *reason);

/*
 * Accounts for @bytes more, or fewer, that @channel holds: a multiple of
 * REB_PAGE_SIZE. Only an increase can fail.
 */
bool reb_host_charge(struct reb_channel *channel, int bytes);

#endif /* _REB_CORE_HOST_H */
