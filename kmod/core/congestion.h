/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One route's congestion window and pacing. docs/architecture.md explains the
 * rules.
 */
#ifndef _REB_CORE_CONGESTION_H
#define _REB_CORE_CONGESTION_H

#include "host.h"

#define REB_LOSS_ONE	65536U		/* the fixed-point 1 of loss rates */

struct reb_tally {
	u32 packets;
	u32 lost;
};

struct reb_congestion {
	u32 window;		/* bytes that may be in flight */
	u32 in_flight;
	u32 peak_flight;
	u32 rate;		/* pacing, in bytes a millisecond */
	u32 delivery_rate;	/* likewise, of the last round */
	u32 peak_rate;		/* the best of those, fading */
	u32 base_rtt_us;	/* without a queue; 0 if unknown */
	u32 next_base_rtt_us;	/* the lowest since base_end_us was set */
	u64 base_end_us;
	u64 pace_ns;		/* when the next packet is due */
	u64 frozen_until_us;	/* no growth, after a false acknowledgement */

	/* A round ends when a packet sent during it is acknowledged. */
	u64 round_start_us;
	u32 round_rtt_us;	/* its lowest */
	u32 round_bytes;

	/* What became of the packets sent since sample_us. */
	u64 sample_us;
	struct reb_tally sample;
	struct reb_tally trial;	/* the sample that began a trial; empty outside one */
	u32 trial_window;	/* the window before it */
	u32 background_loss;	/* the loss that stays when we slow down */
	u32 plateau;		/* while competing, the window at the last loss */
	u64 plateau_us;		/* and when it is due again */
	u32 drain_window;	/* the window before the drain */
	u32 drained_rtt_us;	/* at the end of the last one */
	u32 first_queue_us;	/* of the queued_rounds */
	u16 calm_rounds;	/* since the last sign of congestion */
	u8 queued_rounds;	/* in a row, with a long queue */
	u8 drain_rounds;
	bool settling;		/* the last change does not show yet */
	bool starting;
	bool competing;		/* with a flow that fills the queue */
	bool limited;		/* most of the window was used in this round */
	bool was_limited;
};

void reb_congestion_init(struct reb_congestion *cc, u64 now);

/* Returns when @urgent or other data may next be sent; REB_NEVER if the window is full. */
u64 reb_congestion_ready_at(const struct reb_congestion *cc, u32 rtt_us, bool urgent);

/* How many bytes to send in one burst. */
u32 reb_congestion_burst(const struct reb_congestion *cc, bool urgent);

void reb_congestion_sent(struct reb_congestion *cc, unsigned int len, u64 now);
void reb_congestion_acked(struct reb_congestion *cc, unsigned int len, u64 sent_us, u32 rtt_us);
void reb_congestion_lost(struct reb_congestion *cc, u64 sent_us);
void reb_congestion_rtt(struct reb_congestion *cc, u32 rtt_us, u64 now);

/*
 * Ends a round. @sharing is the number of the session's routes that are
 * limited, and which therefore may be meeting in one bottleneck.
 */
void reb_congestion_round(struct reb_congestion *cc, unsigned int sharing, u64 now);
void reb_congestion_distrust(struct reb_congestion *cc, u64 now);

#endif /* _REB_CORE_CONGESTION_H */
