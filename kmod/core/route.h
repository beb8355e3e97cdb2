/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A route as its sender sees it: the packets in flight, the measurements and
 * the verdict. Its session owns it.
 */
#ifndef _REB_CORE_ROUTE_H
#define _REB_CORE_ROUTE_H

#include <linux/reb_netlink.h>

#include "congestion.h"
#include "mtu.h"
#include "window.h"

#define REB_ACK_DELAY_US	(5 * REB_MS)	/* the most that a receiver may wait */
#define REB_RTT_MAX_US		(10 * REB_SECOND)	/* a slower path may be taken for dead */

struct reb_reset;
struct reb_segment;

enum reb_cargo {
	REB_CARGO_PROBE,
	REB_CARGO_MTU_PROBE,
	REB_CARGO_BLOCK,
	REB_CARGO_CONTROL,
	REB_CARGO_RESET,
	REB_CARGO_TRAP,		/* a skipped number, which only a liar acknowledges */
};

enum reb_fate {
	REB_FATE_IN_FLIGHT,
	REB_FATE_OVERDUE,	/* the route timed out, and the cargo is sent again */
	REB_FATE_LOST,		/* kept for a while, in case it was only reordered */
	REB_FATE_SETTLED,
};

/* A packet that was sent. It holds a reference to its segment or reset until settled. */
struct reb_sent {
	union {
		struct reb_segment *segment;
		struct reb_reset *reset;
		struct {
			u32 channel;
			u32 serial;
		};
	};
	u64 time_us;
	u16 size;		/* UDP payload */
	u8 cargo;		/* enum reb_cargo */
	u8 fate;		/* enum reb_fate */
	u8 k;
	u8 index;
};

struct reb_route {
	struct reb_path path;
	u8 lane;		/* and its slot in the session */
	u8 state;		/* enum reb_route_state */
	u8 timeouts;		/* in a row */
	bool backup;
	bool one_way;		/* its acknowledgements come back by another route */
	bool bulk;		/* among those that share a backlog */
	u32 cost;		/* for ranking, in microseconds */

	u32 rtt_us;		/* smoothed; 0 until measured */
	u32 last_rtt_us;
	u32 jitter_us;
	u32 reorder_us;		/* how late an overtaken packet has been seen to be */
	u32 loss;		/* of the last hundreds of packets, in REB_LOSS_ONE */
	u32 recent_loss;	/* of the last dozens */
	u32 loss_samples;

	u64 acked_us;		/* the last progress */
	u64 measured_us;	/* the last round trip sample */
	u64 data_us;		/* the last block sent */
	u64 backlog_us;		/* a backlog last waited for it */
	u64 probed_us;		/* the last packet sent */
	u64 probe_us;		/* a probe is due, beyond the regular ones */
	u64 timer_us;		/* a loss or a timeout is due */

	/* Packets first to next - 1 are in the ring; none before open is unanswered. */
	struct reb_sent *ring;
	u32 ring_size;
	u32 unanswered;		/* in flight, not counting traps and MTU probes */
	u64 first;
	u64 open;
	u64 next;
	u64 trap;		/* the next number to skip */
	struct reb_window acked;

	struct reb_congestion cc;
	struct reb_mtu mtu;

	u64 packets_sent;
	u64 packets_acked;
	u64 packets_lost;
	u64 bytes_sent;
};

/* What the relay's wrapping adds to a packet on @path. */
static inline unsigned int reb_path_overhead(struct reb_path path)
{
	return REB_PACKET_OVERHEAD + (path.relay ? REB_RELAY_OVERHEAD : 0);
}

/* The most bytes of frames in a packet. */
static inline unsigned int reb_route_room(const struct reb_route *route)
{
	return route->mtu.size - reb_path_overhead(route->path);
}

static inline u32 reb_route_loss(const struct reb_route *route)
{
	return max(route->loss, route->recent_loss * 2 / 3);
}

static inline bool reb_route_in_use(const struct reb_route *route, u64 now)
{
	return route->data_us && now - route->data_us < REB_SECOND;
}

struct reb_route *reb_route_create(struct reb_session *session, unsigned int slot,
				   struct reb_path path);
void reb_route_destroy(struct reb_session *session, struct reb_route *route);

/* How long an answer may take. */
u32 reb_route_timeout_us(const struct reb_route *route);

/* When the route next takes a packet with cargo; REB_NEVER while it waits for an answer. */
u64 reb_route_ready_at(const struct reb_route *route, bool urgent);

/*
 * Books a packet of @size bytes and stores its number, lane included. Returns
 * its record for the caller to complete, or NULL if memory is short.
 */
struct reb_sent *reb_route_book(struct reb_session *session, struct reb_route *route,
				enum reb_cargo cargo, unsigned int size, u64 *number);

/* @retraced tells that the frame came back along @route itself. */
void reb_route_ack(struct reb_session *session, struct reb_route *route,
		   const struct reb_ack_frame *ack, bool retraced);

/* To be called from timer_us on. */
void reb_route_expire(struct reb_session *session, struct reb_route *route);

#endif /* _REB_CORE_ROUTE_H */
