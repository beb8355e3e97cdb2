/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * REB, the Resilient Event Bus: the generic netlink family.
 *
 * All state belongs to the caller's network namespace. REB_CMD_GET_* is open
 * to everyone; every other request needs CAP_NET_ADMIN. Requests are checked
 * strictly and refused with an extended acknowledgement. Readers skip the
 * commands and attributes that they do not know. A list is its attribute
 * repeated. 64-bit values may be only 4-byte aligned.
 */
#ifndef _UAPI_LINUX_REB_NETLINK_H
#define _UAPI_LINUX_REB_NETLINK_H

#include <linux/types.h>

#define REB_GENL_NAME		"reb"
#define REB_GENL_VERSION	1
#define REB_GENL_MCGRP_EVENTS	"events"

#define REB_UPLINKS_MAX		8	/* of a node; their ids are 0 to 7 */
#define REB_ROUTES_MAX		16	/* installed for one peer */
#define REB_NAME_MAX		63	/* bytes, without the NUL */
#define REB_HANDSHAKE_MAX	448	/* bytes of REB_A_PAYLOAD */
#define REB_KEY_LEN		32

/**
 * enum reb_cmd - requests and notifications; [] marks what is optional
 * @REB_CMD_UNSPEC: unused
 * @REB_CMD_GET_NODE: replies with FAMILY, VERSION, CODER and COUNTER..., and
 *	once configured with NODE, [NAME], UPLINK..., RELAY_RATE, PEER_MEMORY,
 *	KEY_LIFETIME_MS, [RELAY_BACKUP] and, while a daemon is attached,
 *	[CONTROL] and DAEMON.
 * @REB_CMD_SET_NODE: NODE, [NAME], UPLINK..., [RELAY_RATE], [PEER_MEMORY],
 *	[KEY_LIFETIME_MS], [RELAY_BACKUP]. Describes the whole node: what is
 *	left out returns to its default. Applied whole or not at all. An uplink
 *	that stays is not disturbed, and its address need not be local yet.
 *	EBUSY if the namespace is another node.
 * @REB_CMD_DEL_NODE: removes the peers and uplinks. Channels end with ENETDOWN.
 * @REB_CMD_ATTACH: [CONTROL]. Makes this netlink socket the daemon's, until it
 *	closes. EBUSY if there is another.
 * @REB_CMD_GET_PEER: NODE or NAME, or a dump, which [SESSION] limits to peers
 *	with a session. Replies with NODE, [NAME], UPLINK..., INSTANCE, [WANT],
 *	CONTACT, SILENCE_MS, [NO_RELAY], [RELAY_BACKUP] and, if it has state for
 *	the peer, CHANNELS, MEMORY, ROUTE... and COUNTER...; with a key in use,
 *	also SESSION, SESSION_AGE_MS, KEY_AGE_MS, KEY_ID and KEY_TAG. The local
 *	node is not listed.
 * @REB_CMD_SET_PEER: NODE, [NAME], UPLINK..., [NO_RELAY], [RELAY_BACKUP]. Adds
 *	the peer or replaces its description, and leaves its session alone.
 * @REB_CMD_DEL_PEER: NODE. Its channels end with EHOSTUNREACH.
 * @REB_CMD_SET_ROUTES: NODE, ROUTE.... Replaces the peer's routes. Those that
 *	stay keep their measurements. The module probes them all and picks among
 *	them for each segment.
 * @REB_CMD_PROBE: NODE. Probes every route now, or wants a session if there
 *	is none.
 * @REB_CMD_NEW_KEY: NODE, KEY, KEY_ID, PEER_KEY_ID, INSTANCE, PEER_INSTANCE,
 *	[CONFIRMED], [ROUTE], [KEY_TAG]. With CONFIRMED the key is used at once;
 *	without, from the first packet that arrives under it. If PEER_INSTANCE
 *	has changed, the peer's channels end with ECONNRESET at that moment.
 *	ROUTE, with its ADDRESS, tells where the peer was just heard. ESTALE if
 *	INSTANCE is no longer the module's; EEXIST if KEY_ID is taken.
 * @REB_CMD_DEL_SESSION: NODE. Drops its keys and routes. Its channels end
 *	with ECONNRESET.
 * @REB_CMD_HANDSHAKE: as a request, NODE, ROUTE, PAYLOAD: sends a handshake
 *	packet, to the route's ADDRESS if it has one. The route need not be
 *	installed. ENOTCONN if there is no session with its relay; the module
 *	then wants one. To the daemon, NODE, ROUTE, PAYLOAD, INSTANCE: such a
 *	packet has arrived, unauthenticated, and ROUTE leads back.
 * @REB_CMD_GET_CHANNEL: a dump of sockets, each in a CHANNEL.
 * @REB_CMD_WANT_KEY: to the daemon, NODE, INSTANCE, WANT, CHANNELS: the peer
 *	has no key, or has gone silent under the one that it has. Repeated every
 *	second while that holds and something needs the peer.
 * @REB_CMD_SESSION_EVENT: to the events group, NODE, EVENT, CHANNELS, [KEY_ID].
 * @REB_CMD_ROUTE_EVENT: to the events group, NODE, ROUTE: it came up or went down.
 */
