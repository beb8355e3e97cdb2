/* SPDX-License-Identifier: GPL-2.0 */
/* What has arrived on one of the peer's lanes, and its acknowledgement. */
#ifndef _REB_CORE_LANE_H
#define _REB_CORE_LANE_H

#include "session.h"

struct reb_lane {
	struct reb_window seen;
	u64 newest_us;		/* when the highest number arrived */
	u64 ack_us;		/* when the acknowledgement is due */
	u64 lowest[2];		/* arrived during this and the last run of them */
	struct reb_path path;	/* the way back */
	u8 acks;		/* in this run */
	bool widely;
};

/* NULL if memory is short. */
struct reb_lane *reb_lane_get(struct reb_session *session, unsigned int index);
void reb_lane_drop_all(struct reb_session *session);

/* Returns whether @packet is the newest of its lane. */
bool reb_lane_record(struct reb_session *session, const struct reb_packet *packet);

/* Sends the acknowledgements that are due. Returns when the next one is. */
u64 reb_lane_output(struct reb_session *session);

#endif /* _REB_CORE_LANE_H */
