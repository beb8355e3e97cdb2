/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The way out of the spool: what each consumer gets next, what it has, and what
 * it must do without when the spool is full.
 */
#ifndef REBGW_CONSUMER_H
#define REBGW_CONSUMER_H

#include "spool.h"

/* The next events of one queue. The data lasts until the spool is read again. */
bool consumer_peek(struct consumer *consumer, uint32_t queue, struct batch *batch);

/* Marks what consumer_peek() gave as sent. */
void consumer_sent(struct consumer *consumer, const struct batch *batch);

/* Both of the above, for whichever queue has its turn. */
bool consumer_take(struct consumer *consumer, struct batch *batch);

/* The next stage is taking bytes, though it may confirm no event for a while. */
void consumer_stirred(struct consumer *consumer);

/* The next stage has @count more of the events sent, up to @position. */
void consumer_confirm(struct consumer *consumer, uint32_t queue, uint64_t position,
		      uint64_t count);

/* In the place of consumer_confirm(), for one event that the next stage cannot take. */
void consumer_reject(struct consumer *consumer, uint32_t queue, uint64_t position,
		     enum counter cause);

/* What was sent and not confirmed will be sent again. */
void consumer_rewind(struct consumer *consumer, uint32_t queue);
void consumer_rewind_all(struct consumer *consumer);

#endif
