/* SPDX-License-Identifier: GPL-2.0 */
/* Frames into packets. The frames are built at the start of the scratch's. */
#ifndef _REB_CORE_OUTPUT_H
#define _REB_CORE_OUTPUT_H

#include "outbound.h"
#include "plan.h"

#define REB_SEND_LAST	0x1	/* of a burst: asks for an answer at once */
#define REB_SEND_ALONE	0x2

/* Writes a frame's header at @at, and returns the place of its body. */
static inline void *reb_put_frame(u8 *at, enum reb_frame_type type, unsigned int len)
{
	struct reb_frame *frame = (struct reb_frame *)at;

	frame->type = type;
	frame->len = cpu_to_be16(len);
	return frame + 1;
}

/*
 * Sends @len bytes of frames along @route. Returns the record for the caller to
 * complete, or NULL if memory is short. @how has REB_SEND_* bits.
 */
struct reb_sent *reb_output_packet(struct reb_session *session, struct reb_route *route,
				   enum reb_cargo cargo, unsigned int len, unsigned int how);

/* Sends @len bytes of frames in a packet that is not acknowledged. */
void reb_output_untracked(struct reb_session *session, struct reb_path path, unsigned int lane,
			  unsigned int len);

void reb_output_segment(struct reb_session *session, struct reb_segment *segment,
			const struct reb_plan *plan, bool retransmission);

#endif /* _REB_CORE_OUTPUT_H */
