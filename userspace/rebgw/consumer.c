// SPDX-License-Identifier: GPL-2.0-or-later
#include <sys/param.h>

#include "consumer.h"
#include "spool_private.h"

/* Ordinary events get a fifth of a busy output, however much a site calls urgent. */
#define URGENT_BURST	(4 * BATCH_TARGET)

/* Longer than a restart or a failover takes. */
#define DEAD_AFTER_MS	10000

/* For one that is connected and may only be slow, and for all after an outage that they shared. */
#define PATIENCE_MS	30000

static struct cursor *cursor_of(struct consumer *consumer, uint32_t queue)
{
	return &spool_queue(consumer->spool, queue)->cursors[consumer->index];
}

static void update_ready(struct consumer *consumer, struct cursor *cursor)
{
	bool urgent = queue_urgent(cursor->queue->id);
	bool ready = cursor->sent < cursor->queue->end;

	if (ready && !cursor->ready)
		TAILQ_INSERT_TAIL(&consumer->ready[urgent], cursor, link);
	else if (!ready && cursor->ready)
		TAILQ_REMOVE(&consumer->ready[urgent], cursor, link);
	cursor->ready = ready;
}

static void set_done(struct consumer *consumer, struct cursor *cursor, uint64_t position)
{
	if (position <= cursor->done)
		return;
	consumer->backlog -= position - cursor->done;
	cursor->done = position;
	spool_touch(consumer->spool, cursor->queue);
}

static void count_dropped(struct consumer *consumer, enum counter cause, uint64_t count)
{
	consumer->dropped += count;
	spool_count(consumer->spool, cause, count);
}

/* The events before @position that were not sent yet are no more. */
static void skip(struct consumer *consumer, struct cursor *cursor, uint64_t position)
{
	cursor->sent = position;
	if (!cursor->flying)
		set_done(consumer, cursor, position);
	update_ready(consumer, cursor);
}

/* After a rewind the consumer comes upon the same gap again. */
static void skip_gap(struct consumer *consumer, struct cursor *cursor, uint64_t position)
{
	if (position > cursor->gap_end) {
		unsigned long long lost = position - MAX(cursor->sent, cursor->gap_end);

		log_limited(&consumer->spool->log_limit, LOG_ERR,
			    "%s: %llu events were lost to damage", consumer->name, lost);
		count_dropped(consumer, COUNT_DROPPED_DAMAGED, lost);
		cursor->gap_end = position;
	}
	skip(consumer, cursor, position);
}

bool consumer_peek(struct consumer *consumer, uint32_t queue, struct batch *batch)
{
	struct cursor *cursor = cursor_of(consumer, queue);
	struct spool *spool = consumer->spool;
	uint64_t position;
	bool found;

	if (cursor->sent >= cursor->queue->end)
		return false;
	found = spool_read(spool, queue, cursor->sent, batch);
	if (!found && store_error(spool->store))
		return false;
	position = found ? batch->end - batch->count : cursor->queue->end;
	if (position > cursor->sent)
		skip_gap(consumer, cursor, position);
	return found;
}

void consumer_sent(struct consumer *consumer, const struct batch *batch)
{
	struct cursor *cursor = cursor_of(consumer, batch->queue);

	cursor->sent = batch->end;
	cursor->flying += batch->count;
	update_ready(consumer, cursor);
}

/* Queues take turns by bytes, so a site gains nothing from large batches. */
static void charge_turn(struct consumer *consumer, struct cursor *cursor, size_t bytes)
{
	bool urgent = queue_urgent(cursor->queue->id);

	consumer->turn_bytes[urgent] += bytes;
	if (urgent && !TAILQ_EMPTY(&consumer->ready[false]))
		consumer->urgent_bytes += bytes;
	if (cursor->ready && consumer->turn_bytes[urgent] < BATCH_TARGET)
		return;
	consumer->turn_bytes[urgent] = 0;
	if (!urgent)
		consumer->urgent_bytes = 0;
	if (cursor->ready) {
		TAILQ_REMOVE(&consumer->ready[urgent], cursor, link);
		TAILQ_INSERT_TAIL(&consumer->ready[urgent], cursor, link);
	}
}

bool consumer_take(struct consumer *consumer, struct batch *batch)
{
	while (!store_error(consumer->spool->store)) {
		struct cursor *ordinary = TAILQ_FIRST(&consumer->ready[false]);
		struct cursor *cursor = TAILQ_FIRST(&consumer->ready[true]);

		if (!cursor || (ordinary && consumer->urgent_bytes >= URGENT_BURST))
			cursor = ordinary;
		if (!cursor)
			break;
		if (consumer_peek(consumer, cursor->queue->id, batch)) {
			consumer_sent(consumer, batch);
			charge_turn(consumer, cursor, batch->len);
			return true;
		}
	}
	return false;
}

void consumer_stirred(struct consumer *consumer)
{
	consumer->progress_ms = now_ms();
	consumer->given_up = false;
}

static void land(struct consumer *consumer, uint32_t queue, uint64_t position, uint64_t count)
{
	struct cursor *cursor = cursor_of(consumer, queue);

	cursor->flying -= count;
	consumer_stirred(consumer);
	consumer->spool->unsaved = true;
	set_done(consumer, cursor, cursor->flying ? position : cursor->sent);
}

