// SPDX-License-Identifier: GPL-2.0-or-later
#include <signal.h>
#include <systemd/sd-daemon.h>

#include "common/alloc.h"
#include "common/units.h"
#include "gateway.h"
#include "producer.h"

#define TICK_US		200000

/* For the acknowledgements of what is in flight. */
#define STOP_GRACE_MS	3000

/* A stop commits this part of the disk's reserve at a time, since it may have to fit into that. */
#define STOP_COMMIT_DIVISOR	32

#define FULL_LOG_MS	60000

void gateway_add(struct gateway *gateway, struct part *part, const struct part_ops *ops)
{
	part->ops = ops;
	TAILQ_INSERT_TAIL(&gateway->parts, part, link);
}

static void log_full(struct gateway *gateway, uint32_t queue)
{
	struct spool *spool = gateway->spool;

	if (spool->when_full == FULL_DROP_OLDEST || !spool_full(spool, queue) ||
	    (gateway->full_logged_ms && now_ms() - gateway->full_logged_ms < FULL_LOG_MS))
		return;
	gateway->full_logged_ms = now_ms();
	log_warning("the spool is full (%s of %s): pushing back", size_str(spool->bytes),
		    size_str(spool->size));
}

static void set_waiting(struct gateway *gateway, struct waiter *waiter, bool waiting)
{
	if (waiting == waiter->waiting)
		return;
	if (waiting)
		TAILQ_INSERT_TAIL(&gateway->waiters, waiter, link);
	else
		TAILQ_REMOVE(&gateway->waiters, waiter, link);
	if (waiter->producer)
		waiter->producer->waiters += waiting ? 1 : -1;
	waiter->waiting = waiting;
}

static void add_waiter(struct gateway *gateway, struct waiter *waiter, const struct claim *claim)
{
	event_del(waiter->event);
	waiter->claim = claim;
	set_waiting(gateway, waiter, true);
}

/* Passes may use half of the room that a full queue leaves to the others. */
static bool takes_pass(const struct spool *spool)
{
	return !*spool->trouble && spool->bytes < spool->size / 18 * 17;
}

bool gateway_admits(struct gateway *gateway, struct waiter *waiter, uint32_t queue)
{
	bool passes = waiter->pass && takes_pass(gateway->spool);

	waiter->pass = false;
	if (passes || spool_admits(gateway->spool, queue))
		return true;
	waiter->queue = queue;
	add_waiter(gateway, waiter, NULL);
	log_full(gateway, queue);
	return false;
}

void gateway_wait_for_memory(struct gateway *gateway, struct waiter *waiter,
			     const struct claim *claim)
{
	add_waiter(gateway, waiter, claim);
}

bool gateway_lacks_memory(const struct gateway *gateway)
{
	const struct waiter *waiter;

	TAILQ_FOREACH(waiter, &gateway->waiters, link)
		if (waiter->claim)
			return true;
	return false;
}

bool gateway_make_way(struct gateway *gateway)
{
	struct spool *spool = gateway->spool;

	if (!gateway->unwritable && spool->pending_bytes >= spool->reserve / STOP_COMMIT_DIVISOR)
		gateway->unwritable = !spool_commit(spool, true);
	/* On a disk with no room at all, the spool could never be emptied. */
	gateway->unwritable |= spool->reserve_low;
	return !gateway->unwritable;
}

void gateway_forget(struct gateway *gateway, struct waiter *waiter)
{
	set_waiting(gateway, waiter, false);
	if (waiter->event)
		event_free(waiter->event);
	*waiter = (struct waiter) {};
}

static void wake(struct gateway *gateway, struct waiter *waiter)
{
	set_waiting(gateway, waiter, false);
	event_add(waiter->event, NULL);
	event_active(waiter->event, EV_READ, 0);
}

void gateway_let_pass(struct gateway *gateway, struct waiter *waiter)
{
	if (!waiter->waiting)
		return;
	waiter->pass = true;
	wake(gateway, waiter);
}

/* In the order in which they came, so that each gets its turn at the room. */
static void wake_waiters(struct gateway *gateway)
{
	struct waiter *waiter, *next;

	for (waiter = TAILQ_FIRST(&gateway->waiters); waiter; waiter = next) {
		next = TAILQ_NEXT(waiter, link);
		if (waiter->claim ? !budget_allows(&gateway->budget, waiter->claim) :
				    !spool_admits(gateway->spool, waiter->queue))
			continue;
		wake(gateway, waiter);
	}
}

