/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Connects to a collector without blocking, at each of its addresses in turn.
 * They are those of the last lookup that succeeded.
 */
#ifndef REBGW_DIAL_H
#define REBGW_DIAL_H

#include <event2/event.h>

#include "endpoint.h"

/* @fd is a connected, non-blocking socket, or -1 with the @problem. */
typedef void dial_done(int fd, const char *problem, void *arg);

struct dialer;

struct dialer *dialer_new(struct event_base *base, const struct endpoint *endpoint,
			  int socket_type, dial_done *done, void *arg);
void dialer_free(struct dialer *dialer);

/*
 * One try at a time. The callback may come before this returns. To connect
 * proves little, so @onward starts after the address that was reached last.
 */
void dial(struct dialer *dialer, bool onward);

/* The address that was reached last. */
const union address *dialer_address(const struct dialer *dialer);

/* Whether the name has stopped leading to it. */
bool dialer_outdated(const struct dialer *dialer);

#endif
