// SPDX-License-Identifier: LGPL-2.1
/* Netlink messages to structures. Unknown attributes are skipped. */
#include <linux/genetlink.h>
#include <string.h>

#include "common/netlink.h"
#include "common/util.h"

enum field_kind {
	FIELD_NONE,
	FIELD_NUMBER,	/* of just the member's size */
	FIELD_FLAG,
	FIELD_STRING,
	FIELD_BYTES,	/* as much as both sides know */
};

/* Where an attribute goes. Tables of these are indexed by the attribute's type. */
struct field {
	uint16_t kind;
	uint16_t offset;
	uint16_t size;
};

#define FIELD(kind, type, member) \
	{ FIELD_##kind, offsetof(struct type, member), sizeof(((struct type *)0)->member) }

static const struct field uplink_fields[] = {
	[REB_UPLINK_A_ID]		= FIELD(NUMBER, rebnl_uplink, id),
	[REB_UPLINK_A_ADDRESS]		= FIELD(BYTES, rebnl_uplink, address),
	[REB_UPLINK_A_BACKUP]		= FIELD(FLAG, rebnl_uplink, backup),
};

static const struct field route_fields[] = {
	[REB_ROUTE_A_LOCAL]		= FIELD(NUMBER, rebnl_route, local),
	[REB_ROUTE_A_RELAY]		= FIELD(NUMBER, rebnl_route, relay),
	[REB_ROUTE_A_REMOTE]		= FIELD(NUMBER, rebnl_route, remote),
	[REB_ROUTE_A_ADDRESS]		= FIELD(BYTES, rebnl_route, address),
	[REB_ROUTE_A_STATE]		= FIELD(NUMBER, rebnl_route, state),
	[REB_ROUTE_A_BACKUP]		= FIELD(FLAG, rebnl_route, backup),
	[REB_ROUTE_A_IN_USE]		= FIELD(FLAG, rebnl_route, in_use),
	[REB_ROUTE_A_RTT_US]		= FIELD(NUMBER, rebnl_route, rtt_us),
	[REB_ROUTE_A_LAST_RTT_US]	= FIELD(NUMBER, rebnl_route, last_rtt_us),
	[REB_ROUTE_A_JITTER_US]		= FIELD(NUMBER, rebnl_route, jitter_us),
	[REB_ROUTE_A_LOSS_PPM]		= FIELD(NUMBER, rebnl_route, loss_ppm),
	[REB_ROUTE_A_MTU]		= FIELD(NUMBER, rebnl_route, mtu),
	[REB_ROUTE_A_RATE]		= FIELD(NUMBER, rebnl_route, rate),
	[REB_ROUTE_A_PACKETS_SENT]	= FIELD(NUMBER, rebnl_route, packets_sent),
	[REB_ROUTE_A_PACKETS_ACKED]	= FIELD(NUMBER, rebnl_route, packets_acked),
	[REB_ROUTE_A_PACKETS_LOST]	= FIELD(NUMBER, rebnl_route, packets_lost),
	[REB_ROUTE_A_BYTES_SENT]	= FIELD(NUMBER, rebnl_route, bytes_sent),
	[REB_ROUTE_A_SPARE_PORT]	= FIELD(NUMBER, rebnl_route, spare_port),
};

static const struct field counter_fields[] = {
	[REB_COUNTER_A_NAME]		= FIELD(STRING, rebnl_counter, name),
	[REB_COUNTER_A_VALUE]		= FIELD(NUMBER, rebnl_counter, value),
};

static const struct field node_fields[] = {
	[REB_A_NODE]			= FIELD(NUMBER, rebnl_node, id),
	[REB_A_NAME]			= FIELD(STRING, rebnl_node, name),
	[REB_A_FAMILY]			= FIELD(NUMBER, rebnl_node, family),
	[REB_A_VERSION]			= FIELD(STRING, rebnl_node, version),
	[REB_A_CODER]			= FIELD(STRING, rebnl_node, coder),
	[REB_A_DAEMON]			= FIELD(NUMBER, rebnl_node, daemon),
	[REB_A_CONTROL]			= FIELD(STRING, rebnl_node, control),
	[REB_A_RELAY_RATE]		= FIELD(NUMBER, rebnl_node, relay_rate),
	[REB_A_PEER_MEMORY]		= FIELD(NUMBER, rebnl_node, peer_memory),
	[REB_A_KEY_LIFETIME_MS]		= FIELD(NUMBER, rebnl_node, key_lifetime_ms),
};

static const struct field peer_fields[] = {
	[REB_A_NODE]			= FIELD(NUMBER, rebnl_peer, id),
	[REB_A_NAME]			= FIELD(STRING, rebnl_peer, name),
	[REB_A_NO_RELAY]		= FIELD(FLAG, rebnl_peer, no_relay),
	[REB_A_SESSION]			= FIELD(FLAG, rebnl_peer, session),
	[REB_A_KEY_ID]			= FIELD(NUMBER, rebnl_peer, key_id),
	[REB_A_WANT]			= FIELD(NUMBER, rebnl_peer, want),
	[REB_A_CHANNELS]		= FIELD(NUMBER, rebnl_peer, channels),
	[REB_A_INSTANCE]		= FIELD(NUMBER, rebnl_peer, instance),
	[REB_A_MEMORY]			= FIELD(NUMBER, rebnl_peer, memory),
	[REB_A_SESSION_AGE_MS]		= FIELD(NUMBER, rebnl_peer, session_age_ms),
	[REB_A_KEY_AGE_MS]		= FIELD(NUMBER, rebnl_peer, key_age_ms),
	[REB_A_SILENCE_MS]		= FIELD(NUMBER, rebnl_peer, silence_ms),
	[REB_A_KEY_TAG]			= FIELD(NUMBER, rebnl_peer, key_tag),
	[REB_A_CONTACT]			= FIELD(NUMBER, rebnl_peer, contact),
};

static const struct field channel_fields[] = {
	[REB_CHANNEL_A_PORT]		= FIELD(NUMBER, rebnl_channel, port),
	[REB_CHANNEL_A_PEER]		= FIELD(NUMBER, rebnl_channel, peer),
	[REB_CHANNEL_A_PEER_PORT]	= FIELD(NUMBER, rebnl_channel, peer_port),
	[REB_CHANNEL_A_INODE]		= FIELD(NUMBER, rebnl_channel, inode),
	[REB_CHANNEL_A_UID]		= FIELD(NUMBER, rebnl_channel, uid),
	[REB_CHANNEL_A_SEND_QUEUE]	= FIELD(NUMBER, rebnl_channel, send_queue),
	[REB_CHANNEL_A_RECEIVE_QUEUE]	= FIELD(NUMBER, rebnl_channel, receive_queue),
	[REB_CHANNEL_A_DEADLINE_US]	= FIELD(NUMBER, rebnl_channel, deadline_us),
	[REB_CHANNEL_A_INFO]		= FIELD(BYTES, rebnl_channel, info),
};

static const struct field event_fields[] = {
	[REB_A_NODE]			= FIELD(NUMBER, rebnl_event, node),
	[REB_A_EVENT]			= FIELD(NUMBER, rebnl_event, event),
	[REB_A_WANT]			= FIELD(NUMBER, rebnl_event, want),
	[REB_A_CHANNELS]		= FIELD(NUMBER, rebnl_event, channels),
	[REB_A_KEY_ID]			= FIELD(NUMBER, rebnl_event, key_id),
	[REB_A_INSTANCE]		= FIELD(NUMBER, rebnl_event, instance),
	[REB_A_ROUTE]			= FIELD(FLAG, rebnl_event, has_route),
};

/* @object starts out zeroed. */
static void read_field(const struct nlattr *attr, const struct field *fields, size_t count,
		       void *object)
{
	size_t len = mnl_attr_get_payload_len(attr), room;
	const struct field *field;
	char *member;

	if (mnl_attr_get_type(attr) >= count)
		return;
	field = &fields[mnl_attr_get_type(attr)];
	member = (char *)object + field->offset;
	room = field->size - (field->kind == FIELD_STRING);

	if (field->kind == FIELD_FLAG)
		*(bool *)member = true;
	else if (field->kind != FIELD_NUMBER || len == room)
		memcpy(member, mnl_attr_get_payload(attr), len < room ? len : room);
}

static void read_nest(const struct nlattr *nest, const struct field *fields, size_t count,
		      void *object)
{
	const struct nlattr *attr;

	mnl_attr_for_each_nested(attr, nest)
		read_field(attr, fields, count, object);
}

static void read_route(const struct nlattr *nest, struct rebnl_route *route)
{
	route->rtt_us = REBNL_UNMEASURED;
	route->last_rtt_us = REBNL_UNMEASURED;
	route->jitter_us = REBNL_UNMEASURED;
	read_nest(nest, route_fields, ARRAY_SIZE(route_fields), route);
}

/* The lists that a node and a peer both have. */
static void read_item(const struct nlattr *attr, struct rebnl_uplink *uplinks,
		      unsigned int *uplink_count, struct rebnl_counters *counters)
{
	uint16_t type = mnl_attr_get_type(attr);

	if (type == REB_A_UPLINK && *uplink_count < REB_UPLINKS_MAX)
		read_nest(attr, uplink_fields, ARRAY_SIZE(uplink_fields),
			  &uplinks[(*uplink_count)++]);
	else if (type == REB_A_COUNTER && counters->count < REBNL_COUNTERS_MAX)
		read_nest(attr, counter_fields, ARRAY_SIZE(counter_fields),
			  &counters->items[counters->count++]);
}

void rebnl_parse_node(const struct nlmsghdr *message, struct rebnl_node *node)
{
	const struct nlattr *attr;

	memset(node, 0, sizeof(*node));
	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		read_field(attr, node_fields, ARRAY_SIZE(node_fields), node);
		read_item(attr, node->uplinks, &node->uplink_count, &node->counters);
	}
}

