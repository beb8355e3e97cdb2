// SPDX-License-Identifier: GPL-2.0
/*
 * Congestion control: keep a short queue at the bottleneck, tell random loss
 * from our own by slowing down once, and turn to CUBIC beside a flow that fills
 * the queue anyway.
 */

#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "congestion.h"

#define PACKET		1400U		/* the unit of the windows below */
#define WINDOW_INITIAL	(32 * PACKET)	/* a burst of events fits; it is paced */
#define WINDOW_MIN	(2 * PACKET)	/* hundreds of edges may share one queue */
#define FEW_PACKETS	(4 * PACKET)
#define WINDOW_MAX	(32U << 20)

/* The queue that we aim for. Its fixed part makes equal flows converge. */
#define QUEUE_US	(3 * REB_MS)
#define QUEUE_BYTES	(2 * PACKET)

/* A queue this long for this many rounds is another flow's doing. */
#define LONG_QUEUE_US	(12 * REB_MS)
#define LONG_QUEUE_ROUNDS 5

#define FLOODED_US	(40 * REB_MS)	/* a queue that ends the start at once */
#define START_LOSS	(REB_LOSS_ONE / 8)	/* less does not interrupt the start */
#define CURVE_MAX_MS	(1U << 17)	/* beyond the largest window */
#define CALM_ROUNDS	12		/* without a queue, to reach the boldest growth */
#define BASE_LIFETIME_US (8 * REB_SECOND) /* a drain then costs about 1% */
#define STEADY_US	REB_MS		/* round trips this close count as equal */
#define DRAIN_ROUNDS	2		/* one to empty the queue, one to see it */
#define BURST_US	REB_MS		/* batches well, and adds little delay */
#define BURST_MIN	3000U
#define SAMPLE_PACKETS	48		/* fewer say nothing about a loss rate */
#define BACKGROUND_MAX	(REB_LOSS_ONE * 2 / 5)
#define DISTRUST_US	(10 * REB_SECOND)
#define RTT_UNKNOWN_US	(100 * REB_MS)

static u32 scale(u32 value, u32 times, u32 over)
{
	return min_t(u64, div_u64((u64)value * times, over), U32_MAX);
}

static void set_window(struct reb_congestion *cc, u32 window, u32 rtt_us)
{
	cc->window = clamp_t(u32, window, WINDOW_MIN, WINDOW_MAX);
	/* Somewhat faster than the window allows, so that the window is what limits. */
	cc->rate = max(scale(cc->window, cc->starting ? 2 * REB_MS : REB_MS * 5 / 4, rtt_us), 1U);
}

void reb_congestion_init(struct reb_congestion *cc, u64 now)
{
	u64 frozen_until_us = cc->frozen_until_us;

	memset(cc, 0, sizeof(*cc));
	cc->frozen_until_us = frozen_until_us;
	cc->starting = now >= frozen_until_us;
	cc->round_start_us = now;
	set_window(cc, now < frozen_until_us ? WINDOW_MIN : WINDOW_INITIAL, RTT_UNKNOWN_US);
}

/* Urgent data may borrow a quarter of a round, which other data then pays back. */
u64 reb_congestion_ready_at(const struct reb_congestion *cc, u32 rtt_us, bool urgent)
{
	u64 due_us = div_u64(cc->pace_ns, 1000);

	if (!urgent)
		return cc->in_flight + PACKET / 2 < cc->window ? due_us : REB_NEVER;
	if (cc->in_flight >= cc->window + cc->window / 4 + FEW_PACKETS)
		return REB_NEVER;
	return due_us - min_t(u64, due_us, rtt_us / 4 + BURST_US);
}

u32 reb_congestion_burst(const struct reb_congestion *cc, bool urgent)
{
	u32 burst = min(scale(cc->rate, BURST_US, REB_MS), cc->window / 2);

	/* Two packets share an acknowledgement, unless the window is down to a few. */
	if (urgent || cc->window >= 2 * FEW_PACKETS)
		burst = max(burst, BURST_MIN);
	return max(burst, urgent ? cc->window / 4 : 0);
}

void reb_congestion_sent(struct reb_congestion *cc, unsigned int len, u64 now)
{
	u64 earliest_ns = (now - min_t(u64, now, BURST_US)) * 1000;

	cc->in_flight += len;
	/* Grow somewhat ahead of need, or each burst of events would wait. */
	cc->limited |= cc->in_flight > cc->window / 2;
	cc->peak_flight = max(cc->peak_flight, cc->in_flight);
	cc->pace_ns = max(cc->pace_ns, earliest_ns) + div_u64((u64)len * 1000 * REB_MS, cc->rate);
}

