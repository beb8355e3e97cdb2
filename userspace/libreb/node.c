// SPDX-License-Identifier: LGPL-2.1
/* Nodes, their names and their addresses, as the module knows them. */
#include <errno.h>
#include <libreb.h>
#include <stdlib.h>
#include <string.h>

#include "common/netlink.h"
#include "common/node_id.h"

_Static_assert(REB_NAME_SIZE > REB_NAME_MAX, "REB_NAME_SIZE must hold any name");

/* On the heap, since callers may have small stacks. */
struct query {
	struct rebnl *nl;
	struct rebnl_node local;
	struct rebnl_peer peer;
};

/* Ends @query, and turns -errno into the library's way of failing. */
static int query_end(struct query *query, int result)
{
	rebnl_close(query->nl);
	free(query);
	if (result >= 0)
		return result;
	errno = -result;
	return -1;
}

static struct query *query_start(bool configured)
{
	struct query *query = calloc(1, sizeof(*query));
	int err;

	if (!query)
		return NULL;
	query->nl = rebnl_open();
	err = query->nl ? rebnl_get_node(query->nl, &query->local) : -errno;
	if (!err && configured && !query->local.id)
		err = -ENETDOWN;
	if (!err)
		return query;
	query_end(query, err);
	return NULL;
}

static int peer_error(int err)
{
	return err == -ENOENT || err == -ENAMETOOLONG || err == -EINVAL ? -EHOSTUNREACH : err;
}

/* Fills query->peer, for the local node too. */
static int query_node(struct query *query, uint32_t node)
{
	struct rebnl_peer *peer = &query->peer;

	if (!node_id_valid(node))
		return -EINVAL;
	if (node != query->local.id)
		return peer_error(rebnl_get_peer(query->nl, node, peer));
	memcpy(peer->name, query->local.name, sizeof(peer->name));
	memcpy(peer->uplinks, query->local.uplinks, sizeof(peer->uplinks));
	peer->uplink_count = query->local.uplink_count;
	return 0;
}

static int copy_string(char *to, size_t size, const char *from)
{
	size_t len = strlen(from);

	if (len >= size)
		return -ERANGE;
	memcpy(to, from, len + 1);
	return 0;
}

int reb_family(void)
{
	struct query *query = query_start(false);

	return query ? query_end(query, query->local.family) : -1;
}

int reb_local_node(uint32_t *node)
{
	struct query *query = query_start(true);

	if (!query)
		return -1;
	*node = query->local.id;
	return query_end(query, 0);
}

int reb_node_by_name(const char *name, uint32_t *node)
{
	char lower[REB_NAME_SIZE];
	struct query *query;
	int err;

	if (!node_id_parse(name, node))
		return 0;
	if (!*name || copy_string(lower, sizeof(lower), name)) {
		errno = EHOSTUNREACH;
		return -1;
	}
	/* Not tolower(): the caller's locale may be Turkish. */
	for (char *c = lower; *c; c++)
		*c += *c >= 'A' && *c <= 'Z' ? 'a' - 'A' : 0;

	query = query_start(true);
	if (!query)
		return -1;
	if (!strcmp(lower, query->local.name)) {
		*node = query->local.id;
		return query_end(query, 0);
	}
	err = peer_error(rebnl_get_peer_by_name(query->nl, lower, &query->peer));
	if (!err)
		*node = query->peer.id;
	return query_end(query, err);
}

int reb_node_id(uint32_t node, char *id, size_t size)
{
	int err = node_id_valid(node) ? copy_string(id, size, node_id_str(node)) : -EINVAL;

	if (!err)
		return 0;
	errno = -err;
	return -1;
}

int reb_node_name(uint32_t node, char *name, size_t size)
{
	struct query *query = query_start(false);
	int err;

	if (!query)
		return -1;
	/* A node that has left the overlay still has its identifier. */
	err = query_node(query, node);
	if (err && err != -EHOSTUNREACH && err != -ENETDOWN)
		return query_end(query, err);
	if (err || !query->peer.name[0])
		return query_end(query, copy_string(name, size, node_id_str(node)));
	return query_end(query, copy_string(name, size, query->peer.name));
}

int reb_parse_address(const char *text, struct sockaddr_reb *address)
{
	struct sockaddr_reb parsed = {};
	char name[HOST_SIZE];
	int family;

	if (address_split(text, name, &parsed.sreb_port)) {
		errno = EINVAL;
		return -1;
	}
	family = reb_family();
	if (family < 0 || reb_node_by_name(name, &parsed.sreb_node))
		return -1;
	parsed.sreb_family = family;
	*address = parsed;
	return 0;
}

struct node_list {
	uint32_t *nodes;
	size_t max;
	size_t count;
};

static int list_peer(const struct rebnl_peer *peer, void *arg)
{
	struct node_list *list = arg;

	if (list->count < list->max)
		list->nodes[list->count] = peer->id;
	list->count++;
	return 0;
}

ssize_t reb_remote_nodes(uint32_t *nodes, size_t max)
{
	struct node_list list = { .nodes = nodes, .max = max };
	struct query *query = query_start(true);
	int err;

	if (!query)
		return -1;
	err = rebnl_dump_peers(query->nl, false, list_peer, &list);
	return query_end(query, err ?: (int)list.count);
}

ssize_t reb_node_uplinks(uint32_t node, struct sockaddr_storage *uplinks, size_t max)
{
	struct query *query = query_start(true);
	int err;

	if (!query)
		return -1;
	err = query_node(query, node);
	for (size_t i = 0; !err && i < query->peer.uplink_count && i < max; i++) {
		memset(&uplinks[i], 0, sizeof(uplinks[i]));
		memcpy(&uplinks[i], &query->peer.uplinks[i].address, sizeof(union address));
	}
	return query_end(query, err ?: (int)query->peer.uplink_count);
}
