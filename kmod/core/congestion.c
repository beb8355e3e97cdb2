// SPDX-License-Identifier: GPL-2.0
/*
 * Congestion control: keep a short queue at the bottleneck, tell random loss
 * from our own by slowing down once, drain the queue together with other nodes,
 * and turn to CUBIC beside a flow that keeps it full anyway.
 */

#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "congestion.h"

#define PACKET		1400U		/* the unit of the windows below */
#define WINDOW_INITIAL	(32 * PACKET)	/* a burst of events fits; it is paced */
#define WINDOW_MIN	PACKET		/* hundreds of edges may share one queue */
#define FEW_PACKETS	(4 * PACKET)
#define WINDOW_MAX	(32U << 20)

/* The queue that we aim for. Its fixed part makes equal flows converge. */
#define QUEUE_US	(3 * REB_MS)
#define QUEUE_BYTES	(2 * PACKET)

/* A longer queue is that of many flows like us, or of a rival. */
#define LONG_QUEUE_US	(12 * REB_MS)
#define HOLD_BYTES	(8 * PACKET)	/* our part of it, until we know which */

/*
 * Drains start when the peer's clock is a multiple of these, so all of its edges
 * drain together. Other releases must keep to the same beat.
 */
#define SLOW_BEAT_US	(1U << 23)
#define FAST_BEAT_US	(1U << 21)
#define SKEW_US		(60 * REB_MS)	/* a drain allows for starts this far apart */

/* Beyond this, a round trip varies by far more than the queue that we aim for. */
#define SLOW_US		REB_SECOND
#define NOISE_SHARE	16		/* of the part beyond that, which is no sign of a queue */

/* Drains would take a minute or more to tell so long a queue from a longer path. */
#define GROWN_US	(REB_SECOND / 2)
#define STEADY_ROUNDS	2

#define FLOODED_US	(40 * REB_MS)	/* a queue that ends the start at once */
#define START_LOSS	(REB_LOSS_ONE / 8)	/* less does not interrupt the start */
#define FLOOD_LOSS	(REB_LOSS_ONE / 16)	/* more than any TCP flow keeps up */
#define CURVE_MAX_MS	(1U << 17)	/* beyond the largest window */
#define CALM_ROUNDS	12		/* without a queue, to reach the boldest growth */
#define BASE_LIFETIME_US (9 * REB_SECOND) /* has a drain in it */
#define FADE_US		(10 * REB_SECOND) /* of a window that is not used */
#define STEADY_US	REB_MS		/* round trips this close count as equal */
#define BURST_US	REB_MS		/* batches well, and adds little delay */
#define BURST_MIN	3000U
#define SAMPLE_PACKETS	48		/* fewer say nothing about a loss rate */
#define BACKGROUND_MAX	(REB_LOSS_ONE * 2 / 5)
#define DISTRUST_US	(10 * REB_SECOND)
#define RTT_UNKNOWN_US	(100 * REB_MS)

static u32 distance(u32 a, u32 b)
{
	return max(a, b) - min(a, b);
}

static u32 queue_in(const struct reb_congestion *cc, u32 rtt_us)
{
	u32 noise_us = (max(cc->base_rtt_us, SLOW_US) - SLOW_US) / NOISE_SHARE;

	return rtt_us - min(rtt_us, cc->base_rtt_us + noise_us);
}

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
	cc->drain.start_us = REB_NEVER;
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

static bool in_drain(const struct reb_drain *drain, u64 time_us)
{
	return time_us >= drain->start_us && time_us - drain->start_us < drain->length_us;
}

static u32 pace_at(const struct reb_congestion *cc, u64 now)
{
	const struct reb_drain *drain = &cc->drain;

	if (likely(!in_drain(drain, now)))
		return cc->rate;
	return max(scale(drain->rate, now - drain->start_us < drain->deep_us ? 2 : 3, 4), 1U);
}

void reb_congestion_sent(struct reb_congestion *cc, unsigned int len, u64 now)
{
	u64 earliest_ns = (now - min_t(u64, now, BURST_US)) * 1000;

	cc->in_flight += len;
	/* Grow somewhat ahead of need, or each burst of events would wait. */
	cc->limited |= cc->in_flight > cc->window / 2;
	cc->peak_flight = max(cc->peak_flight, cc->in_flight);
	cc->pace_ns = max(cc->pace_ns, earliest_ns) +
		      div_u64((u64)len * 1000 * REB_MS, pace_at(cc, now));
}

