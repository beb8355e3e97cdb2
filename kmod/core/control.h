/* SPDX-License-Identifier: GPL-2.0 */
/* The OPEN, STATE and RESET frames, which are repeated until acknowledged. */
#ifndef _REB_CORE_CONTROL_H
#define _REB_CORE_CONTROL_H

#include <linux/list.h>

#include "host.h"

/* The session's queue or the packet in flight holds a reference, as do overdue ones. */
struct reb_reset {
	struct list_head in_queue;
	struct reb_reset_frame frame;
	u8 references;
	u8 tries;
	bool acked;
};

/* @channel has news for the peer. */
void reb_control_request(struct reb_channel *channel);

/* The peer's stream has arrived up to its end. */
void reb_control_stream_ended(struct reb_channel *channel);

/* Sends the frames that wait, as far as the routes take them. Returns when to try again. */
u64 reb_control_output(struct reb_session *session);

/* These return false for a frame that breaks the protocol. */
bool reb_control_open(struct reb_session *session, const struct reb_open_frame *open);
bool reb_control_state(struct reb_session *session, const struct reb_state_frame *state);
void reb_control_reset(struct reb_session *session, const struct reb_reset_frame *reset);

void reb_control_acked(struct reb_session *session, u32 id, u32 serial);
void reb_control_landed(struct reb_session *session, u32 id, u32 serial);

/* @id is ours and @peer_id the peer's; either may be 0. */
void reb_reset_queue(struct reb_session *session, u32 id, u32 peer_id,
		     enum reb_reset_reason reason);
void reb_reset_landed(struct reb_session *session, struct reb_reset *reset);
void reb_reset_put(struct reb_session *session, struct reb_reset *reset);
void reb_reset_drop_all(struct reb_session *session);

#endif /* _REB_CORE_CONTROL_H */