void reb_congestion_acked(struct reb_congestion *cc, unsigned int len, u64 sent_us, u32 rtt_us)
{
	cc->round_bytes += len;
	cc->sample.packets += sent_us >= cc->sample_us;
	if (likely(!cc->starting) || cc->trial.packets || sent_us < cc->sample_us || !rtt_us)
		return;
	if (rtt_us > 2 * cc->base_rtt_us + FLOODED_US) {
		cc->starting = false;
		set_window(cc, scale(cc->window, 2 * cc->base_rtt_us + FLOODED_US / 2, rtt_us), rtt_us);
	} else if (rtt_us < cc->base_rtt_us + 2 * QUEUE_US && cc->window < 2 * cc->peak_flight) {
		set_window(cc, cc->window + len, rtt_us);
	}
}

void reb_congestion_lost(struct reb_congestion *cc, u64 sent_us)
{
	cc->sample.packets += sent_us >= cc->sample_us;
	cc->sample.lost += sent_us >= cc->sample_us;
}

static void lower(u32 *lowest, u32 value)
{
	if (!*lowest || value < *lowest)
		*lowest = value;
}

void reb_congestion_rtt(struct reb_congestion *cc, u32 rtt_us, u64 now)
{
	if (!cc->base_rtt_us) {
		cc->base_end_us = now + BASE_LIFETIME_US;
		set_window(cc, cc->window, rtt_us);
	}
	lower(&cc->base_rtt_us, rtt_us);
	lower(&cc->next_base_rtt_us, rtt_us);
	lower(&cc->round_rtt_us, rtt_us);
}

/* Whether @tally has lost more than chance makes of the rate @loss. */
static bool exceeds(struct reb_tally tally, u32 loss, u32 spare)
{
	u32 expected = scale(tally.packets, loss, REB_LOSS_ONE);

	return tally.lost > expected + int_sqrt(6UL * expected) + spare;
}

static u32 loss_of(struct reb_tally tally)
{
	return scale(tally.lost, REB_LOSS_ONE, tally.packets);
}

/* The window changes, so packets that are still under way say nothing about the new one. */
static u32 change(struct reb_congestion *cc, u32 window, u64 now)
{
	cc->sample = (struct reb_tally){};
	cc->sample_us = now;
	cc->settling = true;
	return window;
}

/* The window that is just enough for the best rate that has lately arrived. */
static u32 proven_window(const struct reb_congestion *cc)
{
	return scale(scale(cc->peak_rate, cc->base_rtt_us, REB_MS), REB_LOSS_ONE,
		     REB_LOSS_ONE - cc->background_loss);
}

static u32 end_trial(struct reb_congestion *cc, u64 now)
{
	u32 loss = min(loss_of(cc->sample), BACKGROUND_MAX), window = cc->trial_window;

	cc->background_loss = cc->background_loss ? (cc->background_loss + loss) / 2 : loss;
	if (exceeds(cc->trial, max(loss, cc->background_loss), 2)) {
		/* The start sends in bursts, which overflow a buffer before the link is full. */
		cc->calm_rounds = cc->starting ? CALM_ROUNDS / 2 : 0;
		cc->starting = false;
		window = min(window, proven_window(cc));
		cc->peak_rate -= cc->peak_rate / 16;
	}
	cc->trial.packets = 0;
	return change(cc, window, now);
}

/*
 * Loss without a queue comes from a noisy link, or from a shallow buffer or a
 * policer that we overrun. Only the second kind ends when we send no more than
 * what arrived, so try that. Returns the window, or 0 to leave it to the queue.
 */
static u32 judge_loss(struct reb_congestion *cc, u64 now)
{
	u32 loss, arrived;

	if (cc->sample.packets < SAMPLE_PACKETS)
		return cc->trial.packets ? cc->window : 0;
	if (cc->trial.packets)
		return end_trial(cc, now);

	loss = loss_of(cc->sample);
	if (cc->was_limited &&
	    exceeds(cc->sample, cc->background_loss + (cc->starting ? START_LOSS : 0), 2)) {
		cc->trial = cc->sample;
		cc->trial_window = cc->window;
		arrived = min(proven_window(cc), scale(cc->window, REB_LOSS_ONE - loss, REB_LOSS_ONE));
		return change(cc, max(arrived / 8 * 7, cc->window / 8), now);
	}
	/* Loss that creeps up with our rate must not become the background. */
	if (loss < cc->background_loss)
		cc->background_loss -= DIV_ROUND_UP(cc->background_loss - loss, 16);
	else
		cc->background_loss += (min(loss, BACKGROUND_MAX) - cc->background_loss) /
				       (cc->was_limited && !cc->starting ? 64 : 8);
	cc->sample = (struct reb_tally){};
	return 0;
}