void reb_congestion_acked(struct reb_congestion *cc, unsigned int len, u64 sent_us, u32 rtt_us)
{
	cc->round_bytes += len;
	cc->recent.packets++;
	cc->sample.packets += sent_us >= cc->sample_us;
	if (likely(!cc->starting) || cc->trial.packets || sent_us < cc->sample_us || !rtt_us)
		return;
	if (rtt_us > 2 * cc->base_rtt_us + FLOODED_US) {
		cc->starting = false;
		set_window(cc, scale(cc->window, 2 * cc->base_rtt_us + FLOODED_US / 2, rtt_us), rtt_us);
	} else if (queue_in(cc, rtt_us) < 2 * QUEUE_US && cc->window < 2 * cc->peak_flight) {
		set_window(cc, cc->window + len, rtt_us);
	}
}

void reb_congestion_lost(struct reb_congestion *cc, u64 sent_us)
{
	cc->sample.packets += sent_us >= cc->sample_us;
	cc->sample.lost += sent_us >= cc->sample_us;
	cc->recent.packets++;
	cc->recent.lost++;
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
	if (unlikely(in_drain(&cc->drain, now - rtt_us)))
		lower(&cc->drain.lowest_us, rtt_us);
}

static bool long_queue(const struct reb_congestion *cc, u32 rtt_us)
{
	return queue_in(cc, rtt_us) > LONG_QUEUE_US;
}

