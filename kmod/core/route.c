// SPDX-License-Identifier: GPL-2.0
/* A route's packets in flight: acknowledgements, loss, timeouts and what they measure. */

#include <linux/bitops.h>
#include <linux/random.h>
#include <linux/string.h>

#include "cargo.h"
#include "session.h"

#define RING_MIN		8
#define RING_MAX		16384	/* 22 MB in flight */
#define RING_IDLE		64	/* a larger ring is freed once empty */
#define TIMEOUT_UNMEASURED_US	REB_SECOND
#define TIMEOUT_MAX_US		(4 * REB_SECOND)
#define MEMORY_US		(REB_RTT_MAX_US * 3 / 2)	/* of unanswered packets, while down */
#define SPELL_US		REB_SECOND	/* more than a radio link's jitter */
#define TIMEOUTS_DOWN		5	/* on a clean route; random loss earns more */
#define LAST_RESORT_PACKETS	4	/* in flight on a route that is not up */
#define LOSS_WEIGHT		512
#define RECENT_LOSS_WEIGHT	32

static struct reb_sent *sent_at(const struct reb_route *route, u64 number)
{
	return &route->ring[number & (route->ring_size - 1)];
}

/* Traps and MTU probes may well go unanswered, and say nothing about the route then. */
static bool expects_answer(const struct reb_sent *sent)
{
	return sent->cargo != REB_CARGO_TRAP && sent->cargo != REB_CARGO_MTU_PROBE;
}

static void set_trap(struct reb_route *route)
{
	route->trap = route->next + 8 + get_random_u32() % 256;
}

static void set_fate(struct reb_session *session, struct reb_route *route,
		     struct reb_sent *sent, enum reb_fate fate)
{
	if (expects_answer(sent)) {
		if (fate == REB_FATE_IN_FLIGHT) {
			route->cc.in_flight += sent->size;
			route->unanswered++;
			reb_cargo_revived(session, sent);
		} else if (sent->fate == REB_FATE_IN_FLIGHT) {
			route->cc.in_flight -= sent->size;
			route->unanswered--;
			reb_cargo_landed(session, sent);
		}
		if (fate == REB_FATE_SETTLED)
			reb_cargo_release(session, sent);
	}
	sent->fate = fate;
}

static void forget_until(struct reb_session *session, struct reb_route *route, u64 number)
{
	for (; route->first < number; route->first++) {
		struct reb_sent *sent = sent_at(route, route->first);

		if (sent->fate != REB_FATE_SETTLED)
			set_fate(session, route, sent, REB_FATE_SETTLED);
	}
	route->open = max(route->open, number);
}

/* What was learned about a route that went silent no longer holds. */
static void forget_measurements(struct reb_route *route, u64 now)
{
	route->rtt_us = 0;
	route->last_rtt_us = 0;
	route->jitter_us = 0;
	route->reorder_us = 0;
	route->one_way = false;
	route->timer_us = REB_NEVER;
	reb_congestion_init(&route->cc, now);
	reb_mtu_init(&route->mtu);
}

struct reb_route *reb_route_create(struct reb_session *session, unsigned int slot,
				   struct reb_path path)
{
	struct reb_route *route = kzalloc(sizeof(*route), REB_GFP);

	if (!route)
		return NULL;
	route->path = path;
	route->lane = REB_LANE_ROUTE + slot;
	route->state = REB_ROUTE_NEW;
	route->next = session->numbers[route->lane];
	route->first = route->next;
	route->open = route->next;
	set_trap(route);
	forget_measurements(route, session->now);
	return route;
}

void reb_route_destroy(struct reb_session *session, struct reb_route *route)
{
	forget_until(session, route, route->next);
	session->numbers[route->lane] = route->next;
	kfree(route->ring);
	kfree(route);
}

u32 reb_route_timeout_us(const struct reb_route *route)
{
	if (!route->rtt_us)
		return TIMEOUT_UNMEASURED_US;
	return max(route->rtt_us, route->last_rtt_us) + REB_ACK_DELAY_US +
	       max(4 * route->jitter_us, route->rtt_us / 8);
}

u64 reb_route_ready_at(const struct reb_route *route, bool urgent)
{
	if (likely(route->state == REB_ROUTE_UP)) {
		if (unlikely(route->next - route->open > RING_MAX - REB_RS_BLOCKS))
			return REB_NEVER;
		return reb_congestion_ready_at(&route->cc, route->rtt_us, urgent);
	}
	if (route->state == REB_ROUTE_DOWN || route->unanswered >= LAST_RESORT_PACKETS)
		return REB_NEVER;
	return 0;
}

