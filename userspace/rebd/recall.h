/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Calls to a peer whose session has ended. Without them, an idle peer that is
 * back after an outage would go on looking like one that is gone.
 */
#ifndef REBD_RECALL_H
#define REBD_RECALL_H

#include "rebd/peer.h"

/* They stop once the peer has a session. */
void recall_start(struct peer *peer);
bool recall_pending(const struct peer *peer);

#endif
