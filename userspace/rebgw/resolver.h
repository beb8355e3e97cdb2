/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Keeps a host's name resolved, through the system's resolver and without blocking.
 */
#ifndef REBGW_RESOLVER_H
#define REBGW_RESOLVER_H

#include <event2/event.h>

#include "common/address.h"

#define ANSWER_ADDRESSES_MAX	32

/* In the order in which the system would try them. */
struct answer {
	unsigned int count;
	union address addresses[ANSWER_ADDRESSES_MAX];
};

/* After each lookup: an @answer that has an address, or NULL and the @problem. */
typedef void resolver_done(const struct answer *answer, const char *problem, void *arg);

struct resolver;

/* The first lookup starts with the loop. @host must last. */
struct resolver *resolver_new(struct event_base *base, const char *host, uint16_t port,
			      resolver_done *done, void *arg);

/* Does not wait for a lookup that is under way. */
void resolver_free(struct resolver *resolver);

/* The answer may be out of date: asks again soon. */
void resolver_hasten(struct resolver *resolver);

#endif