static u32 follow_queue(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing)
{
	u32 queued = scale(cc->window, rtt_us - cc->base_rtt_us, rtt_us);
	u32 target = min(scale(cc->window, QUEUE_US, rtt_us), 4 * cc->window) +
		     QUEUE_BYTES / sharing;

	if (queued > target) {
		if (!cc->was_limited)
			return cc->window;
		cc->starting = false;
		cc->calm_rounds = 0;
		if (queued < 2 * target)
			return cc->window - (queued - target) / 2;
		cc->settling = true;
		return cc->window - min(queued - target, cc->window / 2);
	}
	if (!cc->limited || cc->starting)
		return cc->window;
	if (queued > target / 2) {
		cc->calm_rounds = 0;
		return cc->window + min((target - queued) / 2, cc->window / 4);
	}
	/* The longer the link has had room, the bolder the step, up to a quarter. */
	cc->calm_rounds = min(cc->calm_rounds + 1, CALM_ROUNDS);
	return cc->window + max(scale(cc->window, cc->calm_rounds * cc->calm_rounds,
				      4 * CALM_ROUNDS * CALM_ROUNDS), PACKET / sharing);
}

/* How far CUBIC's curve (RFC 9438) is from its plateau, @ms away: 0.4 packets a second cubed. */
static u32 cubic_bytes(u32 ms, unsigned int sharing)
{
	u64 cube = (u64)ms * ms * ms;

	return min_t(u64, div_u64(div_u64(cube, 2500) * PACKET, 1000000 * sharing), WINDOW_MAX);
}

/* The curve will be back at @plateau when it has made up for the way from the window. */
static void start_curve(struct reb_congestion *cc, u32 plateau, unsigned int sharing, u64 now)
{
	u32 ms = 0, bit;

	for (bit = CURVE_MAX_MS / 2; bit; bit /= 2)
		if (cubic_bytes(ms + bit, sharing) < plateau - cc->window)
			ms += bit;
	cc->plateau = plateau;
	cc->plateau_us = now + (u64)ms * REB_MS;
	change(cc, cc->window, now);
}

/* CUBIC, with a curve that the routes share as one flow's. */
static u32 compete(struct reb_congestion *cc, unsigned int sharing, u64 now)
{
	u32 window = cc->window, away;

	if (exceeds(cc->sample, cc->background_loss, cc->background_loss > REB_LOSS_ONE / 100)) {
		cc->window = window / 10 * 7;
		start_curve(cc, window, sharing, now);
		return cc->window;
	}
	cc->sample = (struct reb_tally){};
	if (!cc->limited)
		return window;
	away = cubic_bytes(min_t(u64, div_u64(max(now, cc->plateau_us) - min(now, cc->plateau_us),
					      REB_MS), CURVE_MAX_MS), sharing);
	return clamp_t(u32, now < cc->plateau_us ? cc->plateau - min(away, cc->plateau) :
						   cc->plateau + away,
		       window + PACKET / 2 / sharing, window + window / 2);
}

static bool long_queue(const struct reb_congestion *cc, u32 rtt_us)
{
	u32 packets_us = scale(2 * FEW_PACKETS, REB_MS, max(cc->peak_rate, 1U));

	return rtt_us - cc->base_rtt_us > (u64)LONG_QUEUE_US + packets_us;
}

/* A queue of our own, or of flows like us, shrinks once we have given way. */
static void watch_competition(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing, u64 now)
{
	u32 queue_us = rtt_us - cc->base_rtt_us;

	if (queue_us < QUEUE_US)
		cc->competing = false;
	if (cc->competing || !long_queue(cc, rtt_us) || !cc->was_limited) {
		cc->queued_rounds = 0;
	} else if (!cc->queued_rounds || queue_us < cc->first_queue_us - cc->first_queue_us / 4) {
		cc->first_queue_us = queue_us;
		cc->queued_rounds = scale(cc->window, queue_us, rtt_us) <=
				    2 * FEW_PACKETS + scale(cc->window, 2 * QUEUE_US, rtt_us);
	} else if (++cc->queued_rounds == LONG_QUEUE_ROUNDS) {
		cc->competing = true;
		cc->starting = false;
		cc->trial.packets = 0;
		/* Take back our half of the link. */
		cc->window = clamp_t(u32, scale(cc->peak_rate, rtt_us, 2 * REB_MS), cc->window,
				     WINDOW_MAX);
		start_curve(cc, cc->window, sharing, now);
	}
}