static bool competing(const struct reb_congestion *cc)
{
	return cc->company >= REB_COMPANY_RIVAL;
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
static u32 judge_loss(struct reb_congestion *cc, u32 rtt_us, u64 now)
{
	u32 loss, arrived;

	/* A full queue drops everyone's packets, however little one of them sends. */
	if (long_queue(cc, rtt_us)) {
		cc->trial.packets = 0;
		if (cc->sample.packets >= SAMPLE_PACKETS)
			cc->sample = (struct reb_tally){};
		return 0;
	}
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

static bool overflowing(const struct reb_congestion *cc)
{
	return exceeds(cc->recent, cc->background_loss + FLOOD_LOSS, 0);
}

/* Our bytes in the queue, if the window is used. */
static u32 queued_bytes(const struct reb_congestion *cc, u32 rtt_us)
{
	return scale(cc->window, queue_in(cc, rtt_us), rtt_us);
}

static u32 target_bytes(const struct reb_congestion *cc, u32 rtt_us, unsigned int sharing)
{
	return min(scale(cc->window, QUEUE_US, rtt_us), 4 * cc->window) + QUEUE_BYTES / sharing;
}

static u32 follow_queue(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing)
{
	u32 queued = queued_bytes(cc, rtt_us), target = target_bytes(cc, rtt_us, sharing);

	if (queued > target) {
		if (!cc->was_limited)
			return cc->window;
		cc->starting = false;
		cc->calm_rounds = 0;
		/* Giving way fully to what turns out to be a rival would stall the events. */
		if (cc->company == REB_COMPANY_UNKNOWN && long_queue(cc, rtt_us) &&
		    queue_in(cc, rtt_us) < GROWN_US && !overflowing(cc))
			target = min(target + HOLD_BYTES, queued);
		if (queued < 2 * target)
			return cc->window - (queued - target) / 2;
		cc->settling = true;
		return cc->window - min(queued - target, cc->window / 2);
	}
	if (!cc->limited || cc->starting || cc->round_start_us < cc->refilled_us)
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

static void start_competing(struct reb_congestion *cc, unsigned int sharing, u64 now)
{
	u32 half;

	cc->company = REB_COMPANY_RIVAL;
	cc->starting = false;
	cc->trial.packets = 0;
	/* Take back our half of the link. The rate is the peer's word, but the flight was real. */
	half = min(scale(cc->peak_rate, cc->drain.rtt_us, 2 * REB_MS),
		   max(2 * cc->peak_flight, WINDOW_INITIAL));
	cc->window = clamp_t(u32, half, cc->window, WINDOW_MAX);
	start_curve(cc, cc->window, sharing, now);
}

static void stop_competing(struct reb_congestion *cc, enum reb_company company)
{
	if (competing(cc) && (cc->limited || cc->was_limited))
		cc->window = min(cc->window, scale(cc->mean_rate, cc->base_rtt_us + 2 * QUEUE_US,
						   REB_MS * 3 / 4));
	cc->company = company;
}

/* Each round plans anew, so a drain starts on the beat and from fresh figures. */
static void plan_drain(struct reb_congestion *cc, u32 rtt_us, u64 now, u32 clock_us)
{
	u32 queue_us = queue_in(cc, rtt_us), beat_us = SLOW_BEAT_US;
	u32 allowed = scale(cc->window, REB_MS, rtt_us);
	struct reb_drain *drain = &cc->drain;

	drain->start_us = REB_NEVER;
	if (!cc->limited || cc->starting || queue_us < STEADY_US)
		return;
	/* A drain and its verdict take up to five round trips. */
	if (cc->company != REB_COMPANY_SURE_RIVAL && rtt_us < FAST_BEAT_US / 6 &&
	    (cc->company != REB_COMPANY_UNKNOWN || long_queue(cc, rtt_us)))
		beat_us = FAST_BEAT_US;
	drain->start_us = now + beat_us - (clock_us & (beat_us - 1));
	drain->deep_us = 2 * queue_us;
	drain->length_us = drain->deep_us + rtt_us + SKEW_US;
	drain->rate = clamp_t(u32, cc->mean_rate, allowed / 2, allowed);
	drain->rtt_us = rtt_us;
	drain->lowest_us = 0;
	drain->settled = cc->mean_rate >= allowed / 2 &&
			 queued_bytes(cc, rtt_us) < target_bytes(cc, rtt_us, 1) + HOLD_BYTES * 3 / 2;
}

/*
 * A long round trip that outlasts a drain is a rival's queue, or a path that has
 * become longer. Only the path is the same at the next drain.
 */
static void judge_drain(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing, u64 now)
{
	struct reb_drain *drain = &cc->drain;
	u32 lowest_us = drain->lowest_us, last_us = drain->last_lowest_us, bound_us;

	/* A queue that overflows is steady too. */
	if (distance(lowest_us, last_us) < STEADY_US &&
	    !exceeds(cc->sample, cc->background_loss, 0))
		cc->base_rtt_us = min(lowest_us, cc->next_base_rtt_us);
	cc->next_base_rtt_us = min(lowest_us, rtt_us);
	drain->last_lowest_us = lowest_us;

	/* While we compete, much of the queue is ours and goes in any case. */
	bound_us = queue_in(cc, drain->rtt_us);
	bound_us = competing(cc) ? bound_us / 8 + QUEUE_US : bound_us / 3 * 2;

	if (!competing(cc) && !long_queue(cc, drain->rtt_us))
		cc->company = REB_COMPANY_UNKNOWN;
	else if (overflowing(cc) || queue_in(cc, lowest_us) < bound_us)
		stop_competing(cc, REB_COMPANY_CROWD);
	else if (competing(cc))
		cc->company = REB_COMPANY_SURE_RIVAL;
	else if (drain->settled)
		start_competing(cc, sharing, now);
}

/* Returns whether a drain is under way, or has just ended. */
static bool draining(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing, u64 now)
{
	struct reb_drain *drain = &cc->drain;

	if (now < drain->start_us)
		return false;
	if (cc->round_start_us < drain->start_us + drain->length_us)
		return true;
	drain->start_us = REB_NEVER;
	if (!drain->lowest_us)
		return false;
	judge_drain(cc, rtt_us, sharing, now);
	cc->refilled_us = now + drain->rtt_us;
	return true;
}

/* Under load, or lately beside a rival, a queue would pass for the path: there drains decide. */
static void renew_base(struct reb_congestion *cc, u32 rtt_us, u64 now)
{
	bool queued = cc->was_limited ||
		      (competing(cc) && now < cc->refilled_us + 2 * BASE_LIFETIME_US);

	if (now < cc->base_end_us)
		return;
	if (!queued || cc->next_base_rtt_us < cc->base_rtt_us + STEADY_US)
		cc->base_rtt_us = cc->next_base_rtt_us;
	cc->next_base_rtt_us = rtt_us;
	cc->base_end_us = now + BASE_LIFETIME_US;
}

/*
 * What the path once took says less and less about what it takes now, so an unused
 * window drifts back to the first one. In a flood it shrinks to what arrives.
 */
static void fade(struct reb_congestion *cc, u32 rtt_us, u32 elapsed_us)
{
	u32 needed = max(scale(cc->round_bytes, 3, 1), WINDOW_INITIAL);

	if (cc->limited)
		return;
	elapsed_us = min(elapsed_us, FADE_US);
	if (rtt_us > 2 * cc->base_rtt_us + FLOODED_US && !competing(cc) &&
	    cc->round_bytes >= PACKET / 2)
		needed = cc->round_bytes;
	if (cc->window > needed)
		cc->window -= scale(cc->window - needed, elapsed_us, FADE_US);
	else if (cc->window < WINDOW_INITIAL && !cc->was_limited && queue_in(cc, rtt_us) < QUEUE_US)
		cc->window += scale(WINDOW_INITIAL - cc->window, elapsed_us, FADE_US);
}

/*
 * So long a queue shrinks when its flows give way, or grows and overflows when
 * they do not. A round trip that stays as it is belongs to the path.
 */
static bool path_has_grown(struct reb_congestion *cc, u32 rtt_us)
{
	u32 queue_us = queue_in(cc, rtt_us);

	if (queue_us > GROWN_US && cc->company != REB_COMPANY_CROWD && !overflowing(cc) &&
	    distance(rtt_us, cc->last_round_rtt_us) < queue_us / NOISE_SHARE)
		cc->steady_rounds++;
	else
		cc->steady_rounds = 0;
	cc->last_round_rtt_us = rtt_us;
	return cc->steady_rounds == STEADY_ROUNDS;
}

static void start_over(struct reb_congestion *cc, u32 rtt_us, u64 now)
{
	u32 in_flight = cc->in_flight, window = cc->window;

	reb_congestion_init(cc, now);
	cc->in_flight = in_flight;
	cc->window = max(cc->window, window);
	reb_congestion_rtt(cc, rtt_us, now);
}

static u32 next_window(struct reb_congestion *cc, u32 rtt_us, unsigned int sharing, u64 now)
{
	u32 window;

	if (now < cc->frozen_until_us)
		return WINDOW_MIN;
	if (draining(cc, rtt_us, sharing, now)) {
		if (competing(cc) || cc->drain.settled)
			return cc->window;
		window = follow_queue(cc, rtt_us, sharing);
		return min(window, cc->window);
	}
	if (queue_in(cc, rtt_us) >= QUEUE_US)
		cc->queued_us = now;
	else if (competing(cc) && now - cc->queued_us > REB_SECOND)
		stop_competing(cc, REB_COMPANY_UNKNOWN);
	if (cc->settling) {
		cc->settling = false;
		return cc->window;
	}
	if (competing(cc))
		return compete(cc, sharing, now);
	window = judge_loss(cc, rtt_us, now);
	return window ? window : follow_queue(cc, rtt_us, sharing);
}

void reb_congestion_round(struct reb_congestion *cc, unsigned int sharing, u64 now, u32 clock_us)
{
	u32 elapsed_us = clamp_t(u64, now - cc->round_start_us, 1, U32_MAX);
	u32 rtt_us = cc->round_rtt_us;

	if (!rtt_us)
		return;
	if (unlikely(path_has_grown(cc, rtt_us))) {
		start_over(cc, rtt_us, now);
		return;
	}
	cc->delivery_rate = scale(cc->round_bytes, REB_MS, elapsed_us);
	cc->peak_rate -= scale(cc->peak_rate, min(elapsed_us, REB_SECOND), 8 * REB_SECOND);
	/* Around a drain, a flow gets much less than its share and then much more. */
	if (now < cc->drain.start_us && now >= cc->refilled_us) {
		cc->peak_rate = max(cc->peak_rate, cc->delivery_rate);
		cc->mean_rate = cc->mean_rate / 2 + DIV_ROUND_UP(cc->delivery_rate, 2);
	}
	renew_base(cc, rtt_us, now);
	fade(cc, rtt_us, elapsed_us);
	set_window(cc, next_window(cc, rtt_us, max(sharing, 1U), now), rtt_us);
	if (now < cc->drain.start_us)
		plan_drain(cc, rtt_us, now, clock_us);

	while (cc->recent.packets > 2 * SAMPLE_PACKETS)
		cc->recent = (struct reb_tally){ cc->recent.packets / 2, cc->recent.lost / 2 };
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
	cc->trial.packets = 0;
	cc->drain.start_us = REB_NEVER;
	cc->company = REB_COMPANY_UNKNOWN;
	cc->mean_rate = 0;
	cc->peak_rate = 0;
	set_window(cc, WINDOW_MIN, max(cc->base_rtt_us, RTT_UNKNOWN_US));
}
