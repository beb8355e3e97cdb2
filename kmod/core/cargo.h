/* SPDX-License-Identifier: GPL-2.0 */
/* Tells the owner of what a packet carried about that packet's fate. */
#ifndef _REB_CORE_CARGO_H
#define _REB_CORE_CARGO_H

#include "control.h"
#include "outbound.h"
#include "route.h"

/* It reached the peer, at about @arrived_us. */
static inline void reb_cargo_acked(struct reb_session *session, const struct reb_sent *sent,
				   u64 arrived_us)
{
	if (likely(sent->cargo == REB_CARGO_BLOCK))
		reb_segment_acked(sent->segment, sent->k, sent->index, arrived_us);
	else if (sent->cargo == REB_CARGO_CONTROL)
		reb_control_acked(session, sent->channel, sent->serial);
	else if (sent->cargo == REB_CARGO_RESET)
		sent->reset->acked = true;
}

/* It is no longer in flight, whether it arrived or not. */
static inline void reb_cargo_landed(struct reb_session *session, const struct reb_sent *sent)
{
	if (likely(sent->cargo == REB_CARGO_BLOCK))
		reb_segment_landed(sent->segment, sent->k);
	else if (sent->cargo == REB_CARGO_CONTROL)
		reb_control_landed(session, sent->channel, sent->serial);
	else if (sent->cargo == REB_CARGO_RESET)
		reb_reset_landed(session, sent->reset);
}

/* It was given up too early, and is in flight after all. */
static inline void reb_cargo_revived(struct reb_session *session, const struct reb_sent *sent)
{
	if (sent->cargo == REB_CARGO_BLOCK)
		reb_segment_revived(sent->segment, sent->k);
}

static inline void reb_cargo_release(struct reb_session *session, const struct reb_sent *sent)
{
	if (likely(sent->cargo == REB_CARGO_BLOCK))
		reb_segment_put(sent->segment);
	else if (sent->cargo == REB_CARGO_RESET)
		reb_reset_put(session, sent->reset);
}

#endif /* _REB_CORE_CARGO_H */
