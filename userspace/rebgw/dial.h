/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Connects to a collector without blocking: resolves its name, tries each
 * address in turn, and then resolves it anew.
 */
#ifndef REBGW_DIAL_H
#define REBGW_DIAL_H

#include <event2/event.h>

#include "endpoint.h"

/* @fd is a connected, non-blocking socket, or -1 with the @problem. */
typedef void dial_done(int fd, const char *problem, void *arg);

struct dialer;

struct dialer *dialer_new(struct event_base *base, const struct endpoint *endpoint,
			  dial_done *done, void *arg);
void dialer_free(struct dialer *dialer);

/* One try at a time. The callback may come before this returns. */
void dial(struct dialer *dialer);

#endif
