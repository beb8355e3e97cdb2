// SPDX-License-Identifier: LGPL-2.1
/* Requests, replies and notifications. netlink_parse.c reads what they carry. */
#include <errno.h>
#include <linux/genetlink.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/netlink.h"
#include "common/util.h"

#define REQUEST_SIZE	(8192 + NLMSG_HDRLEN + GENL_HDRLEN)

/* The kernel fills at most this much of a dump at a time. */
#define REPLY_SIZE	32768

/* So that a flood of notifications leaves the caller time for other work. */
#define EVENTS_MAX	256

struct rebnl {
	struct mnl_socket *socket;
	uint16_t family;
	uint32_t events_group;
	uint32_t sequence;
	char error[256];

	_Alignas(struct nlmsghdr) char request[REQUEST_SIZE];
	_Alignas(struct nlmsghdr) char reply[REPLY_SIZE];
};

int rebnl_fd(const struct rebnl *nl)
{
	return mnl_socket_get_fd(nl->socket);
}

const char *rebnl_error(const struct rebnl *nl)
{
	return nl->error;
}

static int note_error(struct rebnl *nl, int err)
{
	char buffer[128];

	if (err && !nl->error[0])
		snprintf(nl->error, sizeof(nl->error), "%s",
			 strerror_r(-err, buffer, sizeof(buffer)));
	return err;
}

static struct nlmsghdr *start(struct rebnl *nl, uint16_t family, uint8_t cmd, bool dump)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(nl->request);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	request->nlmsg_type = family;
	request->nlmsg_flags = NLM_F_REQUEST | (dump ? NLM_F_DUMP : NLM_F_ACK);
	/* Notifications have the number 0. */
	request->nlmsg_seq = ++nl->sequence ?: ++nl->sequence;
	header->cmd = cmd;
	header->version = REB_GENL_VERSION;
	return request;
}

struct nlmsghdr *rebnl_start(struct rebnl *nl, uint8_t cmd, bool dump)
{
	return start(nl, nl->family, cmd, dump);
}

static void put_address(struct nlmsghdr *request, uint16_t type, const union address *address)
{
	if (address_len(address))
		mnl_attr_put(request, type, address_len(address), address);
}

void rebnl_put_uplink(struct nlmsghdr *request, const struct rebnl_uplink *uplink)
{
	struct nlattr *nest = mnl_attr_nest_start(request, REB_A_UPLINK);

	mnl_attr_put_u8(request, REB_UPLINK_A_ID, uplink->id);
	put_address(request, REB_UPLINK_A_ADDRESS, &uplink->address);
	if (uplink->backup)
		mnl_attr_put(request, REB_UPLINK_A_BACKUP, 0, "");
	mnl_attr_nest_end(request, nest);
}

void rebnl_put_route(struct nlmsghdr *request, const struct rebnl_route *route)
{
	struct nlattr *nest = mnl_attr_nest_start(request, REB_A_ROUTE);

	mnl_attr_put_u8(request, REB_ROUTE_A_LOCAL, route->local);
	mnl_attr_put_u8(request, REB_ROUTE_A_REMOTE, route->remote);
	if (route->relay)
		mnl_attr_put_u32(request, REB_ROUTE_A_RELAY, route->relay);
	put_address(request, REB_ROUTE_A_ADDRESS, &route->address);
	if (route->spare_port)
		mnl_attr_put_u16(request, REB_ROUTE_A_SPARE_PORT, route->spare_port);
	mnl_attr_nest_end(request, nest);
}

/* Returns the length, or -errno. What does not come from the kernel reads as empty. */
static int receive(struct rebnl *nl, int flags)
{
	struct sockaddr_nl from = {};
	socklen_t from_len = sizeof(from);
	ssize_t len;

	len = TEMP_FAILURE_RETRY(recvfrom(rebnl_fd(nl), nl->reply, sizeof(nl->reply),
					  flags | MSG_TRUNC, (struct sockaddr *)&from, &from_len));
	if (len < 0)
		return -errno;
	if (from.nl_pid)
		return 0;
	return len > REPLY_SIZE ? -EMSGSIZE : len;
}

