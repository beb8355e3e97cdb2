/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The initiator's side: when to send handshake messages, and on which routes.
 */
#ifndef REBD_ATTEMPT_H
#define REBD_ATTEMPT_H

#include "rebd/peer.h"

void attempt_init(struct peer *peer);

/* Three reasons to get a key. A call tries briefly, though nothing needs the peer. */
void attempt_want(struct peer *peer, enum reb_want want, uint64_t instance);
void attempt_rekey(struct peer *peer);
void attempt_call(struct peer *peer, unsigned int rounds);

bool attempt_for_channel(const struct peer *peer);

/* If one is running: a route has become possible. */
void attempt_hasten(struct peer *peer);
void attempt_through(struct peer *peer, const struct peer *relay);

/* The exchange has got past an obstacle, so an answer may come a round trip from now. */
void attempt_prolong(struct peer *peer);

/* The handshake has reached INITIATOR_CONFIRMING. */
void attempt_answered(struct peer *peer);

/* The exchange is of no use; begins another soon. */
void attempt_restart(struct peer *peer);
void attempt_stop(struct peer *peer);

#endif
