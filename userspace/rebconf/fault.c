// SPDX-License-Identifier: GPL-2.0
#include "rebconf/fault.h"
#include "rebconf/route.h"

/* The routes that pass through @place as @like does, as a mask over peer->routes. */
static unsigned int routes_through(const struct rebnl_peer *peer, enum fault_place place,
				   const struct rebnl_route *like)
{
	unsigned int set = 0;

	for (unsigned int i = 0; i < peer->route_count; i++) {
		const struct rebnl_route *route = &peer->routes[i];
		bool through[] = {
			[FAULT_EVERYWHERE] = true,
			[FAULT_DIRECT] = !route->relay,
			[FAULT_LOCAL_UPLINK] = route->local == like->local,
			[FAULT_REMOTE_UPLINK] = route->remote == like->remote,
			[FAULT_RELAY] = route->relay && route->relay == like->relay,
			[FAULT_ROUTE] = route == like,
		};

		set |= through[place] << i;
	}
	return set;
}

static void describe_fault(struct fault *fault, struct overlay *overlay,
			   const struct rebnl_peer *peer, const struct rebnl_route *route)
{
	const char *name = overlay_label(overlay, peer->id);
	const struct rebnl_node *local = &overlay->local;
	size_t size = sizeof(fault->text);

	switch (fault->place) {
	case FAULT_EVERYWHERE:
		snprintf(fault->text, size, "no route to %s answers", name);
		break;
	case FAULT_DIRECT:
		snprintf(fault->text, size, "no direct route to %s answers", name);
		break;
	case FAULT_LOCAL_UPLINK:
		snprintf(fault->text, size, "no route to %s from our uplink %s answers", name,
			 uplink_label(local->uplinks, local->uplink_count, route->local).text);
		break;
	case FAULT_REMOTE_UPLINK:
		snprintf(fault->text, size, "no route to %s at its uplink %s answers", name,
			 uplink_label(peer->uplinks, peer->uplink_count, route->remote).text);
		break;
	case FAULT_RELAY:
		snprintf(fault->text, size, "no route to %s through the relay %s answers", name,
			 overlay_label(overlay, route->relay));
		break;
	case FAULT_ROUTE:
		snprintf(fault->text, size, "the route %s to %s does not answer",
			 route_label(overlay, peer, route).text, name);
		break;
	}
}

/* Tries the widest explanations first. One holds if no route through the place is up. */
unsigned int routes_diagnose(struct overlay *overlay, const struct rebnl_peer *peer,
			     struct fault faults[FAULTS_MAX])
{
	unsigned int up = 0, unexplained = 0, count = 0;

	for (unsigned int i = 0; i < peer->route_count; i++) {
		up |= (peer->routes[i].state == REB_ROUTE_UP) << i;
		unexplained |= (peer->routes[i].state == REB_ROUTE_DOWN) << i;
	}
	for (enum fault_place place = FAULT_EVERYWHERE; place <= FAULT_ROUTE; place++) {
		for (unsigned int i = 0; i < peer->route_count; i++) {
			unsigned int set = routes_through(peer, place, &peer->routes[i]);

			if (!(set & unexplained & 1U << i) || (set & up))
				continue;
			faults[count].place = place;
			describe_fault(&faults[count++], overlay, peer, &peer->routes[i]);
			unexplained &= ~set;
		}
	}
	return count;
}
