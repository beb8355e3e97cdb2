/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * A client of REB's netlink family. Link with libmnl.
 *
 * Calls return 0 or -errno. After a failure rebnl_error() has the cause, in the
 * module's words if it gave any. A struct rebnl serves one thread, and a
 * callback makes no request on the one that called it. A request skips the
 * notifications that it meets, so take those on a struct rebnl of their own.
 */
#ifndef REB_COMMON_NETLINK_H
#define REB_COMMON_NETLINK_H

#include <libmnl/libmnl.h>
#include <linux/reb.h>
#include <linux/reb_netlink.h>

#include "common/address.h"

#define REBNL_COUNTERS_MAX	128
#define REBNL_UNMEASURED	UINT32_MAX

struct rebnl_uplink {
	uint8_t id;
	bool backup;
	union address address;
};

struct rebnl_route {
	uint8_t local;
	uint8_t remote;
	uint32_t relay;		/* 0 on a direct route */
	union address address;
	uint16_t spare_port;	/* 0 at the uplink's own port */
	uint32_t state;		/* enum reb_route_state */
	bool backup;
	bool in_use;
	uint32_t rtt_us;	/* these three may be REBNL_UNMEASURED */
	uint32_t last_rtt_us;
	uint32_t jitter_us;
	uint32_t loss_ppm;
	uint32_t mtu;
	uint64_t rate;		/* bytes a second */
	uint64_t packets_sent;
	uint64_t packets_acked;
	uint64_t packets_lost;
	uint64_t bytes_sent;
};

struct rebnl_counter {
	char name[48];
	uint64_t value;
};

struct rebnl_counters {
	unsigned int count;
	struct rebnl_counter items[REBNL_COUNTERS_MAX];
};

/* Here and below, an absent attribute reads as zero. */
struct rebnl_node {
	uint32_t id;		/* 0 until the namespace is configured */
	char name[REB_NAME_MAX + 1];
	uint32_t family;
	char version[64];
	char coder[32];
	uint32_t daemon;	/* 0 if none is attached */
	char control[128];
	uint64_t relay_rate;
	uint64_t peer_memory;
	uint32_t key_lifetime_ms;
	unsigned int uplink_count;
	struct rebnl_uplink uplinks[REB_UPLINKS_MAX];
	struct rebnl_counters counters;
};

struct rebnl_peer {
	uint32_t id;
	char name[REB_NAME_MAX + 1];
	bool no_relay;
	bool session;
	uint16_t key_id;
	uint32_t contact;	/* enum reb_contact; 0 from a module up to 0.1.1 */
	uint32_t want;
	uint32_t channels;
	uint64_t instance;
	uint64_t memory;
	uint64_t session_age_ms;
	uint64_t key_age_ms;
	uint64_t key_tag;
	uint64_t silence_ms;
	unsigned int uplink_count;
	struct rebnl_uplink uplinks[REB_UPLINKS_MAX];
	unsigned int route_count;
	struct rebnl_route routes[REB_ROUTES_MAX];
	struct rebnl_counters counters;
};

struct rebnl_channel {
	uint16_t port;
	uint16_t peer_port;
	uint32_t peer;
	uint32_t uid;
	uint32_t deadline_us;
	uint64_t inode;
	uint64_t send_queue;
	uint64_t receive_queue;
	struct reb_info info;
};

/* HANDSHAKE, WANT_KEY, SESSION_EVENT, ROUTE_EVENT, or a command of a later release. */
struct rebnl_event {
	uint8_t cmd;
	uint32_t node;
	uint32_t event;
	uint32_t want;
	uint32_t channels;
	uint16_t key_id;
	uint64_t instance;
	bool has_route;
	struct rebnl_route route;
	const void *payload;	/* valid during the callback */
	size_t payload_len;
};

/* A callback returns 0, or a -errno that its caller then returns. */
typedef int rebnl_reply_fn(const struct nlmsghdr *reply, void *arg);
typedef int rebnl_peer_fn(const struct rebnl_peer *peer, void *arg);
typedef int rebnl_channel_fn(const struct rebnl_channel *channel, void *arg);
typedef int rebnl_event_fn(const struct rebnl_event *event, void *arg);

struct rebnl;

/* NULL with errno set; EAFNOSUPPORT if the module is not loaded. */
struct rebnl *rebnl_open(void);
void rebnl_close(struct rebnl *nl);
int rebnl_fd(const struct rebnl *nl);
const char *rebnl_error(const struct rebnl *nl);

/*
 * Start a request, add attributes with mnl_attr_put*() and the two helpers (up
 * to 8 KiB), and run it. It is wiped once sent. @reply may be NULL.
 */
struct nlmsghdr *rebnl_start(struct rebnl *nl, uint8_t cmd, bool dump);
void rebnl_put_uplink(struct nlmsghdr *request, const struct rebnl_uplink *uplink);
void rebnl_put_route(struct nlmsghdr *request, const struct rebnl_route *route);
int rebnl_run(struct rebnl *nl, rebnl_reply_fn *reply, void *arg);

/* A request with only a NODE: DEL_PEER, PROBE, DEL_SESSION. */
int rebnl_command(struct rebnl *nl, uint8_t cmd, uint32_t node);

int rebnl_get_node(struct rebnl *nl, struct rebnl_node *node);
int rebnl_get_peer(struct rebnl *nl, uint32_t id, struct rebnl_peer *peer);
int rebnl_get_peer_by_name(struct rebnl *nl, const char *name, struct rebnl_peer *peer);
int rebnl_dump_peers(struct rebnl *nl, bool sessions_only, rebnl_peer_fn *fn, void *arg);
int rebnl_dump_channels(struct rebnl *nl, rebnl_channel_fn *fn, void *arg);

/* Joins the events group. */
int rebnl_subscribe(struct rebnl *nl);

/*
 * Hands over the notifications that wait, up to 256, without blocking.
 * -ENOBUFS means that some were lost; the socket still works.
 */
int rebnl_read_events(struct rebnl *nl, rebnl_event_fn *fn, void *arg);

void rebnl_parse_node(const struct nlmsghdr *message, struct rebnl_node *node);
void rebnl_parse_peer(const struct nlmsghdr *message, struct rebnl_peer *peer);
void rebnl_parse_channel(const struct nlmsghdr *message, struct rebnl_channel *channel);
void rebnl_parse_event(const struct nlmsghdr *message, struct rebnl_event *event);

/* Whether silence_ms counts from the peer's last packet. */
static inline bool rebnl_peer_heard(const struct rebnl_peer *peer)
{
	return peer->session || peer->contact >= REB_CONTACT_HEARD;
}

/* A module up to 0.1.1 tells of silence only during a session. */
static inline bool rebnl_peer_silence_known(const struct rebnl_peer *peer)
{
	return peer->session || peer->contact;
}

/* 0 if there is no such counter. */
uint64_t rebnl_counter(const struct rebnl_counters *counters, const char *name);

/* "up", "suspect"...; "rekeyed", "expired"... */
const char *rebnl_route_state_name(uint32_t state);
const char *rebnl_session_event_name(uint32_t event);

#endif
