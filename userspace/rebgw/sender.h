/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef REBGW_SENDER_H
#define REBGW_SENDER_H

#include "gateway.h"

/* Keeps a channel for each class to a receiving gateway, and sends it the spool. */
void sender_start(struct gateway *gateway, const struct destination *to, struct consumer *consumer);

#endif