static void on_tick(evutil_socket_t fd, short what, void *arg)
{
	struct gateway *gateway = arg;
	struct part *part;

	TAILQ_FOREACH(part, &gateway->parts, link)
		if (part->ops->tick)
			part->ops->tick(part);
}

static void on_signal(evutil_socket_t number, short what, void *arg)
{
	struct gateway *gateway = arg;
	struct part *part;

	if (number != SIGHUP) {
		gateway->stopping = true;
		return;
	}
	TAILQ_FOREACH(part, &gateway->parts, link)
		if (part->ops->reopen)
			part->ops->reopen(part);
}

void gateway_init(struct gateway *gateway, const struct options *options)
{
	static const int signals[SIGNALS] = { SIGHUP, SIGINT, SIGTERM };

	*gateway = (struct gateway) { .options = options };
	budget_init(&gateway->budget, options->input_memory);
	TAILQ_INIT(&gateway->parts);
	TAILQ_INIT(&gateway->waiters);
	gateway->base = must(event_base_new());
	/* A repair can take minutes, and until it is over there is nothing to reopen. */
	signal(SIGHUP, SIG_IGN);
	gateway->spool = spool_open(&options->spool);
	if (!gateway->spool)
		exit(EXIT_FAILURE);
	for (size_t i = 0; i < SIGNALS; i++) {
		gateway->signals[i] = must(evsignal_new(gateway->base, signals[i], on_signal,
							gateway));
		event_add(gateway->signals[i], NULL);
	}
}

static void flush(struct gateway *gateway)
{
	bool durable = spool_commit(gateway->spool, false);
	struct part *part;

	gateway->again = false;
	TAILQ_FOREACH(part, &gateway->parts, link)
		if (part->ops->flush)
			part->ops->flush(part, durable);
	wake_waiters(gateway);
}

static void turn(struct gateway *gateway)
{
	event_base_loop(gateway->base, EVLOOP_ONCE | (gateway->again ? EVLOOP_NONBLOCK : 0));
	flush(gateway);
}

static bool finished(const struct gateway *gateway)
{
	const struct spool *spool = gateway->spool;

	if (spool->role != ROLE_SEND || gateway->open_inputs || spool->pending_bytes)
		return false;
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		if (spool->consumers[i].backlog)
			return false;
	return true;
}

static bool busy(struct gateway *gateway)
{
	struct part *part;

	TAILQ_FOREACH(part, &gateway->parts, link)
		if (part->ops->busy && part->ops->busy(part))
			return true;
	return false;
}

static void stop(struct gateway *gateway)
{
	uint64_t end_ms = now_ms() + STOP_GRACE_MS;
	struct part *part;

	sd_notify(0, "STOPPING=1");
	gateway->stopping = true;
	gateway->spool->closing = true;
	TAILQ_FOREACH(part, &gateway->parts, link)
		if (part->ops->stop)
			part->ops->stop(part);
	flush(gateway);
	while (gateway->draining || (busy(gateway) && now_ms() < end_ms))
		turn(gateway);
}

/* A receiver's were not acknowledged, so their senders still have them. */
static void report_unwritten(struct gateway *gateway)
{
	unsigned long long count = 0;
	const struct queue *queue;

	if (gateway->spool->role != ROLE_SEND || spool_commit(gateway->spool, true))
		return;
	TAILQ_FOREACH(queue, &gateway->spool->queues, link)
		count += queue->next - queue->end;
	log_error("lost %llu events that were taken in, unless a file or a RELP client still has them",
		  count);
}

int gateway_run(struct gateway *gateway)
{
	static const struct timeval tick = { .tv_usec = TICK_US };
	struct event *ticker = must(event_new(gateway->base, -1, EV_PERSIST, on_tick, gateway));

	event_add(ticker, &tick);

	log_info("ready to %s, with %s in the spool", role_names[gateway->spool->role],
		 size_str(gateway->spool->bytes));
	sd_notify(0, "READY=1");
	gateway->again = true;
	while (!gateway->stopping && !finished(gateway))
		turn(gateway);
	stop(gateway);

	while (!TAILQ_EMPTY(&gateway->parts)) {
		struct part *part = TAILQ_FIRST(&gateway->parts);

		TAILQ_REMOVE(&gateway->parts, part, link);
		if (part->ops->free)
			part->ops->free(part);
	}
	report_unwritten(gateway);
	gateway->failed |= !spool_close(gateway->spool);
	for (size_t i = 0; i < SIGNALS; i++)
		event_free(gateway->signals[i]);
	event_free(ticker);
	event_base_free(gateway->base);
	return gateway->failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
