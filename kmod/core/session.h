/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The protocol's state for one peer. The host embeds it and guards it, with its
 * routes and channels, by one lock.
 *
 * Under that lock the host calls reb_session_enter(), then anything else, then
 * reb_session_output(), and last collects reb_session_next_event().
 */
#ifndef _REB_CORE_SESSION_H
#define _REB_CORE_SESSION_H

#include <linux/list.h>

#include "counters.h"
#include "route.h"
#include "table.h"

struct reb_lane;

/* What a route is, apart from its measurements. */
struct reb_route_spec {
	struct reb_path path;
	bool backup;
};

struct reb_session {
	u64 now;			/* microseconds */
	struct reb_scratch *scratch;
	bool keyed;			/* the host can seal packets */
	bool encrypting;		/* the last channel to be used was encrypted */

	struct reb_route *routes[REB_ROUTES_MAX];	/* by slot */
	struct reb_route *ranking[REB_ROUTES_MAX];	/* best first */
	u8 route_count;
	u8 usable_count;		/* the first so many are of the best kind there is */
	u64 rank_us;			/* the ranking is due again */
	u64 upkeep_us;			/* the earliest probe or sweep */
	u64 sweep_us;
	u64 heard_us;			/* the last authentic packet */
	u64 approached_us;		/* the last step of a handshake, while no route was up */
	u64 busy_us;			/* the last block sent */
	u64 stray_us;			/* the last block of an unknown channel that we answered */
	u64 reminded_us;		/* the last STATE sent only to see if it is known */
	u64 clock_due_us;		/* our next CLOCK */
	u32 peer_clock_us;		/* less our own time, by the peer's last CLOCK */
	bool peer_clock_known;
	u32 heartbeat_us;

	u64 numbers[REB_LANES];		/* the next to send, unless a route holds it */
	struct reb_lane *lanes[REB_LANES];	/* what we have received */
	u16 acks_owed;			/* a bit for each route lane */
	u8 wide_acks;			/* picks the next route for one */

	struct list_head channels;	/* all that the host has not let go of */
	struct reb_table by_id;		/* those that are open */
	struct reb_table by_peer_id;
	struct reb_channel *recent;	/* the last one found by id */
	u32 last_id;
	u32 refused_id;			/* the peer's, so that a copy is not counted */
	u32 channel_count;
	u32 accepting_count;		/* of those, not yet confirmed */
	struct list_head by_urgency;	/* with something to send; see schedule.c */
	struct list_head by_turn;
	u32 turns;
	struct list_head corked;
	u64 uncork_us;
	struct list_head control;	/* with a control frame to send */
	struct list_head resets;
	u32 reset_count;
	struct list_head events;	/* with news for the host */

	u64 memory_limit;
	u64 memory;			/* promised to the peer; see inbound.c */

	u64 counters[REB_SESSION_COUNTER_COUNT];
};

#define reb_count_add(session, name, n)	((session)->counters[REB_COUNTER_##name] += (n))
#define reb_count(session, name)	reb_count_add(session, name, 1)

static inline void reb_session_enter(struct reb_session *session, struct reb_scratch *scratch,
				     u64 now)
{
	session->scratch = scratch;
	session->now = max(session->now, now);
}

/* For a peer that does not tell its clock, our own is the best guess. */
static inline u32 reb_session_peer_clock(struct reb_session *session)
{
	return session->peer_clock_known ? session->now + session->peer_clock_us :
					   reb_host_clock_us(session);
}

static inline void reb_session_rerank(struct reb_session *session)
{
	session->rank_us = 0;
	session->upkeep_us = 0;
}

/* A channel's timeout has changed. */
static inline void reb_session_sweep_soon(struct reb_session *session)
{
	session->sweep_us = min(session->sweep_us, session->now + 100 * REB_MS);
	session->upkeep_us = 0;
}

/* For a lane that no route holds. */
static inline u64 reb_session_next_number(struct reb_session *session, unsigned int lane)
{
	return (u64)lane << REB_LANE_SHIFT | session->numbers[lane]++;
}

/* NULL unless a route is up. */
static inline struct reb_route *reb_session_best_route(const struct reb_session *session)
{
	return session->route_count && session->ranking[0]->state == REB_ROUTE_UP ?
	       session->ranking[0] : NULL;
}

void reb_session_init(struct reb_session *session, u64 memory_limit, u64 now);

/* Needs a session without channels. */
void reb_session_destroy(struct reb_session *session);

/* Packets can be sealed from now on, with a first or a newer key; or no longer. */
void reb_session_set_keyed(struct reb_session *session, bool keyed);

/* The peer has lost its state. Channels that have heard from it end. */
void reb_session_restart(struct reb_session *session);

/* Ends every channel with the errno @error, and forgets the routes and the peer's numbers. */
void reb_session_abort(struct reb_session *session, int error);

/* These two return false if memory, or for the second a slot, is short. */
bool reb_session_set_routes(struct reb_session *session, const struct reb_route_spec *specs,
			    unsigned int count);
bool reb_session_add_route(struct reb_session *session, const struct reb_route_spec *spec);
struct reb_route *reb_session_find_route(const struct reb_session *session, struct reb_path path);

/* Probes every route but @except, which may be NULL. */
void reb_session_probe_others(struct reb_session *session, const struct reb_route *except);

void reb_session_rank(struct reb_session *session);
unsigned int reb_session_limited_routes(const struct reb_session *session);

/* Whether the peer may have lost our key: it is silent, and no route answers. */
static inline bool reb_session_deaf(const struct reb_session *session)
{
	return !reb_session_best_route(session) && session->now - session->heard_us > REB_SECOND;
}

/* Whether a send or a read has left nothing to do before @wake_us. */
static inline bool reb_session_quiet(const struct reb_session *session, u64 wake_us)
{
	return list_empty(&session->by_urgency) && list_empty(&session->control) &&
	       list_empty(&session->events) && session->uncork_us >= wake_us;
}

/*
 * Picks a direct route from uplink @local to uplink @remote, either of which may
 * be negative for any, for a packet that carries another. Sets its path and
 * number, or returns false.
 */
bool reb_session_carrier(struct reb_session *session, int local, int remote,
			 struct reb_packet *packet);

enum reb_verdict {
	REB_DROPPED,
	REB_TAKEN,
	REB_TAKEN_NEWEST,	/* of its lane, so it may tell where the peer is */
};

/* Takes an authentic packet. A relay frame in it is left to the host. */
enum reb_verdict reb_session_input(struct reb_session *session, const struct reb_packet *packet);

/* Sends what is due, up to a bounded amount. Returns when to call again at the latest. */
u64 reb_session_output(struct reb_session *session);

/* Returns a channel and stores its REB_EVENT_* bits, or returns NULL. */
struct reb_channel *reb_session_next_event(struct reb_session *session, unsigned int *events);

#endif /* _REB_CORE_SESSION_H */
