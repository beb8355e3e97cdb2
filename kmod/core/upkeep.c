// SPDX-License-Identifier: GPL-2.0
/* Probing at a bounded rate, and the periodic look at every channel. */

#include <linux/string.h>

#include "channel.h"
#include "control.h"
#include "output.h"
#include "upkeep.h"

#define BUSY_US		(3 * REB_SECOND)	/* after the last block */
#define PROBE_BUSY_US	REB_SECOND		/* keeps the stand-ins measured */
#define PROBE_IDLE_US	(20 * REB_SECOND)	/* keeps a NAT's mapping */
#define PROBE_MIN_US	(100 * REB_MS)		/* on someone else's cue */
#define SWEEP_US	(REB_SECOND / 2)
#define HEARTBEAT_MIN_US (100 * REB_MS)

/* A RESET can be lost for good, so quiet channels take turns to repeat their STATE. */
#define REMIND_US	(10 * REB_SECOND)
#define DOUBT_US	(60 * REB_SECOND)
#define BLOCKED_DOUBT	16			/* data waits for its window */

static bool busy(const struct reb_session *session)
{
	return session->busy_us && session->now - session->busy_us < BUSY_US;
}

void reb_upkeep_used(struct reb_session *session, struct reb_route *route)
{
	if (unlikely(!busy(session)))
		session->upkeep_us = 0;
	session->busy_us = session->now;
	route->data_us = session->now;
}

void reb_upkeep_probe_after(struct reb_session *session, struct reb_route *route, u32 quiet_us)
{
	route->probe_us = min(route->probe_us, route->probed_us + quiet_us);
	session->upkeep_us = min(session->upkeep_us, route->probe_us);
}

void reb_session_probe_others(struct reb_session *session, const struct reb_route *except)
{
	bool desperate = true;
	unsigned int i;

	for (i = 0; except && i < session->route_count; i++)
		if (session->ranking[i] != except && session->ranking[i]->state == REB_ROUTE_UP)
			desperate = false;
	for (i = 0; i < session->route_count; i++) {
		struct reb_route *route = session->ranking[i];

		/* On a route that is up, a packet under way is as good as a probe. */
		if (route == except || (route->unanswered && route->state == REB_ROUTE_UP))
			continue;
		if (route->state == REB_ROUTE_UP)
			reb_upkeep_probe_after(session, route, route->rtt_us);
		else
			reb_upkeep_probe_after(session, route,
					       desperate ? PROBE_MIN_US : PROBE_BUSY_US);
	}
}

void reb_upkeep_heard(struct reb_session *session, struct reb_path path)
{
	struct reb_route *route;

	if (likely(session->usable_count == session->route_count))
		return;
	route = reb_session_find_route(session, path);
	if (route && route->state == REB_ROUTE_DOWN)
		reb_upkeep_probe_after(session, route, reb_session_best_route(session) ?
				       PROBE_BUSY_US : PROBE_MIN_US);
}

static u64 probe_due_us(const struct reb_session *session, const struct reb_route *route)
{
	bool needed = session->by_id.count, stranded = needed && !reb_session_best_route(session);
	u64 due_us = route->probed_us + PROBE_IDLE_US;

	if (stranded || (busy(session) && !route->backup))
		due_us = route->probed_us + PROBE_BUSY_US;
	if (needed && route == session->ranking[0])
		due_us = min(due_us, max(route->probed_us, session->heard_us) + session->heartbeat_us);
	return min(due_us, route->probe_us);
}

static void probe(struct reb_session *session, struct reb_route *route)
{
	route->probe_us = REB_NEVER;
	if (reb_output_packet(session, route, REB_CARGO_PROBE, 0, REB_SEND_LAST))
		reb_count(session, probes_sent);
	else
		route->probe_us = session->now + REB_RETRY_US;
	route->probed_us = session->now;
}

void reb_upkeep_probe_mtu(struct reb_session *session, struct reb_route *route)
{
	unsigned int size = reb_mtu_probe(&route->mtu, reb_host_path_mtu(session, route->path),
					  reb_route_timeout_us(route), session->now);
	unsigned int len = size - reb_path_overhead(route->path) - sizeof(struct reb_frame);

	if (!size)
		return;
	memset(reb_put_frame(session->scratch->frames, REB_FRAME_PADDING, len), 0, len);
	if (reb_output_packet(session, route, REB_CARGO_MTU_PROBE, sizeof(struct reb_frame) + len,
			      REB_SEND_LAST | REB_SEND_ALONE))
		reb_count(session, probes_sent);
}

/* How badly @channel needs to hear whether the peer still knows it. */
static u64 doubt(const struct reb_channel *channel)
{
	u64 age_us = channel->session->now - channel->told_us;

	if (channel->state != REB_CHANNEL_OPEN || !channel->control_acked)
		return 0;
	return channel->out.end > channel->out.limit ? age_us * BLOCKED_DOUBT : age_us;
}

static void sweep(struct reb_session *session)
{
	u32 timeout_ms = 4 * REB_HEARTBEAT_US / REB_MS;
	struct reb_channel *channel, *next, *doubted = NULL;
	u64 most = DOUBT_US;

	list_for_each_entry_safe(channel, next, &session->channels, in_session) {
		timeout_ms = min(timeout_ms, channel->user_timeout_ms);
		reb_channel_sweep(channel);
		if (doubt(channel) > most) {
			most = doubt(channel);
			doubted = channel;
		}
	}
	if (doubted && session->now >= session->reminded_us + REMIND_US) {
		session->reminded_us = session->now;
		reb_control_request(doubted);
	}
	/* Three heartbeats may go missing before the shortest timeout ends a channel. */
	session->heartbeat_us = max(timeout_ms * REB_MS / 4, HEARTBEAT_MIN_US);
	session->sweep_us = session->now + min(session->heartbeat_us, SWEEP_US);
}

void reb_upkeep_run(struct reb_session *session)
{
	u64 wake_us = REB_NEVER;
	unsigned int i;

	if (session->channel_count) {
		if (session->now >= session->sweep_us)
			sweep(session);
		wake_us = session->sweep_us;
	}
	for (i = 0; session->keyed && i < session->route_count; i++) {
		struct reb_route *route = session->ranking[i];

		if (probe_due_us(session, route) <= session->now)
			probe(session, route);
		wake_us = min(wake_us, probe_due_us(session, route));
	}
	session->upkeep_us = wake_us;
}
