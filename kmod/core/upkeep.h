/* SPDX-License-Identifier: GPL-2.0 */
/* What a session does by the clock: probes, heartbeats and timeouts of channels. */
#ifndef _REB_CORE_UPKEEP_H
#define _REB_CORE_UPKEEP_H

#include "session.h"

#define REB_HEARTBEAT_US	(2 * REB_SECOND)	/* a reboot shows within a few seconds */

/* To be called from upkeep_us on; sets it anew. */
void reb_upkeep_run(struct reb_session *session);

/* @route is about to carry blocks. */
void reb_upkeep_used(struct reb_session *session, struct reb_route *route);

/* A packet has come from the peer along @path. */
void reb_upkeep_heard(struct reb_session *session, struct reb_path path);

/* Has @route probed once it has been quiet for @quiet_us. */
void reb_upkeep_probe_after(struct reb_session *session, struct reb_route *route, u32 quiet_us);

void reb_upkeep_probe_mtu(struct reb_session *session, struct reb_route *route);

#endif /* _REB_CORE_UPKEEP_H */