void consumer_confirm(struct consumer *consumer, uint32_t queue, uint64_t position,
		      uint64_t count)
{
	consumer->delivered += count;
	land(consumer, queue, position, count);
}

void consumer_reject(struct consumer *consumer, uint32_t queue, uint64_t position,
		     enum counter cause)
{
	count_dropped(consumer, cause, 1);
	land(consumer, queue, position, 1);
}

void consumer_rewind(struct consumer *consumer, uint32_t queue)
{
	struct cursor *cursor = cursor_of(consumer, queue);
	uint64_t held = cursor->sent - cursor->done;

	/* Events that were given up while in flight count only now: they might have arrived. */
	if (cursor->flying > held)
		count_dropped(consumer, COUNT_DROPPED_FULL, cursor->flying - held);
	cursor->flying = 0;
	cursor->sent = cursor->done;
	update_ready(consumer, cursor);
}

void consumer_rewind_all(struct consumer *consumer)
{
	struct queue *queue;

	TAILQ_FOREACH(queue, &consumer->spool->queues, link)
		consumer_rewind(consumer, queue->id);
}

void consumers_offer(struct spool *spool, struct queue *queue, uint64_t count)
{
	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		struct consumer *consumer = &spool->consumers[i];

		if (!consumer->backlog)
			consumer->progress_ms = now_ms();
		consumer->backlog += count;
		update_ready(consumer, &queue->cursors[i]);
	}
}

/* The position that all of a set of consumers have reached. */
static uint64_t done_by(const struct spool *spool, const struct queue *queue, unsigned int set)
{
	uint64_t done = queue->end;

	for (unsigned int i = 0; i < spool->consumer_count; i++)
		if (set & 1U << i)
			done = MIN(done, queue->cursors[i].done);
	return done;
}

/* The ordinary queue that takes most room, or failing that the urgent one. */
static struct queue *pick_victim(struct spool *spool, unsigned int spared)
{
	struct queue *queue, *victim = NULL;

	TAILQ_FOREACH(queue, &spool->queues, link) {
		if (done_by(spool, queue, spared) <= queue->start)
			continue;
		if (!victim || queue_urgent(queue->id) < queue_urgent(victim->id) ||
		    (queue_urgent(queue->id) == queue_urgent(victim->id) &&
		     queue->bytes > victim->bytes))
			victim = queue;
	}
	return victim;
}

static void give_up(struct consumer *consumer, struct cursor *cursor, uint64_t position)
{
	if (position > cursor->done) {
		log_limited(&consumer->spool->log_limit, LOG_WARNING,
			    "the spool is full: dropping the oldest events for %s", consumer->name);
		consumer->given_up = true;
	}
	if (position > cursor->sent) {
		count_dropped(consumer, COUNT_DROPPED_FULL, position - cursor->sent);
		skip(consumer, cursor, position);
	}
	set_done(consumer, cursor, position);
}

/* Drops the oldest events down to @target bytes, but none that a @spared consumer lacks. */
static void drop_oldest(struct spool *spool, uint64_t target, unsigned int spared)
{
	while (spool->bytes > target && !store_error(spool->store)) {
		struct queue *queue = pick_victim(spool, spared);
		struct batch batch;
		uint64_t position;

		if (!queue)
			break;
		position = done_by(spool, queue, spared);
		if (spool_read(spool, queue->id, queue->start, &batch))
			position = MIN(position, batch.end);
		else if (store_error(spool->store))
			break;
		for (unsigned int i = 0; i < spool->consumer_count; i++)
			give_up(&spool->consumers[i], &queue->cursors[i], position);
		spool_release(spool, queue, position);
	}
}

static bool is_working(const struct consumer *consumer, uint64_t now)
{
	return !consumer->backlog ||
	       (consumer->connected && now - consumer->progress_ms < DEAD_AFTER_MS);
}

static bool is_dead(const struct consumer *consumer, uint64_t now)
{
	if (!consumer->backlog)
		return false;
	if (consumer->given_up)
		return true;
	return now - consumer->progress_ms >= (consumer->connected ? PATIENCE_MS : DEAD_AFTER_MS) &&
	       now >= consumer->spool->patient_until_ms;
}

/* A dead consumer does not stop one that works. While none works, all are waited for. */
static void spare_the_living(struct spool *spool)
{
	uint64_t now = now_ms();
	unsigned int living = 0;
	bool working = false, dead = false;

	for (unsigned int i = 0; i < spool->consumer_count; i++) {
		working |= is_working(&spool->consumers[i], now);
		if (is_dead(&spool->consumers[i], now))
			dead = true;
		else
			living |= 1U << i;
	}
	if (!working)
		spool->patient_until_ms = now + PATIENCE_MS;
	else if (dead && living)
		/* Below this mark every queue is within its share. */
		drop_oldest(spool, spool->size / 8 * 7, living);
}

void consumers_make_room(struct spool *spool)
{
	unsigned int all = (1U << spool->consumer_count) - 1;
	struct queue *queue;

	SLIST_FOREACH(queue, &spool->changed, changed_link)
		spool_release(spool, queue, done_by(spool, queue, all));

	if (spool->when_full == FULL_DROP_OLDEST)
		drop_oldest(spool, spool->size, 0);
	else if (spool->when_full == FULL_PUSH_BACK)
		spare_the_living(spool);
}
