// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <poll.h>
#include <sys/param.h>

#include "rebconf/probe.h"
#include "rebconf/rebconf.h"
#include "rebconf/route.h"

/* The module times the answers, so this only sets how soon we learn of them. */
#define LOOK_EVERY_MS	20

/* Longer than the round trip of most routes. */
#define PROBE_EVERY_MS	1000

static void refresh(struct overlay *overlay, struct rebnl_peer *peer)
{
	overlay_check(overlay, rebnl_get_peer(overlay->nl, peer->id, peer));
	routes_sort(peer);
}

static bool has_answered(const struct rebnl_peer *before, const struct rebnl_route *route)
{
	const struct rebnl_route *earlier = route_find(before, route_key(route));

	return route->packets_acked > (earlier ? earlier->packets_acked : 0);
}

/* An idle route is "up" for long after it broke, so only a fresh answer counts. */
static bool is_settled(const struct rebnl_peer *before, const struct rebnl_peer *peer, bool late)
{
	bool answered = false;

	for (unsigned int i = 0; i < peer->route_count; i++) {
		const struct rebnl_route *route = &peer->routes[i];

		if (has_answered(before, route))
			answered = true;
		else if (!late || route->state != REB_ROUTE_DOWN)
			return false;
	}
	return peer->session && answered;
}

/* A peer gets routes when it answers a handshake, and a session a round trip later. */
static unsigned int handshake_steps(const struct rebnl_peer *peer)
{
	return peer->session ? 2 : !!peer->route_count;
}

int probe_until_settled(struct overlay *overlay, struct rebnl_peer *peers, size_t count,
			uint64_t timeout_ms)
{
	struct rebnl_peer *before = must(calloc(count + 1, sizeof(*before)));
	uint64_t start_ms = now_ms(), next_ms = 0, spent_ms = 0, end_ms = timeout_ms;
	size_t settled = 0, steps = 0;
	int err = 0;

	for (size_t i = 0; i < count; i++) {
		refresh(overlay, &peers[i]);
		before[i] = peers[i];
		steps += handshake_steps(&peers[i]);
	}
	while (settled < count && spent_ms < end_ms && !err) {
		size_t steps_now = 0;

		if (spent_ms >= next_ms) {
			for (size_t i = 0; i < count && !err; i++)
				err = rebnl_command(overlay->nl, REB_CMD_PROBE, peers[i].id);
			next_ms = spent_ms + PROBE_EVERY_MS;
		}
		poll(NULL, 0, LOOK_EVERY_MS);
		spent_ms = now_ms() - start_ms;
		settled = 0;
		for (size_t i = 0; i < count; i++) {
			refresh(overlay, &peers[i]);
			settled += is_settled(&before[i], &peers[i], spent_ms >= PROBE_EVERY_MS);
			steps_now += handshake_steps(&peers[i]);
		}
		if (steps_now > steps) {
			steps = steps_now;
			end_ms = spent_ms + timeout_ms;
		}
	}
	free(before);
	if (err != -EPERM)
		overlay_check(overlay, err);
	return err;
}

static uint64_t wait_ms(const struct rebnl_peer *peer, struct patience patience, bool answered)
{
	uint64_t ms = answered ? patience.all_ms : patience.any_ms;

	for (unsigned int i = 0; patience.stretches && i < peer->route_count; i++) {
		const struct rebnl_route *route = &peer->routes[i];

		if (route->state == REB_ROUTE_UP)
			ms = MAX(ms, route->rtt_us / 1000 * 3 / 2);
	}
	return ms;
}

void probe_once(struct overlay *overlay, struct rebnl_peer *peer, struct patience patience,
		uint32_t rtts_us[REB_ROUTES_MAX])
{
	uint64_t start_ms = now_ms();
	struct rebnl_peer before;
	unsigned int answers;

	refresh(overlay, peer);
	before = *peer;
	overlay_check(overlay, rebnl_command(overlay->nl, REB_CMD_PROBE, peer->id));
	do {
		poll(NULL, 0, LOOK_EVERY_MS);
		refresh(overlay, peer);
		answers = 0;
		for (unsigned int i = 0; i < peer->route_count; i++) {
			bool answered = has_answered(&before, &peer->routes[i]);

			rtts_us[i] = answered ? peer->routes[i].last_rtt_us : REBNL_UNMEASURED;
			answers += answered;
		}
	} while ((!answers || answers < peer->route_count) &&
		 now_ms() - start_ms < wait_ms(peer, patience, answers));
}