enum reb_cmd {
	REB_CMD_UNSPEC,
	REB_CMD_GET_NODE,
	REB_CMD_SET_NODE,
	REB_CMD_DEL_NODE,
	REB_CMD_ATTACH,
	REB_CMD_GET_PEER,
	REB_CMD_SET_PEER,
	REB_CMD_DEL_PEER,
	REB_CMD_SET_ROUTES,
	REB_CMD_PROBE,
	REB_CMD_NEW_KEY,
	REB_CMD_DEL_SESSION,
	REB_CMD_HANDSHAKE,
	REB_CMD_GET_CHANNEL,
	REB_CMD_WANT_KEY,
	REB_CMD_SESSION_EVENT,
	REB_CMD_ROUTE_EVENT,
	/* private: */
	__REB_CMD_MAX
};

#define REB_CMD_MAX (__REB_CMD_MAX - 1)

enum reb_attr {
	REB_A_UNSPEC,
	REB_A_NODE,		/* u32 */
	REB_A_NAME,		/* string */
	REB_A_FAMILY,		/* u32: the socket family's number */
	REB_A_VERSION,		/* string: the module's release */
	REB_A_CODER,		/* string: the coder's instruction set */
	REB_A_DAEMON,		/* u32: the daemon's netlink port */
	REB_A_CONTROL,		/* string: where the daemon takes commands */
	REB_A_RELAY_RATE,	/* u64, bytes a second; 0 turns relaying off */
	REB_A_PEER_MEMORY,	/* u64, bytes that one peer may make us hold */
	REB_A_KEY_LIFETIME_MS,	/* u32, for keys installed from now on */
	REB_A_UPLINK,		/* nest of enum reb_uplink_attr */
	REB_A_ROUTE,		/* nest of enum reb_route_attr */
	REB_A_COUNTER,		/* nest of enum reb_counter_attr */
	REB_A_CHANNEL,		/* nest of enum reb_channel_attr */
	REB_A_NO_RELAY,		/* flag: the peer does not relay for others */
	REB_A_INSTANCE,		/* u64: changes when we forget the peer's channels */
	REB_A_PEER_INSTANCE,	/* u64: the peer's INSTANCE for us */
	REB_A_KEY,		/* struct reb_key_material; never read back */
	REB_A_KEY_ID,		/* u16: in packets to us */
	REB_A_PEER_KEY_ID,	/* u16: in packets to the peer */
	REB_A_CONFIRMED,	/* flag: the peer has proved that it has the key */
	REB_A_PAYLOAD,		/* binary */
	REB_A_WANT,		/* u32, enum reb_want */
	REB_A_EVENT,		/* u32, enum reb_session_event */
	REB_A_SESSION,		/* flag: a key is in use */
	REB_A_SESSION_AGE_MS,	/* u64 */
	REB_A_KEY_AGE_MS,	/* u64 */
	REB_A_SILENCE_MS,	/* u64: since the last authentic packet, or else since it was added */
	REB_A_CHANNELS,		/* u32 */
	REB_A_MEMORY,		/* u64: how much of PEER_MEMORY is promised */
	REB_A_KEY_TAG,		/* u64: the daemon's own note on a key */
	REB_A_CONTACT,		/* u32, enum reb_contact */
	REB_A_RELAY_BACKUP,	/* flag: the node relays over its backup uplinks too */
	__REB_A_MAX
};

#define REB_A_MAX (__REB_A_MAX - 1)

/*
 * A local uplink with the unspecified address takes packets on every address
 * of its family. A peer's uplink without an ADDRESS is reached once the peer
 * has been heard from it.
 */
enum reb_uplink_attr {
	REB_UPLINK_A_UNSPEC,
	REB_UPLINK_A_ID,	/* u8 */
	REB_UPLINK_A_ADDRESS,	/* struct sockaddr_in or sockaddr_in6 */
	REB_UPLINK_A_BACKUP,	/* flag: routes over it carry data only as a last resort */
	__REB_UPLINK_A_MAX
};

#define REB_UPLINK_A_MAX (__REB_UPLINK_A_MAX - 1)

/*
 * LOCAL, RELAY and REMOTE name a route. STATE to BYTES_SENT are read only.
 * SPARE_PORT is there if the peer was heard at a port that the module opened to
 * get past a stale NAT mapping. Pass it back with an answer or a key.
 */