void rebnl_parse_peer(const struct nlmsghdr *message, struct rebnl_peer *peer)
{
	const struct nlattr *attr;

	memset(peer, 0, sizeof(*peer));
	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		read_field(attr, peer_fields, ARRAY_SIZE(peer_fields), peer);
		read_item(attr, peer->uplinks, &peer->uplink_count, &peer->counters);
		if (mnl_attr_get_type(attr) == REB_A_ROUTE && peer->route_count < REB_ROUTES_MAX)
			read_route(attr, &peer->routes[peer->route_count++]);
	}
}

void rebnl_parse_channel(const struct nlmsghdr *message, struct rebnl_channel *channel)
{
	const struct nlattr *attr;

	memset(channel, 0, sizeof(*channel));
	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == REB_A_CHANNEL)
			read_nest(attr, channel_fields, ARRAY_SIZE(channel_fields), channel);
	}
}

void rebnl_parse_event(const struct nlmsghdr *message, struct rebnl_event *event)
{
	const struct genlmsghdr *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attr;

	memset(event, 0, sizeof(*event));
	event->cmd = header->cmd;
	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		read_field(attr, event_fields, ARRAY_SIZE(event_fields), event);
		if (mnl_attr_get_type(attr) == REB_A_ROUTE) {
			read_route(attr, &event->route);
		} else if (mnl_attr_get_type(attr) == REB_A_PAYLOAD) {
			event->payload = mnl_attr_get_payload(attr);
			event->payload_len = mnl_attr_get_payload_len(attr);
		}
	}
}

uint64_t rebnl_counter(const struct rebnl_counters *counters, const char *name)
{
	for (unsigned int i = 0; i < counters->count; i++) {
		if (!strcmp(counters->items[i].name, name))
			return counters->items[i].value;
	}
	return 0;
}

const char *rebnl_route_state_name(uint32_t state)
{
	static const char *const names[] = {
		[REB_ROUTE_NEW] = "new",
		[REB_ROUTE_UP] = "up",
		[REB_ROUTE_SUSPECT] = "suspect",
		[REB_ROUTE_DOWN] = "down",
	};

	return state < ARRAY_SIZE(names) ? names[state] : "unknown";
}

const char *rebnl_session_event_name(uint32_t event)
{
	static const char *const names[] = {
		[REB_SESSION_UP] = "up",
		[REB_SESSION_REKEYED] = "rekeyed",
		[REB_SESSION_RESTARTED] = "restarted",
		[REB_SESSION_DOWN] = "down",
		[REB_SESSION_EXPIRED] = "expired",
		[REB_SESSION_ACTIVE] = "active",
	};

	return event && event < ARRAY_SIZE(names) ? names[event] : "unknown";
}