static bool make_room(struct reb_session *session, struct reb_route *route)
{
	u32 size = max_t(u32, 2 * route->ring_size, RING_MIN);
	struct reb_sent *ring;
	u64 number;

	if (likely(route->next - route->first < route->ring_size))
		return true;
	ring = size <= RING_MAX ? kmalloc_array(size, sizeof(*ring), REB_GFP) : NULL;
	if (!ring) {
		forget_until(session, route, route->unanswered ? route->open : route->next);
		return route->next - route->first < route->ring_size;
	}
	for (number = route->first; number < route->next; number++)
		ring[number & (size - 1)] = *sent_at(route, number);
	kfree(route->ring);
	route->ring = ring;
	route->ring_size = size;
	return true;
}

/* Each timeout in a row waits half as long again as the one before. */
static u32 backed_off_us(const struct reb_route *route)
{
	u32 timeout_us = reb_route_timeout_us(route), wait_us = timeout_us;
	unsigned int i;

	for (i = 1; i < route->timeouts && route->rtt_us && wait_us < TIMEOUT_MAX_US; i++)
		wait_us += wait_us / 2;
	return wait_us;
}

struct reb_sent *reb_route_book(struct reb_session *session, struct reb_route *route,
				enum reb_cargo cargo, unsigned int size, u64 *number)
{
	struct reb_sent *sent;

	if (unlikely(route->next >= route->trap) && make_room(session, route)) {
		*sent_at(route, route->next++) =
			(struct reb_sent){ .cargo = REB_CARGO_TRAP, .time_us = session->now };
		set_trap(route);
	}
	if (!make_room(session, route)) {
		reb_count(session, drop_no_memory);
		return NULL;
	}
	*number = (u64)route->lane << REB_LANE_SHIFT | route->next;
	sent = sent_at(route, route->next++);
	*sent = (struct reb_sent){ .cargo = cargo, .size = size, .time_us = session->now };
	route->bytes_sent += size;
	if (cargo == REB_CARGO_MTU_PROBE)
		return sent;

	route->packets_sent++;
	route->probed_us = session->now;
	reb_congestion_sent(&route->cc, size, session->now);
	if (!route->unanswered++)
		route->timer_us = min(route->timer_us, session->now + backed_off_us(route));
	return sent;
}

static void sample_rtt(struct reb_route *route, u32 rtt_us, u64 now)
{
	/* A rare sample must count for more, or an idle route's figure would lag by minutes. */
	u32 weight = now - route->measured_us > 8ULL * route->rtt_us + 100 * REB_MS ? 2 : 8;

	/* Nor may a spell of delay that is over hold up the timeouts and the ranking. */
	if (!route->rtt_us || route->rtt_us > 2 * rtt_us + SPELL_US) {
		route->rtt_us = rtt_us;
		route->jitter_us = rtt_us / 8;
	} else {
		u32 error_us = max(rtt_us, route->rtt_us) - min(rtt_us, route->rtt_us);

		route->jitter_us = (3 * route->jitter_us + error_us) / 4;
		route->rtt_us = ((weight - 1) * route->rtt_us + rtt_us) / weight;
	}
	route->last_rtt_us = rtt_us;
	route->measured_us = now;
	reb_congestion_rtt(&route->cc, rtt_us, now);
}

/* The first samples count for more, so that a lossy route is soon known as one. */
static void sample_loss(struct reb_route *route, bool lost)
{
	u32 weight;

	if (!lost && !route->loss && !route->recent_loss)
		return;
	if (route->loss_samples < LOSS_WEIGHT - RECENT_LOSS_WEIGHT)
		route->loss_samples++;
	weight = RECENT_LOSS_WEIGHT + route->loss_samples;
	if (lost) {
		route->loss += (REB_LOSS_ONE - route->loss) / weight;
		route->recent_loss += (REB_LOSS_ONE - route->recent_loss) / RECENT_LOSS_WEIGHT;
	} else {
		route->loss -= DIV_ROUND_UP(route->loss, weight);
		route->recent_loss -= DIV_ROUND_UP(route->recent_loss, RECENT_LOSS_WEIGHT);
		if (!route->loss)
			route->loss_samples = 0;
	}
}

static void declare_lost(struct reb_session *session, struct reb_route *route,
			 struct reb_sent *sent)
{
	set_fate(session, route, sent, REB_FATE_LOST);
	if (!expects_answer(sent))
		return;
	route->packets_lost++;
	reb_congestion_lost(&route->cc, sent->time_us);
	reb_count(session, packets_lost);
	sample_loss(route, true);
	reb_mtu_lost(&route->mtu, sent->size);
}

/*
 * A packet is lost once a later one was acknowledged and it has had time to
 * follow (RACK, RFC 8985). Also sets the timer.
 */
