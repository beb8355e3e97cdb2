// SPDX-License-Identifier: GPL-2.0-or-later
#include <sys/param.h>
#include <unistd.h>

#include "loop.h"

/* An outage should not be made much longer by the pause after it. */
#define RETRY_MIN_MS	50
#define RETRY_MAX_MS	1000

void retry_later(struct event *timer, unsigned int *delay_ms)
{
	struct timeval delay;

	*delay_ms = MIN(MAX(*delay_ms * 2, RETRY_MIN_MS), RETRY_MAX_MS);
	delay = (struct timeval) { *delay_ms / 1000, *delay_ms % 1000 * 1000L };
	evtimer_add(timer, &delay);
}

void close_event(struct event *event)
{
	int fd;

	if (!event)
		return;
	fd = event_get_fd(event);
	event_free(event);
	close(fd);
}
