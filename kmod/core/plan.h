/* SPDX-License-Identifier: GPL-2.0 */
/* Which routes carry a segment, and how many blocks each. */
#ifndef _REB_CORE_PLAN_H
#define _REB_CORE_PLAN_H

#include "session.h"

#define REB_PLAN_ROUTES	3	/* the first, and one to stand in for each of its uplinks */

/* What is to be sent. */
struct reb_demand {
	u64 due_us;		/* REB_NEVER without a deadline */
	u32 backlog;		/* bytes that could be sent now */
	bool urgent;		/* it may borrow from a route's window */
	bool redundant;		/* it is not yet so late that data must come first */
};

struct reb_plan {
	struct reb_route *routes[REB_PLAN_ROUTES];
	u8 blocks[REB_PLAN_ROUTES];
	u8 count;
	u32 loss;		/* to ride out; 0 if a retransmission would be in time */
	u64 risk;		/* that we accept of needing one */
};

/* Picks the routes. Returns false, and lowers @wake_us, if none has room. */
bool reb_plan_routes(struct reb_session *session, const struct reb_demand *demand,
		     struct reb_plan *plan, u64 *wake_us);

/* The largest block that every route of @plan takes. */
unsigned int reb_plan_block_max(const struct reb_plan *plan);

/* The number of source blocks that sends @len bytes most cheaply. */
unsigned int reb_plan_k(const struct reb_plan *plan, unsigned int len);

/* Shares out enough blocks for @need of them to arrive. */
void reb_plan_blocks(struct reb_plan *plan, unsigned int need);

/* NULL, with @wake_us lowered, if no route has room. */
struct reb_route *reb_plan_control_route(struct reb_session *session, u64 *wake_us);

/* The route that shares least with @first, if it has room; or NULL. */
struct reb_route *reb_plan_second_route(struct reb_session *session, const struct reb_route *first);

#endif /* _REB_CORE_PLAN_H */
