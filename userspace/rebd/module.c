// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "rebd/module.h"

static int check(struct rebd *rebd, uint32_t id, const char *action, int err)
{
	if (err)
		log_limited(&rebd->limits.module, LOG_ERR, "%s: cannot %s: %s", node_id_str(id),
			    action, rebnl_error(rebd->requests));
	return err;
}

static struct nlmsghdr *start(struct rebd *rebd, uint8_t cmd, uint32_t id)
{
	struct nlmsghdr *request = rebnl_start(rebd->requests, cmd, false);

	mnl_attr_put_u32(request, REB_A_NODE, id);
	return request;
}

static int run(struct rebd *rebd)
{
	return rebnl_run(rebd->requests, NULL, NULL);
}

static void put_uplink(struct nlmsghdr *request, const struct uplink *uplink, bool with_address)
{
	struct rebnl_uplink described = { .id = uplink->id, .backup = uplink->backup };

	if (with_address)
		described.address = uplink->address;
	rebnl_put_uplink(request, &described);
}

static void put_route(struct nlmsghdr *request, const struct route *route,
		      const union address *address, uint16_t spare_port)
{
	struct rebnl_route described = {
		.local = route->local,
		.remote = route->remote,
		.relay = route->relay,
		.spare_port = spare_port,
	};

	if (address)
		described.address = *address;
	rebnl_put_route(request, &described);
}

struct route route_from_module(const struct rebnl_route *route)
{
	struct route result = {
		.local = route->local,
		.remote = route->remote,
		.relay = route->relay,
		.backup = route->backup,
		.health = ROUTE_WORKING,
	};

	if (route->state == REB_ROUTE_NEW)
		result.health = ROUTE_PENDING;
	else if (route->state == REB_ROUTE_DOWN)
		result.health = ROUTE_FAILED;
	return result;
}

static int set_node(struct rebd *rebd, const struct config_node *line,
		    const struct uplinks *uplinks, bool relay_backup)
{
	struct nlmsghdr *request = start(rebd, REB_CMD_SET_NODE, line->id);
	const struct options *options = &rebd->options;
	uint64_t relay_rate = line->no_relay ? 0 : options->relay_rate;

	if (*line->name)
		mnl_attr_put_strz(request, REB_A_NAME, line->name);
	for (unsigned int i = 0; i < uplinks->count; i++) {
		if (uplinks->items[i].address.sa.sa_family != AF_UNSPEC)
			put_uplink(request, &uplinks->items[i], true);
	}
	if (relay_rate != OPTION_DEFAULT)
		mnl_attr_put_u64(request, REB_A_RELAY_RATE, relay_rate);
	if (options->peer_memory != OPTION_DEFAULT)
		mnl_attr_put_u64(request, REB_A_PEER_MEMORY, options->peer_memory);
	mnl_attr_put_u32(request, REB_A_KEY_LIFETIME_MS, options->key_lifetime_ms);
	if (relay_backup)
		mnl_attr_put(request, REB_A_RELAY_BACKUP, 0, "");
	return run(rebd);
}

/* A module up to 0.1.1 refuses RELAY_BACKUP, and always acts as if it were set. */
int module_set_node(struct rebd *rebd, const struct config_node *line,
		    const struct uplinks *uplinks)
{
	int err = set_node(rebd, line, uplinks, line->relay_backup);

	return err == -EINVAL && line->relay_backup ? set_node(rebd, line, uplinks, false) : err;
}

static int set_peer(struct peer *peer, bool relay_backup)
{
	struct nlmsghdr *request = start(peer->rebd, REB_CMD_SET_PEER, peer->id);
	const struct uplink *uplinks = peer->uplinks.items;

	if (*peer->line->name)
		mnl_attr_put_strz(request, REB_A_NAME, peer->line->name);
	if (!config_node_relays(peer->line))
		mnl_attr_put(request, REB_A_NO_RELAY, 0, "");
	if (relay_backup)
		mnl_attr_put(request, REB_A_RELAY_BACKUP, 0, "");
	for (unsigned int i = 0; i < peer->uplinks.count; i++)
		put_uplink(request, &uplinks[i], uplink_addressable(&uplinks[i]));
	return run(peer->rebd);
}

int module_set_peer(struct peer *peer)
{
	int err = set_peer(peer, peer->line->relay_backup);

	if (err == -EINVAL && peer->line->relay_backup)
		err = set_peer(peer, false);
	return check(peer->rebd, peer->id, "configure it", err);
}

int module_get_peer(struct peer *peer, struct rebnl_peer *state)
{
	return check(peer->rebd, peer->id, "read its state",
		     rebnl_get_peer(peer->rebd->requests, peer->id, state));
}

int module_command(struct rebd *rebd, uint8_t cmd, uint32_t id)
{
	return check(rebd, id, cmd == REB_CMD_PROBE ? "probe it" : "remove it",
		     rebnl_command(rebd->requests, cmd, id));
}

int module_set_routes(struct peer *peer, const struct route *routes, unsigned int count)
{
	struct nlmsghdr *request = start(peer->rebd, REB_CMD_SET_ROUTES, peer->id);

	for (unsigned int i = 0; i < count; i++)
		put_route(request, &routes[i], NULL, 0);
	return check(peer->rebd, peer->id, "set its routes", run(peer->rebd));
}

int module_new_key(struct peer *peer, const struct session_key *key,
		   const struct rebnl_route *heard)
{
	struct nlmsghdr *request = start(peer->rebd, REB_CMD_NEW_KEY, peer->id);
	int err;

	mnl_attr_put(request, REB_A_KEY, sizeof(key->material), &key->material);
	mnl_attr_put_u16(request, REB_A_KEY_ID, key->ours.key_id);
	mnl_attr_put_u16(request, REB_A_PEER_KEY_ID, key->theirs.key_id);
	mnl_attr_put_u64(request, REB_A_INSTANCE, key->ours.instance);
	mnl_attr_put_u64(request, REB_A_PEER_INSTANCE, key->theirs.instance);
	mnl_attr_put_u64(request, REB_A_KEY_TAG, peer->credentials.tag);
	if (heard) {
		mnl_attr_put(request, REB_A_CONFIRMED, 0, "");
		rebnl_put_route(request, heard);
	}
	err = run(peer->rebd);

	/* The next handshake cures these two. */
	if (err == -ESTALE || err == -EEXIST)
		return err;
	return check(peer->rebd, peer->id, "install a key", err);
}

static int send_from(struct peer *peer, const struct route *route, const union address *address,
		     uint16_t spare_port, const struct sealed_message *message)
{
	struct nlmsghdr *request = start(peer->rebd, REB_CMD_HANDSHAKE, peer->id);
	int err;

	put_route(request, route, address, spare_port);
	mnl_attr_put(request, REB_A_PAYLOAD, message->len, message->data);

	/* A route that cannot be used is as good as one that loses packets. */
	err = run(peer->rebd);
	if (err)
		log_limited(&peer->rebd->limits.module, LOG_DEBUG,
			    "%s: cannot send a handshake: %s", peer->label,
			    rebnl_error(peer->rebd->requests));
	return err;
}

int module_send(struct peer *peer, const struct route *route, const union address *address,
		const struct sealed_message *message)
{
	return send_from(peer, route, address, 0, message);
}

int module_reply(struct peer *peer, const struct rebnl_event *event,
		 const struct sealed_message *message)
{
	struct route route = route_from_module(&event->route);

	return send_from(peer, &route, route.relay ? NULL : &event->route.address,
			 event->route.spare_port, message);
}
