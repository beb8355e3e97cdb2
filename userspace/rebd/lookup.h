/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A host name that is kept resolved, without blocking.
 */
#ifndef REBD_LOOKUP_H
#define REBD_LOOKUP_H

#include <event2/event.h>

#include "common/address.h"

#define LOOKUP_ADDRESSES_MAX 8

struct lookup;
struct query;

/* Called after each answer, and each failure. */
typedef void lookup_fn(struct lookup *lookup, void *arg);

struct lookup {
	char *host;
	uint16_t port;
	const char *error;	/* of the last try, or NULL */
	unsigned int failures;	/* in a row */
	unsigned int count;	/* a failure leaves the last answer in place */
	union address addresses[LOOKUP_ADDRESSES_MAX];
	/* private: */
	lookup_fn *fn;
	void *arg;
	struct event *timer;
	struct query *query;
	uint64_t asked_ms;
};

void lookups_start(struct event_base *base);

struct lookup *lookup_new(struct event_base *base, const char *host, uint16_t port, lookup_fn *fn,
			  void *arg);
void lookup_free(struct lookup *lookup);

/* The answer may be out of date: ask again, though not too often. */
void lookup_hasten(struct lookup *lookup);

#endif
