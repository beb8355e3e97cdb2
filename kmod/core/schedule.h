/* SPDX-License-Identifier: GPL-2.0 */
/* Which channel sends next. */
#ifndef _REB_CORE_SCHEDULE_H
#define _REB_CORE_SCHEDULE_H

#include "channel.h"

/* To be called when @channel may have gained or lost something to send. */
void reb_schedule_update(struct reb_channel *channel);

/* Lets new data wait up to @hold_us for more; 0 ends the wait. */
void reb_schedule_cork(struct reb_channel *channel, u32 hold_us);

/* Sends segments as far as the routes take them. Returns when to try again. */
u64 reb_schedule_output(struct reb_session *session);

#endif /* _REB_CORE_SCHEDULE_H */