/* The result in an NLMSG_ERROR or NLMSG_DONE. NETLINK_CAP_ACK keeps the request out of it. */
static int read_result(struct rebnl *nl, const struct nlmsghdr *message)
{
	size_t offset = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	const struct nlattr *attr;
	int result;

	if (mnl_nlmsg_get_payload_len(message) < offset)
		return -EPROTO;
	result = *(const int *)mnl_nlmsg_get_payload(message);
	if (result >= 0)
		return 0;
	if (!(message->nlmsg_flags & NLM_F_ACK_TLVS))
		return result;
	mnl_attr_for_each(attr, message, offset) {
		if (mnl_attr_get_type(attr) == NLMSGERR_ATTR_MSG)
			snprintf(nl->error, sizeof(nl->error), "%.*s",
				 mnl_attr_get_payload_len(attr), mnl_attr_get_str(attr));
	}
	return result;
}

/* Reads to the end even after a callback fails, or the next dump would be refused. */
static int read_replies(struct rebnl *nl, rebnl_reply_fn *reply, void *arg)
{
	int flags = 0, err = 0;

	for (;;) {
		const struct nlmsghdr *message = (struct nlmsghdr *)nl->reply;
		int len = receive(nl, flags);

		/* The queue overflowed. The answer is in it already, or else it was lost. */
		if (len == -ENOBUFS) {
			flags = MSG_DONTWAIT;
			continue;
		}
		if (len < 0)
			return len == -EAGAIN ? -ENOBUFS : len;
		for (; mnl_nlmsg_ok(message, len); message = mnl_nlmsg_next(message, &len)) {
			if (message->nlmsg_seq != nl->sequence)
				continue;
			if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
				return read_result(nl, message) ?: err;
			if (reply && !err && message->nlmsg_type >= NLMSG_MIN_TYPE)
				err = reply(message, arg);
		}
	}
}

int rebnl_run(struct rebnl *nl, rebnl_reply_fn *reply, void *arg)
{
	struct nlmsghdr *request = (struct nlmsghdr *)nl->request;
	size_t len = request->nlmsg_len;
	int err = 0;

	nl->error[0] = '\0';
	if (TEMP_FAILURE_RETRY(mnl_socket_sendto(nl->socket, request, len)) < 0)
		err = -errno;
	explicit_bzero(request, len);
	return note_error(nl, err ?: read_replies(nl, reply, arg));
}

static void read_group(struct rebnl *nl, const struct nlattr *group)
{
	const struct nlattr *attr;
	bool wanted = false;
	uint32_t id = 0;

	mnl_attr_for_each_nested(attr, group) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_ID)
			id = mnl_attr_get_u32(attr);
		else if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_NAME)
			wanted = !strcmp(mnl_attr_get_str(attr), REB_GENL_MCGRP_EVENTS);
	}
	if (wanted)
		nl->events_group = id;
}

static int read_family(const struct nlmsghdr *message, void *arg)
{
	const struct nlattr *attr, *group;
	struct rebnl *nl = arg;

	mnl_attr_for_each(attr, message, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_FAMILY_ID)
			nl->family = mnl_attr_get_u16(attr);
		if (mnl_attr_get_type(attr) != CTRL_ATTR_MCAST_GROUPS)
			continue;
		mnl_attr_for_each_nested(group, attr)
			read_group(nl, group);
	}
	return 0;
}

static int find_family(struct rebnl *nl)
{
	int on = 1, err;

	nl->socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	if (!nl->socket || mnl_socket_bind(nl->socket, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_CAP_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_EXT_ACK, &on, sizeof(on)))
		return -errno;
	mnl_attr_put_strz(start(nl, GENL_ID_CTRL, CTRL_CMD_GETFAMILY, false),
			  CTRL_ATTR_FAMILY_NAME, REB_GENL_NAME);
	err = rebnl_run(nl, read_family, nl);
	return err == -ENOENT ? -EAFNOSUPPORT : err;
}

struct rebnl *rebnl_open(void)
{
	struct rebnl *nl = calloc(1, sizeof(*nl));
	int err;

	if (!nl)
		return NULL;
	err = find_family(nl);
	if (!err)
		return nl;
	rebnl_close(nl);
	errno = -err;
	return NULL;
}

