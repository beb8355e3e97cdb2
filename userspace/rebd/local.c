// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <ifaddrs.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <unistd.h>

#include "rebd/attempt.h"
#include "rebd/greeting.h"
#include "rebd/local.h"
#include "rebd/loop.h"
#include "rebd/module.h"
#include "rebd/names.h"
#include "rebd/routes.h"

/* An address is followed by its routes and rules. */
#define SETTLE_MS 100

/* Room for a request for one route, and for the start of its answer. */
#define ROUTE_MESSAGE_SIZE 256

/* As "ip route get fibmatch". Returns 0 or -errno; a missing route has the type RTN_UNSPEC. */
static int find_route(const union address *address, struct rtmsg *route)
{
	_Alignas(struct nlmsghdr) char buffer[ROUTE_MESSAGE_SIZE];
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);
	struct rtmsg *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE), err = 0;

	if (fd < 0)
		return -errno;
	message->nlmsg_type = RTM_GETROUTE;
	message->nlmsg_flags = NLM_F_REQUEST;
	header->rtm_family = address->sa.sa_family;
	header->rtm_flags = RTM_F_FIB_MATCH;
	if (address->sa.sa_family == AF_INET) {
		mnl_attr_put_u32(message, RTA_DST, address->in.sin_addr.s_addr);
	} else {
		mnl_attr_put(message, RTA_DST, sizeof(struct in6_addr), &address->in6.sin6_addr);
		mnl_attr_put_u32(message, RTA_OIF, address->in6.sin6_scope_id);
	}
	if (send(fd, buffer, message->nlmsg_len, 0) < 0 ||
	    recv(fd, buffer, sizeof(buffer), MSG_DONTWAIT) < 0)
		err = -errno;
	close(fd);
	*route = !err && message->nlmsg_type == RTM_NEWROUTE ? *header : (struct rtmsg){ 0 };
	return err;
}

/*
 * Under ip_nonlocal_bind, bind() would take any address. The module can send from
 * all of a local IPv4 prefix, but only from an IPv6 address that a link has; that
 * gets its route once it is past being tentative.
 */
static bool is_local(const union address *address)
{
	struct rtmsg route = { 0 };

	if (address->sa.sa_family == AF_UNSPEC)
		return false;
	if (address_is_any(address) || find_route(address, &route))
		return true;
	return route.rtm_type == RTN_LOCAL &&
	       (route.rtm_family == AF_INET || route.rtm_dst_len == 8 * sizeof(struct in6_addr));
}

static bool lacks_carrier(const union address *address, const struct ifaddrs *list)
{
	for (; list; list = list->ifa_next) {
		union address found = { 0 };

		if (!list->ifa_addr || list->ifa_addr->sa_family != address->sa.sa_family ||
		    address->sa.sa_family == AF_UNSPEC)
			continue;
		memcpy(&found, list->ifa_addr, address_len(address));
		if (address_same_ip(&found, address))
			return !(list->ifa_flags & IFF_RUNNING);
	}
	return false;
}

static void report(struct rebd *rebd, const struct uplink *uplink, bool absent, bool no_carrier)
{
	const char *news = "is up";

	if (uplink->address.sa.sa_family == AF_UNSPEC)
		return;
	if (absent)
		news = "is not an address of this host; it will be used once it is";
	else if (no_carrier)
		news = "has lost its link";
	log_limited(&rebd->limits.route, absent || no_carrier ? LOG_WARNING : LOG_INFO,
		    "uplink %s %s", address_str(&uplink->address), news);
}

/* Returns whether any uplink has changed, and sets *@gained if one has come up. */
static bool inspect(struct rebd *rebd, bool *gained)
{
	struct ifaddrs *list = NULL;
	bool changed = false;

	if (getifaddrs(&list))
		list = NULL;
	for (unsigned int i = 0; i < rebd->uplinks.count; i++) {
		struct uplink *uplink = &rebd->uplinks.items[i];
		bool absent = !is_local(&uplink->address);
		bool no_carrier = lacks_carrier(&uplink->address, list);

		if (absent && uplink->lookup)
			lookup_hasten(uplink->lookup);
		if (absent == uplink->absent && no_carrier == uplink->no_carrier)
			continue;
		report(rebd, uplink, absent, no_carrier);
		uplink->absent = absent;
		uplink->no_carrier = no_carrier;
		*gained |= !absent && !no_carrier;
		changed = true;
	}
	if (list)
		freeifaddrs(list);
	return changed;
}

