// SPDX-License-Identifier: GPL-2.0
/* This host's addresses and IP routes, as far as the uplinks depend on them. */
#include <netlink/msg.h>
#include <netlink/route/addr.h>
#include <netlink/route/route.h>
#include <string.h>

#include "rebconf/doctor.h"
#include "rebconf/route.h"

#define RP_FILTER_STRICT 1

/* How packets from an uplink leave for one destination. */
struct exit {
	int link;			/* 0 if there is no route */
	char gateway[INET6_ADDRSTRLEN];	/* empty if the destination is on the link */
};

struct uplink {
	const struct rebnl_uplink *own;
	struct address_text label;
	int link;		/* that has the address; 0 if none, or if it is 0.0.0.0 or :: */
	char link_name[IF_NAMESIZE];
	bool tried;		/* a peer has an address of its family */
	bool routed;
	bool strays;		/* it leaves by another link than its own */
	const struct uplink *twin;	/* an earlier one that leaves the same way */
	struct exit shared;
};

struct survey {
	struct doctor *doctor;
	struct nl_sock *socket;
	struct uplink uplinks[REB_UPLINKS_MAX];
	unsigned int count;
};

static const void *ip_of(const union address *address, unsigned int *len)
{
	if (address->sa.sa_family == AF_INET) {
		*len = sizeof(address->in.sin_addr);
		return &address->in.sin_addr;
	}
	*len = sizeof(address->in6.sin6_addr);
	return &address->in6.sin6_addr;
}

/* The link that a link-local address names, or else 0. */
static int scope_of(const union address *address)
{
	return address->sa.sa_family == AF_INET6 ? (int)address->in6.sin6_scope_id : 0;
}

static void read_exit(struct nl_object *object, void *arg)
{
	struct rtnl_route *route = (struct rtnl_route *)object;
	struct exit *exit = arg;
	struct rtnl_nexthop *hop;
	struct nl_addr *gateway;

	if (!rtnl_route_get_nnexthops(route))
		return;
	hop = rtnl_route_nexthop_n(route, 0);
	exit->link = rtnl_route_get_type(route) == RTN_LOCAL ? -1 : rtnl_route_nh_get_ifindex(hop);
	gateway = rtnl_route_nh_get_gateway(hop);
	if (gateway)
		nl_addr2str(gateway, exit->gateway, sizeof(exit->gateway));
}

static int read_reply(struct nl_msg *reply, void *exit)
{
	nl_msg_parse(reply, read_exit, exit);
	return NL_OK;
}

/* As "ip route get TO from FROM". The link is -1 for an address of this host. */
static struct exit find_exit(struct nl_sock *socket, const union address *from,
			     const union address *to)
{
	struct nl_msg *request = must(nlmsg_alloc_simple(RTM_GETROUTE, 0));
	struct rtmsg header = { .rtm_family = to->sa.sa_family };
	struct exit exit = {};
	unsigned int len;
	const void *source = ip_of(from, &len), *destination = ip_of(to, &len);

	header.rtm_src_len = len * 8;
	header.rtm_dst_len = len * 8;
	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, read_reply, &exit);
	if (!nlmsg_append(request, &header, sizeof(header), NLMSG_ALIGNTO) &&
	    !nla_put(request, RTA_SRC, len, source) && !nla_put(request, RTA_DST, len, destination) &&
	    (!scope_of(from) || !nla_put_u32(request, RTA_OIF, scope_of(from))) &&
	    nl_send_auto(socket, request) >= 0)
		nl_recvmsgs_default(socket);
	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_DEFAULT, NULL, NULL);
	nlmsg_free(request);
	return exit;
}

static int find_link(struct nl_cache *addresses, const union address *address)
{
	unsigned int len;
	const void *ip = ip_of(address, &len);

	for (struct nl_object *object = nl_cache_get_first(addresses); object;
	     object = nl_cache_get_next(object)) {
		struct rtnl_addr *entry = (struct rtnl_addr *)object;
		struct nl_addr *local = rtnl_addr_get_local(entry);

		if (scope_of(address) && scope_of(address) != rtnl_addr_get_ifindex(entry))
			continue;
		if (local && nl_addr_get_len(local) == len &&
		    !memcmp(nl_addr_get_binary_addr(local), ip, len))
			return rtnl_addr_get_ifindex(entry);
	}
	return 0;
}

static void locate_uplink(struct survey *survey, struct nl_cache *addresses,
			  const struct rebnl_uplink *own)
{
	const struct rebnl_node *local = &survey->doctor->overlay.local;
	struct uplink *uplink = &survey->uplinks[survey->count];
	uint32_t network = ntohl(own->address.in.sin_addr.s_addr) >> IN_CLASSA_NSHIFT;

	/* All of 127.0.0.0/8 is local, though only one address is listed. */
	if (!address_len(&own->address) || address_is_any(&own->address) ||
	    (own->address.sa.sa_family == AF_INET && network == IN_LOOPBACKNET))
		return;
	*uplink = (struct uplink){
		.own = own,
		.label = uplink_label(local->uplinks, local->uplink_count, own->id),
		.link = find_link(addresses, &own->address),
	};
	if (if_indextoname(uplink->link, uplink->link_name))
		survey->count++;
	else
		doctor_report(survey->doctor, SEVERITY_ERROR, "address",
			      "our uplink %s is not a local address\nBring its link up, or correct this node's line in nodes.cfg. Behind NAT, write the host's own address there, or 0.0.0.0.",
			      uplink->label.text);
}

