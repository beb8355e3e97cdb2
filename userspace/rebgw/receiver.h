/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef REBGW_RECEIVER_H
#define REBGW_RECEIVER_H

#include "gateway.h"

/* Takes the batches of sending gateways into the spool. Exits if it cannot have its port. */
void receiver_start(struct gateway *gateway);

#endif