static void detect_loss(struct reb_session *session, struct reb_route *route)
{
	u32 allowed_us = route->last_rtt_us + max(route->rtt_us / 16, route->reorder_us) + 200;
	u64 now = session->now, number;

	route->timer_us = REB_NEVER;
	for (; route->open < route->next; route->open++) {
		struct reb_sent *sent = sent_at(route, route->open);

		if (sent->fate >= REB_FATE_LOST)
			continue;
		if (route->open >= route->acked.top)
			break;
		if (now < sent->time_us + allowed_us && expects_answer(sent)) {
			route->timer_us = sent->time_us + allowed_us;
			return;
		}
		declare_lost(session, route, sent);
	}
	for (number = route->open; route->unanswered && number < route->next; number++) {
		struct reb_sent *sent = sent_at(route, number);

		if (sent->fate == REB_FATE_IN_FLIGHT && expects_answer(sent)) {
			route->timer_us = max(sent->time_us, route->acked_us) + backed_off_us(route);
			return;
		}
	}
}

static void retire(struct reb_session *session, struct reb_route *route)
{
	u32 keep_us = 2 * reb_route_timeout_us(route);
	u64 number;

	for (number = route->first; number < route->open; number++) {
		struct reb_sent *sent = sent_at(route, number);

		if (sent->fate == REB_FATE_LOST && session->now < sent->time_us + keep_us)
			break;
	}
	forget_until(session, route, number);
	if (route->first == route->next && route->ring_size > RING_IDLE &&
	    !reb_route_in_use(route, session->now)) {
		kfree(route->ring);
		route->ring = NULL;
		route->ring_size = 0;
	}
}

static void set_state(struct reb_session *session, struct reb_route *route,
		      enum reb_route_state state)
{
	bool news = state == REB_ROUTE_DOWN ||
		    (state == REB_ROUTE_UP && route->state != REB_ROUTE_SUSPECT);

	if (route->state == state)
		return;
	route->state = state;
	reb_session_rerank(session);
	if (news)
		reb_host_route_changed(session, route);
}

static void note_reordering(struct reb_route *route, const struct reb_sent *sent, u64 now)
{
	u64 took_us = now - sent->time_us;

	if (took_us > route->last_rtt_us) {
		u64 late_us = (took_us - route->last_rtt_us) * 5 / 4;

		route->reorder_us = clamp_t(u64, late_us, route->reorder_us,
					    max(route->rtt_us, route->reorder_us));
	}
}

static void ack_packet(struct reb_session *session, struct reb_route *route,
		       struct reb_sent *sent, bool overtaken)
{
	if (expects_answer(sent)) {
		if (unlikely(overtaken))
			note_reordering(route, sent, session->now);
		if (unlikely(sent->fate == REB_FATE_LOST)) {
			route->packets_lost--;
			session->counters[REB_COUNTER_packets_lost]--;
			route->loss -= min(route->loss, REB_LOSS_ONE /
					   (RECENT_LOSS_WEIGHT + route->loss_samples));
			route->recent_loss -= min(route->recent_loss,
						  REB_LOSS_ONE / RECENT_LOSS_WEIGHT);
		}
		route->packets_acked++;
		reb_congestion_acked(&route->cc, sent->size, sent->time_us, route->last_rtt_us);
		sample_loss(route, false);
		reb_cargo_acked(session, sent, sent->time_us + route->rtt_us / 2);
	}
	if (unlikely(route->mtu.lost || route->mtu.probing))
		reb_mtu_acked(&route->mtu, sent->size, session->now);
	set_fate(session, route, sent, REB_FATE_SETTLED);
}

/* Those of the frame's @i-th word that are in the ring and news to us. */
static u64 fresh_bits(const struct reb_route *route, const struct reb_ack_frame *ack,
		      u64 largest, unsigned int i)
{
	u64 word = largest / 64 - i, bits;
	__be64 raw;

	if (i > largest / 64 || word < route->first / 64)
		return 0;
	memcpy(&raw, (const u8 *)(ack + 1) + i * sizeof(raw), sizeof(raw));
	bits = be64_to_cpu(raw) & ~reb_window_word(&route->acked, word);
	if (!i)
		bits &= U64_MAX >> (63 - largest % 64);
	if (word == route->first / 64)
		bits &= U64_MAX << (route->first % 64);
	return bits;
}

/* Returns the latest packet that the frame newly acknowledges, or NULL. */
static const struct reb_sent *ack_packets(struct reb_session *session, struct reb_route *route,
					  const struct reb_ack_frame *ack, u64 largest, bool *lie)
{
	const struct reb_sent *latest = NULL;
	u64 top = route->acked.top;
	unsigned int i = ack->words;

	while (i--) {
		u64 bits = fresh_bits(route, ack, largest, i);

		for (; bits; bits &= bits - 1) {
			u64 number = (largest / 64 - i) * 64 + __ffs64(bits);
			struct reb_sent *sent = sent_at(route, number);

			reb_window_add(&route->acked, number);
			if (unlikely(sent->cargo == REB_CARGO_TRAP)) {
				*lie = true;
			} else if (sent->fate != REB_FATE_SETTLED) {
				ack_packet(session, route, sent, number < top);
				latest = sent;
			}
		}
	}
	return latest;
}