enum reb_route_attr {
	REB_ROUTE_A_UNSPEC,
	REB_ROUTE_A_LOCAL,		/* u8: our uplink */
	REB_ROUTE_A_RELAY,		/* u32: a node; absent on a direct route */
	REB_ROUTE_A_REMOTE,		/* u8: the peer's uplink */
	REB_ROUTE_A_ADDRESS,		/* sockaddr: where a direct route leads now */
	REB_ROUTE_A_STATE,		/* u32, enum reb_route_state */
	REB_ROUTE_A_BACKUP,		/* flag: one of its uplinks is a backup */
	REB_ROUTE_A_IN_USE,		/* flag: carried data in the last second */
	REB_ROUTE_A_RTT_US,		/* u32, smoothed; absent until measured */
	REB_ROUTE_A_LAST_RTT_US,	/* u32; absent until measured */
	REB_ROUTE_A_JITTER_US,		/* u32; absent until measured */
	REB_ROUTE_A_LOSS_PPM,		/* u32: recent loss on the way out */
	REB_ROUTE_A_MTU,		/* u32: the largest UDP payload */
	REB_ROUTE_A_RATE,		/* u64: bytes a second lately delivered */
	REB_ROUTE_A_PACKETS_SENT,	/* u64 */
	REB_ROUTE_A_PACKETS_ACKED,	/* u64 */
	REB_ROUTE_A_PACKETS_LOST,	/* u64 */
	REB_ROUTE_A_BYTES_SENT,		/* u64 */
	REB_ROUTE_A_SPARE_PORT,		/* u16: ours, in place of the uplink's own */
	__REB_ROUTE_A_MAX
};

#define REB_ROUTE_A_MAX (__REB_ROUTE_A_MAX - 1)

/* Counters carry their names, so that an old reader can show a new one. */
enum reb_counter_attr {
	REB_COUNTER_A_UNSPEC,
	REB_COUNTER_A_NAME,	/* string */
	REB_COUNTER_A_VALUE,	/* u64 */
	__REB_COUNTER_A_MAX
};

#define REB_COUNTER_A_MAX (__REB_COUNTER_A_MAX - 1)

enum reb_channel_attr {
	REB_CHANNEL_A_UNSPEC,
	REB_CHANNEL_A_PORT,		/* u16 */
	REB_CHANNEL_A_PEER,		/* u32; absent unless it is a channel */
	REB_CHANNEL_A_PEER_PORT,	/* u16; likewise */
	REB_CHANNEL_A_INODE,		/* u64; 0 before accept() and after close() */
	REB_CHANNEL_A_UID,		/* u32 */
	REB_CHANNEL_A_SEND_QUEUE,	/* u64: bytes; a listener's backlog */
	REB_CHANNEL_A_RECEIVE_QUEUE,	/* u64: bytes; a listener's waiting channels */
	REB_CHANNEL_A_DEADLINE_US,	/* u32 */
	REB_CHANNEL_A_INFO,		/* struct reb_info, of any length */
	__REB_CHANNEL_A_MAX
};

#define REB_CHANNEL_A_MAX (__REB_CHANNEL_A_MAX - 1)

enum reb_route_state {
	REB_ROUTE_NEW,		/* has not answered yet */
	REB_ROUTE_UP,
	REB_ROUTE_SUSPECT,	/* an answer is overdue */
	REB_ROUTE_DOWN,
};

/* The most that has happened since the peer was added. It outlasts sessions. */
enum reb_contact {
	REB_CONTACT_NONE = 1,
	REB_CONTACT_HEARD,
	REB_CONTACT_CHANNEL,	/* it has had a session with a channel */
};

enum reb_want {
	REB_WANT_CHANNEL = 1,	/* a channel or a probe waits for the peer */
	REB_WANT_RELAY,		/* a relayed packet does: direct routes will do */
};

enum reb_session_event {
	REB_SESSION_UP = 1,	/* the first key is in use */
	REB_SESSION_REKEYED,	/* a newer key is in use */
	REB_SESSION_RESTARTED,	/* likewise, and the peer had lost its channels */
	REB_SESSION_DOWN,	/* the keys and routes are gone */
	REB_SESSION_EXPIRED,	/* the key outlived KEY_LIFETIME_MS; channels wait */
	REB_SESSION_ACTIVE,	/* it had no channel and now has one */
};

struct reb_key_material {
	__u8 send_mac[REB_KEY_LEN];
	__u8 send_cipher[REB_KEY_LEN];
	__u8 receive_mac[REB_KEY_LEN];
	__u8 receive_cipher[REB_KEY_LEN];
};

#endif /* _UAPI_LINUX_REB_NETLINK_H */