void rebnl_close(struct rebnl *nl)
{
	if (nl && nl->socket)
		mnl_socket_close(nl->socket);
	free(nl);
}

int rebnl_command(struct rebnl *nl, uint8_t cmd, uint32_t node)
{
	mnl_attr_put_u32(rebnl_start(nl, cmd, false), REB_A_NODE, node);
	return rebnl_run(nl, NULL, NULL);
}

static int store_node(const struct nlmsghdr *reply, void *node)
{
	rebnl_parse_node(reply, node);
	return 0;
}

int rebnl_get_node(struct rebnl *nl, struct rebnl_node *node)
{
	rebnl_start(nl, REB_CMD_GET_NODE, false);
	return rebnl_run(nl, store_node, node);
}

static int store_peer(const struct nlmsghdr *reply, void *peer)
{
	rebnl_parse_peer(reply, peer);
	return 0;
}

int rebnl_get_peer(struct rebnl *nl, uint32_t id, struct rebnl_peer *peer)
{
	mnl_attr_put_u32(rebnl_start(nl, REB_CMD_GET_PEER, false), REB_A_NODE, id);
	return rebnl_run(nl, store_peer, peer);
}

int rebnl_get_peer_by_name(struct rebnl *nl, const char *name, struct rebnl_peer *peer)
{
	if (strlen(name) > REB_NAME_MAX) {
		nl->error[0] = '\0';
		return note_error(nl, -ENAMETOOLONG);
	}
	mnl_attr_put_strz(rebnl_start(nl, REB_CMD_GET_PEER, false), REB_A_NAME, name);
	return rebnl_run(nl, store_peer, peer);
}

struct dump {
	rebnl_peer_fn *peer;
	rebnl_channel_fn *channel;
	void *arg;
};

static int pass_peer(const struct nlmsghdr *reply, void *arg)
{
	struct dump *dump = arg;
	struct rebnl_peer peer;

	rebnl_parse_peer(reply, &peer);
	return dump->peer(&peer, dump->arg);
}

int rebnl_dump_peers(struct rebnl *nl, bool sessions_only, rebnl_peer_fn *fn, void *arg)
{
	struct nlmsghdr *request = rebnl_start(nl, REB_CMD_GET_PEER, true);
	struct dump dump = { .peer = fn, .arg = arg };

	if (sessions_only)
		mnl_attr_put(request, REB_A_SESSION, 0, "");
	return rebnl_run(nl, pass_peer, &dump);
}

static int pass_channel(const struct nlmsghdr *reply, void *arg)
{
	struct rebnl_channel channel;
	struct dump *dump = arg;

	rebnl_parse_channel(reply, &channel);
	return dump->channel(&channel, dump->arg);
}

int rebnl_dump_channels(struct rebnl *nl, rebnl_channel_fn *fn, void *arg)
{
	struct dump dump = { .channel = fn, .arg = arg };

	rebnl_start(nl, REB_CMD_GET_CHANNEL, true);
	return rebnl_run(nl, pass_channel, &dump);
}

int rebnl_subscribe(struct rebnl *nl)
{
	nl->error[0] = '\0';
	if (mnl_socket_setsockopt(nl->socket, NETLINK_ADD_MEMBERSHIP, &nl->events_group,
				  sizeof(nl->events_group)))
		return note_error(nl, -errno);
	return 0;
}

int rebnl_read_events(struct rebnl *nl, rebnl_event_fn *fn, void *arg)
{
	nl->error[0] = '\0';
	for (int i = 0; i < EVENTS_MAX; i++) {
		const struct nlmsghdr *message = (struct nlmsghdr *)nl->reply;
		int len = receive(nl, MSG_DONTWAIT);

		if (len < 0)
			return len == -EAGAIN ? 0 : note_error(nl, len);
		for (; mnl_nlmsg_ok(message, len); message = mnl_nlmsg_next(message, &len)) {
			struct rebnl_event event;
			int err;

			if (message->nlmsg_type != nl->family)
				continue;
			rebnl_parse_event(message, &event);
			err = fn(&event, arg);
			if (err)
				return note_error(nl, err);
		}
	}
	return 0;
}
