/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The state of a spool as text, JSON and Prometheus metrics. A running gateway
 * writes the JSON to whoever connects to status.sock in its spool's folder.
 */
#ifndef REBGW_STATUS_H
#define REBGW_STATUS_H

#include "gateway.h"

/* Serves the socket, and --metrics. Exits if it cannot. */
void status_start(struct gateway *gateway);

/* `rebgw status`: asks the gateway, or reads the spool if none runs. Returns the exit status. */
int status_print(const char *dir, enum status_format format);

#endif
