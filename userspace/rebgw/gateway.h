/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The loop of either gateway. Each turn reads what is ready, commits it all at
 * once, and then lets every part pass on or acknowledge what is now on disk. So
 * a lone event waits for nothing, and the busier it gets the larger the commits.
 */
#ifndef REBGW_GATEWAY_H
#define REBGW_GATEWAY_H

#include "budget.h"
#include "loop.h"
#include "options.h"
#include "spool.h"

#define container_of(pointer, type, member) \
	((type *)(void *)((char *)(pointer) - offsetof(type, member)))

struct part;

/* All are optional. */
struct part_ops {
	/* After each commit. @durable: all that was taken in is on disk. */
	void (*flush)(struct part *part, bool durable);
	/* Five times a second. */
	void (*tick)(struct part *part);
	void (*reopen)(struct part *part);
	/* Take in what was already received, and no more. */
	void (*stop)(struct part *part);
	/* Whether to exit now would repeat events. */
	bool (*busy)(struct part *part);
	void (*free)(struct part *part);
};

/* An input, an output, or one end of the gateway protocol. The gateway owns it. */
struct part {
	const struct part_ops *ops;

	TAILQ_ENTRY(part) link;
};

/* A source that the spool has turned away, or that waits for memory. */
struct waiter {
	struct event *event;
	uint32_t queue;
	const struct claim *claim;	/* what it waits for, if not the spool */
	struct producer *producer;	/* the input that it belongs to, if any */
	bool waiting;
	bool pass;

	TAILQ_ENTRY(waiter) link;
};

#define SIGNALS	3

struct gateway {
	const struct options *options;
	struct event_base *base;
	struct event *signals[SIGNALS];
	struct spool *spool;
	unsigned int open_inputs;	/* a sender ends when none is left and all is delivered */
	unsigned int draining;		/* clients that a stop still reads to their end */
	struct budget budget;
	bool stopping;
	bool unwritable;		/* the spool can take no more during the stop */
	bool again;			/* start the next turn at once */
	bool failed;
	uint64_t full_logged_ms;

	TAILQ_HEAD(, part) parts;
	TAILQ_HEAD(, waiter) waiters;
};

/* Exits if it cannot. */
void gateway_init(struct gateway *gateway, const struct options *options);
void gateway_add(struct gateway *gateway, struct part *part, const struct part_ops *ops);

/* Until a signal or the end of the input. Frees everything, and returns the exit status. */
int gateway_run(struct gateway *gateway);

/*
 * Whether the spool takes more for @queue. If not, the waiter's event is taken
 * out of the loop, and comes back and fires when there is room.
 */
bool gateway_admits(struct gateway *gateway, struct waiter *waiter, uint32_t queue);

/* Wakes a waiter for one event beyond its queue's share, if the spool can spare the room. */
void gateway_let_pass(struct gateway *gateway, struct waiter *waiter);

/* Takes the waiter's event out of the loop likewise, until the budget allows its @claim. */
void gateway_wait_for_memory(struct gateway *gateway, struct waiter *waiter,
			     const struct claim *claim);

/* Whether a source waits for that. */
bool gateway_lacks_memory(const struct gateway *gateway);

/*
 * A stop takes in more than memory holds, so this commits on the way. False if
 * the spool cannot be written, and the next event would be lost with the process.
 */
bool gateway_make_way(struct gateway *gateway);

/* Frees the waiter's event, if it has one. */
void gateway_forget(struct gateway *gateway, struct waiter *waiter);

#endif
