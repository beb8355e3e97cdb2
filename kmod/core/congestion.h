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

/* Who keeps the bottleneck's queue long, by what the last drain showed. */
enum reb_company {
	REB_COMPANY_UNKNOWN,
	REB_COMPANY_CROWD,	/* flows like us, which drain with us */
	REB_COMPANY_RIVAL,	/* a flow that fills the queue until it loses packets */
	REB_COMPANY_SURE_RIVAL,	/* two drains in a row have shown it */
};

/* A spell of slow sending, which empties the queue if all who share it take part. */
struct reb_drain {
	u64 start_us;		/* REB_NEVER if none is planned */
	u32 deep_us;		/* how long at half of the rate */
	u32 length_us;		/* in all; the rest is at three quarters */
	u32 rate;
	u32 rtt_us;		/* before it */
	u32 lowest_us;		/* the round trip of the packets sent in it */
	u32 last_lowest_us;	/* likewise, of the drain before */
	bool settled;		/* the window had found its level before it */
};

struct reb_congestion {
	u32 window;		/* bytes that may be in flight */
	u32 in_flight;
	u32 peak_flight;
	u32 rate;		/* pacing, in bytes a millisecond */
	u32 delivery_rate;	/* likewise, of the last round */
	u32 mean_rate;		/* of the last few */
	u32 peak_rate;		/* the best round's, fading */
	u32 base_rtt_us;	/* without a queue; 0 if unknown */
	u32 next_base_rtt_us;	/* the lowest lately */
	u64 base_end_us;
	u64 pace_ns;		/* when the next packet is due */
	u64 frozen_until_us;	/* no growth, after a false acknowledgement */

	/* A round ends when a packet sent during it is acknowledged. */
	u64 round_start_us;
	u32 round_rtt_us;	/* its lowest */
	u32 round_bytes;
	u32 last_round_rtt_us;
	u8 steady_rounds;	/* in a row with the same round trip, far above the base */

	/* What became of the packets sent since sample_us. */
	u64 sample_us;
	struct reb_tally sample;
	struct reb_tally trial;	/* the sample that began a trial; empty outside one */
	struct reb_tally recent;	/* the last few dozen packets */
	u32 trial_window;	/* the window before it */
	u32 background_loss;	/* the loss that stays when we slow down */
	u32 plateau;		/* while competing, the window at the last loss */
	u64 plateau_us;		/* and when it is due again */
	struct reb_drain drain;
	u64 queued_us;		/* when there last was a queue */
	u64 refilled_us;	/* when the last drain stops showing */
	u16 calm_rounds;	/* since the last sign of congestion */
	u8 company;		/* enum reb_company */
	bool settling;		/* the last change does not show yet */
	bool starting;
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
 * limited, and which therefore may be meeting in one bottleneck. @clock_us is
 * the peer's clock.
 */
void reb_congestion_round(struct reb_congestion *cc, unsigned int sharing, u64 now, u32 clock_us);
void reb_congestion_distrust(struct reb_congestion *cc, u64 now);

#endif /* _REB_CORE_CONGESTION_H */
