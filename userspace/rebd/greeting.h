/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A node that starts with no state greets its peers. One that still has a
 * session reminds it, and the handshake that follows resets the old channels.
 * Without this an idle channel would learn of a reboot only at its next probe.
 */
#ifndef REBD_GREETING_H
#define REBD_GREETING_H

#include "rebd/peer.h"

/* Greets every peer, at a bounded rate. */
void greeting_start(struct rebd *rebd);

/* The peer or we have a new address. These two do nothing long after the start. */
void greeting_send(struct peer *peer);
void greeting_repeat(struct rebd *rebd);

void greeting_receive(struct peer *peer, const struct message *message,
		      const struct rebnl_event *event);

#endif