static void trace_to(struct survey *survey, const union address *destination)
{
	struct exit exits[REB_UPLINKS_MAX] = {};

	for (unsigned int i = 0; i < survey->count; i++) {
		struct uplink *uplink = &survey->uplinks[i];

		if (uplink->own->address.sa.sa_family != destination->sa.sa_family)
			continue;
		exits[i] = find_exit(survey->socket, &uplink->own->address, destination);
		uplink->tried = true;
		uplink->routed |= !!exits[i].link;
		if (exits[i].link <= 0)
			continue;
		uplink->strays |= exits[i].link != uplink->link;
		for (unsigned int j = 0; j < i && !uplink->twin; j++) {
			if (exits[j].link != exits[i].link ||
			    strcmp(exits[j].gateway, exits[i].gateway) ||
			    address_same_ip(&survey->uplinks[j].own->address, &uplink->own->address))
				continue;
			uplink->twin = &survey->uplinks[j];
			uplink->shared = exits[i];
		}
	}
}

static int read_rp_filter(const char *link)
{
	char path[64 + IF_NAMESIZE];
	FILE *file;
	int digit;

	snprintf(path, sizeof(path), "/proc/sys/net/ipv4/conf/%s/rp_filter", link);
	file = fopen(path, "re");
	if (!file)
		return 0;
	digit = getc(file);
	fclose(file);
	return digit == EOF ? 0 : digit - '0';
}

static void examine_rp_filter(const struct survey *survey, const struct uplink *uplink)
{
	int all = read_rp_filter("all"), own = read_rp_filter(uplink->link_name);
	bool multihomed = false;

	/* The kernel goes by the larger of the two. */
	if (uplink->own->address.sa.sa_family != AF_INET || (all > own ? all : own) != RP_FILTER_STRICT)
		return;
	for (unsigned int i = 0; i < survey->count; i++)
		multihomed |= survey->uplinks[i].link != uplink->link &&
			      survey->uplinks[i].own->address.sa.sa_family == AF_INET;
	if (uplink->strays || multihomed)
		doctor_report(survey->doctor, uplink->strays ? SEVERITY_ERROR : SEVERITY_WARNING,
			      "rp-filter",
			      "strict rp_filter on %s %s packets for %s, %s the way back is another link\nMake it loose: sysctl -w net/ipv4/conf/%s/rp_filter=2, and keep that in /etc/sysctl.d.",
			      uplink->link_name, uplink->strays ? "drops" : "will drop",
			      uplink->label.text, uplink->strays ? "since" : "whenever",
			      uplink->link_name);
}

static void report_routing(const struct survey *survey, const struct uplink *uplink)
{
	const struct uplink *stray = uplink->twin && !uplink->strays ? uplink->twin : uplink;
	char link[IF_NAMESIZE] = "?";

	if (uplink->tried && !uplink->routed)
		doctor_report(survey->doctor, SEVERITY_ERROR, "no-route",
			      "no IP route leads from our uplink %s to any peer\nCheck that %s is up and has a gateway: ip route get PEER from %s.",
			      uplink->label.text, uplink->link_name, uplink->label.text);
	if (uplink->twin) {
		if_indextoname(uplink->shared.link, link);
		doctor_report(survey->doctor, SEVERITY_WARNING, "same-gateway",
			      "our uplinks %s and %s both leave by %s%s%s, so they fail together\nRoute each by its source: ip rule add from %s table %d; ip route add default via GATEWAY dev %s table %d.",
			      uplink->twin->label.text, uplink->label.text, link,
			      uplink->shared.gateway[0] ? " and the gateway " : "",
			      uplink->shared.gateway, stray->label.text, 100 + stray->own->id,
			      stray->link_name, 100 + stray->own->id);
	}
	examine_rp_filter(survey, uplink);
}

void doctor_examine_uplinks(struct doctor *doctor)
{
	struct survey survey = { .doctor = doctor, .socket = must(nl_socket_alloc()) };
	const struct rebnl_node *local = &doctor->overlay.local;
	unsigned int problems = doctor->problems;
	struct nl_cache *addresses = NULL;
	int err;

	/* So that each request has one answer: its result or its error. */
	nl_socket_disable_auto_ack(survey.socket);
	err = nl_connect(survey.socket, NETLINK_ROUTE) ?:
	      rtnl_addr_alloc_cache(survey.socket, &addresses);
	if (err)
		die("cannot list this host's addresses: %s", nl_geterror(err));
	for (unsigned int i = 0; i < local->uplink_count; i++)
		locate_uplink(&survey, addresses, &local->uplinks[i]);
	for (size_t i = 0; i < doctor->peer_count; i++) {
		for (unsigned int j = 0; j < doctor->peers[i].uplink_count; j++)
			trace_to(&survey, &doctor->peers[i].uplinks[j].address);
	}
	for (unsigned int i = 0; i < survey.count; i++)
		report_routing(&survey, &survey.uplinks[i]);
	if (doctor->problems == problems)
		doctor_report(doctor, SEVERITY_OK, "uplinks", "uplinks: %s",
			      uplink_list(local->uplinks, local->uplink_count).text);
	nl_cache_free(addresses);
	nl_socket_free(survey.socket);
}
