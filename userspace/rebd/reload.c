// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>
#include <systemd/sd-daemon.h>

#include "common/alloc.h"
#include "rebd/loop.h"
#include "rebd/reload.h"

/*
 * No handshake is served during a reload, so a rest follows it, in proportion to
 * the time that it took. A client waits through that rest, and gets a shorter one.
 */
#define CLIENT_REST_FACTOR	2
#define SIGNAL_REST_FACTOR	4
/* Gathers the signals of a script that sends one for each edit. */
#define SIGNAL_REST_MIN_MS	500
/* Well within the time that a client waits for its answer. */
#define REST_MAX_MS		5000

struct reload_waiter {
	struct reload_waiter *next;
	reload_fn *done;
	void *arg;
};

static void on_due(int fd, short what, void *arg)
{
	struct rebd *rebd = arg;
	struct reloader *reloader = &rebd->reloader;
	uint64_t began_ms = now_ms();
	struct changes changes;
	bool ok = configure_reload(rebd, &changes);

	reloader->ended_ms = now_ms();
	reloader->took_ms = reloader->ended_ms - began_ms;
	event_base_update_cache_time(rebd->base);
	if (reloader->signalled)
		sd_notify(0, "READY=1");
	reloader->signalled = false;
	while (reloader->waiters) {
		struct reload_waiter *waiter = reloader->waiters;

		reloader->waiters = waiter->next;
		waiter->done(rebd, ok ? &changes : NULL, waiter->arg);
		free(waiter);
	}
}

static void schedule(struct reloader *reloader, uint64_t rest_ms)
{
	uint64_t due_ms = reloader->ended_ms + MIN(rest_ms, REST_MAX_MS), now = now_ms();

	timer_hasten(reloader->timer, due_ms > now ? due_ms - now : 0);
}

void reload_signalled(struct rebd *rebd)
{
	struct reloader *reloader = &rebd->reloader;

	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%llu", (unsigned long long)now_us());
	reloader->signalled = true;
	schedule(reloader, MAX(SIGNAL_REST_FACTOR * reloader->took_ms, SIGNAL_REST_MIN_MS));
}

void reload_request(struct rebd *rebd, reload_fn *done, void *arg)
{
	struct reload_waiter *waiter = zalloc(sizeof(*waiter));
	struct reloader *reloader = &rebd->reloader;

	*waiter = (struct reload_waiter){ .next = reloader->waiters, .done = done, .arg = arg };
	reloader->waiters = waiter;
	schedule(reloader, CLIENT_REST_FACTOR * reloader->took_ms);
}

void reload_init(struct rebd *rebd)
{
	rebd->reloader.timer = timer_new(rebd->base, on_due, rebd);
}
