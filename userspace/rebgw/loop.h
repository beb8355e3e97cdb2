/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Additions to libevent.
 */
#ifndef REBGW_LOOP_H
#define REBGW_LOOP_H

#include <event2/event.h>

/* Arms a timer for the next try, and doubles *@delay_ms, which is 0 at first. */
void retry_later(struct event *timer, unsigned int *delay_ms);

/* Frees an event, which may be NULL, and closes its descriptor. */
void close_event(struct event *event);

#endif
