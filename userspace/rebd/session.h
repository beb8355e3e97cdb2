/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session's life: handshake messages that arrive, the keys that they give,
 * rekeying, and the end.
 */
#ifndef REBD_SESSION_H
#define REBD_SESSION_H

#include "rebd/peer.h"

/* An initiation is repeated for this long, and a responder waits longer. */
#define INITIATION_MS	30000
#define RESPONSE_MS	40000

void session_init(struct peer *peer);

/* Its key id is the next one, which the caller claims if it sends the offer. */
void session_make_offer(struct peer *peer, uint64_t instance, struct offer *offer);

/* REB_CMD_HANDSHAKE and REB_CMD_SESSION_EVENT */
void session_receive(struct peer *peer, const struct rebnl_event *event);
void session_event(struct peer *peer, const struct rebnl_event *event);

/* Takes the module's word for the session. Makes no request. */
void session_adopt(struct peer *peer, const struct rebnl_peer *state);

/* Its line or ours has changed. If they differed, a handshake tells both whether they still do. */
void session_compare_lines(struct peer *peer);

/* Ends or renews the session if the long-term keys are no longer those of @tag. */
void session_check_credentials(struct peer *peer, uint64_t tag);

#endif