static void refresh(struct rebd *rebd, bool moved)
{
	bool gained = moved;
	struct peer *peer;

	if (!inspect(rebd, &gained) && !moved)
		return;
	for_each_peer(rebd, peer) {
		routes_changed(peer);
		if (!gained)
			continue;
		attempt_hasten(peer);
		if (peer->session.up)
			module_command(rebd, REB_CMD_PROBE, peer->id);
	}
	if (gained)
		greeting_repeat(rebd);
}

/*
 * Of a name's addresses, one that this host has. If it has none, as behind NAT,
 * a node's only uplink takes every address.
 */
static union address pick_address(const struct rebd *rebd, const struct uplink *uplink)
{
	const struct lookup *lookup = uplink->lookup;
	union address address = uplink->address;

	for (int keep = 1; keep >= 0; keep--) {
		for (unsigned int i = 0; i < lookup->count; i++) {
			const union address *answer = &lookup->addresses[i];

			if ((!keep || !address_compare(answer, &address)) && is_local(answer))
				return *answer;
		}
	}
	if (rebd->uplinks.count > 1)
		return lookup->count ? lookup->addresses[0] : address;
	if (lookup->count || address.sa.sa_family == AF_UNSPEC) {
		bool ipv6 = lookup->count && lookup->addresses[0].sa.sa_family == AF_INET6;

		address_from_host(&address, ipv6 ? "::" : "0.0.0.0", lookup->port);
	}
	return address;
}

static void on_lookup(struct lookup *lookup, void *arg)
{
	struct rebd *rebd = arg;
	struct uplink *uplink = uplinks_find_lookup(&rebd->uplinks, lookup);
	union address old = uplink->address;

	report_lookup(rebd, rebd->line->id, lookup);
	uplink->address = pick_address(rebd, uplink);
	if (!address_compare(&old, &uplink->address))
		return;
	if (module_set_node(rebd, rebd->line, &rebd->uplinks)) {
		log_limited(&rebd->limits.module, LOG_ERR, "cannot move uplink %s to %s: %s",
			    lookup->host, address_str(&uplink->address),
			    rebnl_error(rebd->requests));
		uplink->address = old;
		return;
	}
	log_limited(&rebd->limits.lookup, LOG_INFO, "uplink %s is now %s", lookup->host,
		    address_str(&uplink->address));
	uplink->absent = false;
	refresh(rebd, true);
}

int local_configure(struct rebd *rebd, const struct config_node *line,
		    const struct rebnl_node *adopted)
{
	struct uplinks uplinks;
	bool gained = false;
	int err;

	uplinks_build(rebd, &uplinks, &rebd->uplinks, line, on_lookup, rebd);
	if (adopted)
		uplinks_adopt(&uplinks, adopted->uplinks, adopted->uplink_count);
	err = module_set_node(rebd, line, &uplinks);
	if (err) {
		uplinks_release(&uplinks, &rebd->uplinks);
		return err;
	}
	uplinks_release(&rebd->uplinks, &uplinks);
	rebd->uplinks = uplinks;
	inspect(rebd, &gained);
	return 0;
}

static void on_settled(int fd, short what, void *rebd)
{
	refresh(rebd, false);
}

/* What changed does not matter: refresh() looks at the result. */
static void on_change(int fd, short what, void *timer)
{
	recv(fd, NULL, 0, MSG_TRUNC);
	timer_hasten(timer, SETTLE_MS);
}

void local_watch(struct rebd *rebd)
{
	struct sockaddr_nl groups = {
		.nl_family = AF_NETLINK,
		.nl_groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR,
	};
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);

	if (fd < 0 || bind(fd, (struct sockaddr *)&groups, sizeof(groups)))
		die("cannot watch the host's addresses: %m");
	watch_fd(rebd->base, fd, on_change, timer_new(rebd->base, on_settled, rebd));
}
