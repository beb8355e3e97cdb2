// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "rebconf/rebconf.h"
#include "rebconf/route.h"

uint32_t route_key(const struct rebnl_route *route)
{
	return route->relay << 8 | route->local << 4 | route->remote;
}

static int compare_routes(const void *a, const void *b)
{
	return (int)route_key(a) - (int)route_key(b);
}

void routes_sort(struct rebnl_peer *peer)
{
	qsort(peer->routes, peer->route_count, sizeof(*peer->routes), compare_routes);
}

const struct rebnl_route *route_find(const struct rebnl_peer *peer, uint32_t key)
{
	for (unsigned int i = 0; i < peer->route_count; i++) {
		if (route_key(&peer->routes[i]) == key)
			return &peer->routes[i];
	}
	return NULL;
}

static union address uplink_address(const struct rebnl_uplink *uplinks, unsigned int count,
				    uint8_t id)
{
	for (unsigned int i = 0; i < count; i++) {
		if (uplinks[i].id == id)
			return uplinks[i].address;
	}
	return (union address){};
}

static struct address_text address_label(const struct rebnl_uplink *uplinks, unsigned int count,
					 uint8_t id, const union address *address)
{
	struct address_text label = address_format(address);

	if (!address_len(address)) {
		snprintf(label.text, sizeof(label.text), "uplink %u", id);
		return label;
	}
	for (unsigned int i = 0; i < count; i++) {
		if (uplinks[i].id != id && address_same_ip(&uplinks[i].address, address))
			return label;
	}
	*strrchr(label.text, ':') = '\0';
	return label;
}

struct address_text uplink_label(const struct rebnl_uplink *uplinks, unsigned int count,
				 uint8_t id)
{
	union address address = uplink_address(uplinks, count, id);

	return address_label(uplinks, count, id, &address);
}

/* Behind NAT, where the route leads is not what nodes.cfg says. */
static union address remote_address(const struct rebnl_peer *peer, const struct rebnl_route *route)
{
	if (!route->relay && address_len(&route->address))
		return route->address;
	return uplink_address(peer->uplinks, peer->uplink_count, route->remote);
}

struct route_label route_label(struct overlay *overlay, const struct rebnl_peer *peer,
			       const struct rebnl_route *route)
{
	union address remote = remote_address(peer, route);
	const struct rebnl_node *local = &overlay->local;
	struct route_label label;

	snprintf(label.text, sizeof(label.text), "%s > %s%s%s",
		 uplink_label(local->uplinks, local->uplink_count, route->local).text,
		 route->relay ? overlay_label(overlay, route->relay) : "", route->relay ? " > " : "",
		 address_label(peer->uplinks, peer->uplink_count, route->remote, &remote).text);
	return label;
}

json_t *route_name_json(const struct overlay *overlay, const struct rebnl_peer *peer,
			const struct rebnl_route *route)
{
	union address local = uplink_address(overlay->local.uplinks, overlay->local.uplink_count,
					     route->local);
	union address remote = remote_address(peer, route);

	return json_pack("{si,so,so,si,so}",
			 "local_uplink", route->local,
			 "local_address", address_json(&local),
			 "relay", json_text(route->relay ? node_id_str(route->relay) : NULL),
			 "remote_uplink", route->remote,
			 "remote_address", address_json(&remote));
}

json_t *route_json(const struct overlay *overlay, const struct rebnl_peer *peer,
		   const struct rebnl_route *route)
{
	json_t *object = route_name_json(overlay, peer, route);

	json_object_update_new(object, json_pack("{ss,sb,sb,so,so,si,si,sI,sI,sI,sI,sI}",
						 "state", rebnl_route_state_name(route->state),
						 "in_use", route->in_use,
						 "backup", route->backup,
						 "rtt_us", measured_json(route->rtt_us),
						 "jitter_us", measured_json(route->jitter_us),
						 "loss_ppm", route->loss_ppm,
						 "mtu", route->mtu,
						 "bytes_per_second", route->rate,
						 "packets_sent", route->packets_sent,
						 "packets_acked", route->packets_acked,
						 "packets_lost", route->packets_lost,
						 "bytes_sent", route->bytes_sent));
	json_object_set_new(object, "spare_port",
			    route->spare_port ? json_integer(route->spare_port) : json_null());
	return object;
}

json_t *measured_json(uint32_t us)
{
	return us == REBNL_UNMEASURED ? json_null() : json_integer(us);
}

struct quantity measured_format(uint32_t us)
{
	return us == REBNL_UNMEASURED ? (struct quantity){ "-" } : format_duration_us(us);
}

enum colour route_colour(const struct rebnl_route *route)
{
	if (route->state == REB_ROUTE_UP)
		return GREEN;
	return route->state == REB_ROUTE_DOWN ? RED : YELLOW;
}

/* Lower is better: one that answers, that carries data, that is direct, that is fast. */
static uint64_t route_rank(const struct rebnl_route *route)
{
	return (uint64_t)(route->state != REB_ROUTE_UP) << 34 | (uint64_t)!route->in_use << 33 |
	       (uint64_t)!!route->relay << 32 | route->rtt_us;
}

bool peer_is_lost(const struct rebnl_peer *peer)
{
	return !peer->session && peer->contact == REB_CONTACT_CHANNEL;
}

struct peer_summary peer_summarize(const struct rebnl_peer *peer)
{
	static const struct peer_summary states[] = {
		{ .state = PEER_IDLE, .state_name = "idle", .colour = PLAIN },
		{ .state = PEER_CONNECTING, .state_name = "connecting", .colour = YELLOW },
		{ .state = PEER_DIRECT, .state_name = "direct", .colour = GREEN },
		{ .state = PEER_RELAYED, .state_name = "relayed", .colour = YELLOW },
		{ .state = PEER_SILENT, .state_name = "silent", .colour = RED },
	};
	const struct rebnl_route *best = NULL;
	struct peer_summary summary;
	unsigned int up = 0;

	for (unsigned int i = 0; peer->session && i < peer->route_count; i++) {
		const struct rebnl_route *route = &peer->routes[i];

		up += route->state == REB_ROUTE_UP;
		if (route->state != REB_ROUTE_DOWN && (!best || route_rank(route) < route_rank(best)))
			best = route;
	}
	if (!peer->session && !peer_is_lost(peer))
		summary = states[peer->want ? PEER_CONNECTING : PEER_IDLE];
	else if (!best || (best->state == REB_ROUTE_NEW && peer->want))
		summary = states[PEER_SILENT];
	else
		summary = states[best->relay ? PEER_RELAYED : PEER_DIRECT];
	summary.routes_up = up;
	summary.relay = summary.state == PEER_RELAYED && best ? best->relay : 0;
	summary.rtt_us = best ? best->rtt_us : REBNL_UNMEASURED;
	return summary;
}
