// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>

#include "common/alloc.h"
#include "rebd/loop.h"

struct event *watch_fd(struct event_base *base, int fd, event_callback_fn fn, void *arg)
{
	struct event *event = must(event_new(base, fd, EV_READ | EV_PERSIST, fn, arg));

	if (event_add(event, NULL))
		die("cannot wait for a socket: %m");
	return event;
}

struct event *timer_new(struct event_base *base, event_callback_fn fn, void *arg)
{
	return must(evtimer_new(base, fn, arg));
}

static struct timeval to_timeval(uint64_t ms)
{
	return (struct timeval){ (time_t)(ms / 1000), (suseconds_t)(ms % 1000 * 1000) };
}

void timer_set(struct event *timer, uint64_t delay_ms)
{
	struct timeval delay = to_timeval(delay_ms);

	if (evtimer_add(timer, &delay))
		die("out of memory");
}

void timer_hasten(struct event *timer, uint64_t delay_ms)
{
	struct timeval due, now, left, delay = to_timeval(delay_ms);

	if (evtimer_pending(timer, &due)) {
		event_base_gettimeofday_cached(event_get_base(timer), &now);
		evutil_timersub(&due, &now, &left);
		if (evutil_timercmp(&left, &delay, <))
			return;
	}
	timer_set(timer, delay_ms);
}

uint64_t jitter(uint64_t delay_ms)
{
	return delay_ms - randombytes_uniform(delay_ms / 10 + 1);
}

uint64_t backoff(uint64_t first_ms, unsigned int steps, uint64_t max_ms)
{
	while (steps-- && first_ms < max_ms)
		first_ms *= 2;
	return first_ms < max_ms ? first_ms : max_ms;
}