/*
 * A long round trip that outlasts a drain is another flow's queue, or a path that
 * has become longer. Only the path is the same at the next drain. Returns
 * whether it is.
 */
static bool end_drain(struct reb_congestion *cc, u32 rtt_us)
{
	bool steady = max(rtt_us, cc->drained_rtt_us) - min(rtt_us, cc->drained_rtt_us) < STEADY_US;

	cc->window = cc->drain_window;
	cc->drained_rtt_us = rtt_us;
	cc->competing &= long_queue(cc, rtt_us) && !steady;
	if (cc->competing)
		cc->next_base_rtt_us = cc->base_rtt_us;
	else
		cc->window = min(cc->window, scale(cc->peak_rate, cc->next_base_rtt_us + 2 * QUEUE_US,
						   REB_MS * 3 / 4));
	cc->queued_rounds = 0;
	cc->settling = true;
	/* A queue that overflows is steady too. */
	return steady && !cc->sample.lost && cc->background_loss < REB_LOSS_ONE / 50;
}

/*
 * The base round trip is measured anew from time to time, if need be with our
 * own queue drained. Returns whether that has decided the window.
 */
static bool renew_base(struct reb_congestion *cc, u32 rtt_us, u64 now)
{
	bool certain = true;

	if (cc->drain_rounds) {
		if (--cc->drain_rounds)
			return true;
		certain = end_drain(cc, rtt_us);
	} else if (now < cc->base_end_us) {
		return false;
	} else if (cc->was_limited && cc->next_base_rtt_us > cc->base_rtt_us + STEADY_US) {
		cc->drain_window = cc->window;
		cc->drain_rounds = DRAIN_ROUNDS;
		cc->window = max(scale(cc->window, cc->base_rtt_us, rtt_us) / 4 * 3, cc->window / 4);
		return true;
	}
	if (!certain && cc->next_base_rtt_us > cc->base_rtt_us)
		cc->base_rtt_us += (cc->next_base_rtt_us - cc->base_rtt_us) / 8;
	else
		cc->base_rtt_us = cc->next_base_rtt_us;
	cc->next_base_rtt_us = rtt_us;
	cc->base_end_us = now + BASE_LIFETIME_US;
	return true;
}

static u32 next_window(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing, u64 now)
{
	u32 window;

	if (now < cc->frozen_until_us)
		return WINDOW_MIN;
	if (renew_base(cc, rtt_us, now))
		return cc->window;
	watch_competition(cc, rtt_us, sharing, now);
	if (cc->settling) {
		cc->settling = false;
		return cc->window;
	}
	if (cc->competing)
		return compete(cc, sharing, now);
	window = judge_loss(cc, now);
	return window ? window : follow_queue(cc, rtt_us, sharing);
}

void reb_congestion_round(struct reb_congestion *cc, unsigned int sharing, u64 now)
{
	u32 elapsed_us = clamp_t(u64, now - cc->round_start_us, 1, U32_MAX);
	u32 rtt_us = cc->round_rtt_us;

	if (!rtt_us)
		return;
	cc->delivery_rate = scale(cc->round_bytes, REB_MS, elapsed_us);
	cc->peak_rate -= scale(cc->peak_rate, min(elapsed_us, REB_SECOND), 8 * REB_SECOND);
	cc->peak_rate = max(cc->peak_rate, cc->delivery_rate);
	set_window(cc, next_window(cc, rtt_us, max(sharing, 1U), now), rtt_us);

	cc->was_limited = cc->limited;
	cc->limited = false;
	cc->round_start_us = now;
	cc->round_rtt_us = 0;
	cc->round_bytes = 0;
}

void reb_congestion_distrust(struct reb_congestion *cc, u64 now)
{
	cc->frozen_until_us = now + DISTRUST_US;
	cc->starting = false;
	cc->drain_rounds = 0;
	cc->trial.packets = 0;
	set_window(cc, WINDOW_MIN, max(cc->base_rtt_us, RTT_UNKNOWN_US));
}