/* The route was only slow, so what follows the acknowledged packets may still arrive. */
static void revive(struct reb_session *session, struct reb_route *route)
{
	u64 number;

	for (number = max(route->acked.top, route->open); number < route->next; number++)
		if (sent_at(route, number)->fate == REB_FATE_OVERDUE)
			set_fate(session, route, sent_at(route, number), REB_FATE_IN_FLIGHT);
}

static void distrust(struct reb_session *session, struct reb_route *route)
{
	reb_count(session, false_acks);
	reb_congestion_distrust(&route->cc, session->now);
}

void reb_route_ack(struct reb_session *session, struct reb_route *route,
		   const struct reb_ack_frame *ack, bool retraced)
{
	u64 largest = reb_number_in_lane(be64_to_cpu(ack->largest)), now = session->now;
	const struct reb_sent *latest;
	bool lie = false;

	if (unlikely(largest >= route->next)) {
		distrust(session, route);
		return;
	}
	route->one_way &= !retraced;
	if (largest >= route->first && largest >= route->acked.top) {
		u64 rtt_us = min_t(u64, now - sent_at(route, largest)->time_us, 30 * REB_SECOND);
		u32 delay_us = min(be32_to_cpu(ack->delay_us), REB_ACK_DELAY_US);

		route->one_way = !retraced;
		/* The peer's word for its delay cannot make the path shorter than it is. */
		if (rtt_us >= (u64)route->cc.base_rtt_us + delay_us)
			rtt_us -= delay_us;
		else
			rtt_us = min_t(u64, rtt_us, route->cc.base_rtt_us ?: U32_MAX);
		sample_rtt(route, max_t(u32, rtt_us, 1), now);
	}
	latest = ack_packets(session, route, ack, largest, &lie);
	if (unlikely(lie))
		distrust(session, route);
	if (!latest)
		return;

	/* Old samples must not outweigh the few that an idle route gets. */
	if (now - route->acked_us > REB_SECOND / 2)
		route->loss_samples /= 2;
	route->acked_us = now;
	if (unlikely(route->state != REB_ROUTE_UP)) {
		/* What an outage swallowed says nothing about the route's loss. */
		if (route->state == REB_ROUTE_DOWN)
			forget_until(session, route, route->acked.top - 1);
		revive(session, route);
		route->timeouts = 0;
		route->probe_us = REB_NEVER;
		set_state(session, route, REB_ROUTE_UP);
	}
	detect_loss(session, route);
	if (latest->time_us >= route->cc.round_start_us) {
		route->reorder_us -= route->reorder_us / 64;
		reb_congestion_round(&route->cc, reb_session_limited_routes(session), now,
				     reb_session_peer_clock(session));
	}
	retire(session, route);
}

/* A route that is down may only be slow, and then a late answer brings it back. */
static void forget_hopeless(struct reb_session *session, struct reb_route *route)
{
	u64 number = route->first;

	while (number < route->next && sent_at(route, number)->time_us + MEMORY_US < session->now)
		number++;
	forget_until(session, route, number);
}

static void time_out(struct reb_session *session, struct reb_route *route)
{
	unsigned int patience = TIMEOUTS_DOWN + min(route->loss * 20 / REB_LOSS_ONE, 6U);
	u64 number;

	for (number = route->open; number < route->next; number++)
		if (sent_at(route, number)->fate == REB_FATE_IN_FLIGHT)
			set_fate(session, route, sent_at(route, number), REB_FATE_OVERDUE);
	route->timer_us = REB_NEVER;
	if (route->state == REB_ROUTE_DOWN) {
		forget_hopeless(session, route);
		return;
	}

	if (route->state == REB_ROUTE_UP) {
		reb_count(session, route_timeouts);
		if (route == session->ranking[0] || reb_route_in_use(route, session->now))
			reb_session_probe_others(session, route);
		set_state(session, route, REB_ROUTE_SUSPECT);
	}
	reb_session_rerank(session);
	route->probe_us = session->now;
	if (++route->timeouts >= (route->state == REB_ROUTE_NEW ? 3 : patience)) {
		forget_measurements(route, session->now);
		route->timeouts = 0;
		set_state(session, route, REB_ROUTE_DOWN);
	}
}

void reb_route_expire(struct reb_session *session, struct reb_route *route)
{
	detect_loss(session, route);
	if (route->timer_us <= session->now)
		time_out(session, route);
}
