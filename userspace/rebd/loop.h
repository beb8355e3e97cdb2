/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Waiting in the event loop, for descriptors and timers.
 */
#ifndef REBD_LOOP_H
#define REBD_LOOP_H

#include <event2/event.h>
#include <stdint.h>

/* A persistent event that is already added. */
struct event *watch_fd(struct event_base *base, int fd, event_callback_fn fn, void *arg);

struct event *timer_new(struct event_base *base, event_callback_fn fn, void *arg);
void timer_set(struct event *timer, uint64_t delay_ms);

/* Leaves a timer alone that is due sooner. */
void timer_hasten(struct event *timer, uint64_t delay_ms);

/* Up to a tenth less, so that timers that were set together drift apart. */
uint64_t jitter(uint64_t delay_ms);

/* @first_ms, doubled @steps times, up to @max_ms. */
uint64_t backoff(uint64_t first_ms, unsigned int steps, uint64_t max_ms);

#endif
