/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The spool of either gateway: queues of events on disk, and the consumers that
 * each must get them all. There is a queue for each source node and class; a
 * sender's own events have node 0. A position counts the events of a queue.
 *
 * What is taken in stays in memory, unseen by consumers, until spool_commit().
 * The spool owns every object here, and one thread uses it.
 */
#ifndef REBGW_SPOOL_H
#define REBGW_SPOOL_H

#include <sys/queue.h>

#include "batch.h"
#include "common/log.h"

#define CONSUMERS_MAX	16
#define PRODUCERS_MAX	64
#define PROBLEM_SIZE	256
#define SPOOL_SIZE_MIN	(64 << 10)

enum role {
	ROLE_SEND,
	ROLE_RECEIVE,
};

enum when_full {
	FULL_PUSH_BACK,		/* but not for the sake of a dead consumer, if another lives */
	FULL_WAIT_FOR_ALL,
	FULL_DROP_OLDEST,
};

enum counter {
	COUNT_RECEIVED,
	COUNT_RECEIVED_BYTES,
	COUNT_DUPLICATES,
	COUNT_REFUSED,
	COUNT_DROPPED_FULL,
	COUNT_DROPPED_DAMAGED,
	COUNT_DROPPED_OVERSIZE,
	COUNT_DROPPED_MALFORMED,
	COUNT_DROPPED_OVERRUN,
	COUNT_DROPPED_MISSED,
	COUNTERS
};

extern const char * const role_names[2];
extern const char * const counter_names[COUNTERS];

/* Where one consumer stands in one queue. */
struct cursor {
	struct queue *queue;
	uint64_t done;		/* it has all before this position */
	uint64_t sent;
	uint64_t flying;	/* events sent and not confirmed */
	uint64_t gap_end;	/* what damage took before this position is counted */
	bool ready;		/* on the consumer's list */

	TAILQ_ENTRY(cursor) link;
};

struct queue {
	uint32_t id;
	uint64_t start;
	uint64_t end;		/* of what is on disk */
	uint64_t next;		/* of what was taken in */
	uint64_t bytes;		/* from start to next */
	uint64_t run;		/* the run last seen, and the number of its last event */
	uint64_t last;
	struct pending *open;	/* the batch that a sender's next event joins */
	bool changed;

	SLIST_ENTRY(queue) changed_link;
	TAILQ_ENTRY(queue) link;
	struct cursor cursors[];
};

/* A destination of a sender, or an output of a receiver. */
struct consumer {
	struct spool *spool;
	unsigned int index;
	char *name;
	bool connected;		/* set by its user, for the status */
	char problem[PROBLEM_SIZE];	/* likewise: why it takes nothing, or empty */
	uint64_t delivered;
	uint64_t dropped;
	uint64_t backlog;	/* events */
	uint64_t progress_ms;
	bool given_up;		/* it has lost events to a full spool, and taken none since */
	uint64_t turn_bytes[2];	/* given to the first ready queue of each class */
	uint64_t urgent_bytes;	/* given ahead of ordinary events that wait */

	TAILQ_HEAD(, cursor) ready[2];
};

/* A value that is committed together with the events. */
struct note {
	char *name;
	void *value;
	size_t len;
	bool of_input;		/* holds only if what was taken in is committed too */
	bool changed;

	SLIST_ENTRY(note) link;
};

struct spool_config {
	const char *dir;
	enum role role;
	uint64_t size;
	enum when_full when_full;
	unsigned int consumer_count;
	const char *consumers[CONSUMERS_MAX];
};

struct spool {
	char *path;
	int dir;		/* locked while a gateway runs */
	struct store *store;
	bool read_only;
	enum role role;
	enum when_full when_full;
	uint64_t size;
	uint64_t bytes;
	uint64_t run;
	uint64_t counters[COUNTERS];
	uint64_t saved[COUNTERS];
	char trouble[200];	/* why nothing can be written, or empty */
	bool closing;		/* takes what the inputs still hold, full or not */
	bool unsaved;
	uint64_t commit_ms;
	uint64_t patient_until_ms;	/* with consumers that are not back from an outage of all */
	uint64_t reserve;	/* of the disk, so that the spool can always be emptied */
	bool reserve_low;	/* less than half of it was left at the last commit */
	size_t pending_bytes;

	STAILQ_HEAD(, pending) pending;
	struct queue **by_id;

	TAILQ_HEAD(, queue) queues;
	SLIST_HEAD(, queue) changed;
	SLIST_HEAD(, note) notes;
	STAILQ_HEAD(, producer) producers;
	unsigned int consumer_count;
	struct consumer consumers[CONSUMERS_MAX];
	struct log_limit log_limit;
};

/* These two log the cause and return NULL if they cannot. The second only reads. */
struct spool *spool_open(const struct spool_config *config);
struct spool *spool_inspect(const char *dir);

/* False if events that were taken in could not be written. */
bool spool_close(struct spool *spool);

struct queue *spool_queue(struct spool *spool, uint32_t id);

/* Whether the queue takes an event or a batch now. If not, its source must wait. */
bool spool_admits(const struct spool *spool, uint32_t queue);

/* Whether the queue has used up its share of the spool's size. */
bool spool_full(const struct spool *spool, uint32_t queue);

/* A sender takes in events, and a receiver batches; it skips those that it has had. */
void spool_append(struct spool *spool, bool urgent, const void *event, size_t len);
void spool_accept(struct spool *spool, const struct batch *batch);

void spool_count(struct spool *spool, enum counter counter, uint64_t amount);

struct note *spool_note(struct spool *spool, const char *name, bool of_input);
void spool_set_note(struct spool *spool, struct note *note, const void *value, size_t len);

/*
 * Writes what was taken in. The consumers' progress goes with it, or by itself
 * if it has waited for a while or @now is set. Then it makes room, if the
 * policy allows. True if all that was taken in is on disk.
 */
bool spool_commit(struct spool *spool, bool now);

/* The events from @position to the end of their batch. The data lasts until the next read. */
bool spool_read(struct spool *spool, uint32_t queue, uint64_t position, struct batch *batch);

uint64_t wall_clock_us(void);

#endif
