// SPDX-License-Identifier: GPL-2.0
/* A session's life, and its set of routes. */

#include <linux/errno.h>
#include <linux/random.h>
#include <linux/string.h>

#include "channel.h"
#include "control.h"
#include "lane.h"
#include "upkeep.h"

void reb_session_init(struct reb_session *session, u64 memory_limit, u64 now)
{
	memset(session, 0, sizeof(*session));
	INIT_LIST_HEAD(&session->channels);
	INIT_LIST_HEAD(&session->by_urgency);
	INIT_LIST_HEAD(&session->by_turn);
	INIT_LIST_HEAD(&session->corked);
	INIT_LIST_HEAD(&session->control);
	INIT_LIST_HEAD(&session->resets);
	INIT_LIST_HEAD(&session->events);
	reb_table_init(&session->by_id);
	reb_table_init(&session->by_peer_id);
	session->now = now;
	session->uncork_us = REB_NEVER;
	session->heartbeat_us = REB_HEARTBEAT_US;
	session->last_id = get_random_u32();
	session->memory_limit = memory_limit;
}

void reb_session_destroy(struct reb_session *session)
{
	reb_session_set_routes(session, NULL, 0);
	reb_reset_drop_all(session);
	reb_lane_drop_all(session);
}

void reb_session_abort(struct reb_session *session, int error)
{
	struct reb_channel *channel, *next;

	list_for_each_entry_safe(channel, next, &session->channels, in_session)
		reb_channel_close(channel, error);
	reb_session_destroy(session);
}

void reb_session_restart(struct reb_session *session)
{
	struct reb_channel *channel, *next;

	list_for_each_entry_safe(channel, next, &session->channels, in_session) {
		if (channel->state == REB_CHANNEL_CONNECTING)
			reb_control_request(channel);
		else
			reb_channel_close(channel, ECONNRESET);
	}
	reb_reset_drop_all(session);
	reb_lane_drop_all(session);
}

void reb_session_set_keyed(struct reb_session *session, bool keyed)
{
	unsigned int i;

	session->keyed = keyed;
	session->upkeep_us = 0;
	if (!keyed)
		return;
	session->heard_us = session->now;
	if (reb_session_best_route(session))
		return;
	session->approached_us = session->now;
	for (i = 0; i < session->route_count; i++)
		session->ranking[i]->probe_us = 0;
}

struct reb_route *reb_session_find_route(const struct reb_session *session, struct reb_path path)
{
	unsigned int i;

	for (i = 0; i < REB_ROUTES_MAX; i++)
		if (session->routes[i] && reb_path_equal(session->routes[i]->path, path))
			return session->routes[i];
	return NULL;
}

bool reb_session_add_route(struct reb_session *session, const struct reb_route_spec *spec)
{
	struct reb_route *route = reb_session_find_route(session, spec->path);
	unsigned int slot;

	for (slot = 0; !route && slot < REB_ROUTES_MAX; slot++) {
		if (session->routes[slot])
			continue;
		route = reb_route_create(session, slot, spec->path);
		session->routes[slot] = route;
		/* Before there is a key, routes come with an answer from the peer or a relay. */
		if (!session->keyed)
			session->approached_us = session->now;
	}
	if (route)
		route->backup = spec->backup;
	reb_session_rank(session);
	session->upkeep_us = 0;
	return route;
}

static bool listed(struct reb_path path, const struct reb_route_spec *specs, unsigned int count)
{
	while (count--)
		if (reb_path_equal(specs[count].path, path))
			return true;
	return false;
}

bool reb_session_set_routes(struct reb_session *session, const struct reb_route_spec *specs,
			    unsigned int count)
{
	bool whole = true;
	unsigned int i;

	for (i = 0; i < REB_ROUTES_MAX; i++) {
		struct reb_route *route = session->routes[i];

		if (!route || listed(route->path, specs, count))
			continue;
		session->routes[i] = NULL;
		reb_session_rank(session);
		reb_route_destroy(session, route);
	}
	for (i = 0; i < count; i++)
		whole &= reb_session_add_route(session, &specs[i]);
	return whole;
}

bool reb_session_carrier(struct reb_session *session, int local, int remote,
			 struct reb_packet *packet)
{
	unsigned int i;

	for (i = 0; session->keyed && i < session->route_count; i++) {
		struct reb_route *route = session->ranking[i];

		if (route->path.relay || (local >= 0 && route->path.local != local) ||
		    (remote >= 0 && route->path.remote != remote))
			continue;
		/* Nothing acknowledges this packet, so a probe must tell if the route fails. */
		reb_upkeep_probe_after(session, route, REB_HEARTBEAT_US);
		packet->path = route->path;
		packet->number = reb_session_next_number(session, REB_LANE_RELAY + route->lane);
		return true;
	}
	return false;
}

struct reb_channel *reb_session_next_event(struct reb_session *session, unsigned int *events)
{
	struct reb_channel *channel = list_first_entry_or_null(&session->events, struct reb_channel,
							       in_events);

	if (channel) {
		list_del(&channel->in_events);
		*events = channel->events;
		channel->events = 0;
	}
	return channel;
}
