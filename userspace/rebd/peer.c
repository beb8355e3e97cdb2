// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>

#include "common/alloc.h"
#include "rebd/attempt.h"
#include "rebd/greeting.h"
#include "rebd/module.h"
#include "rebd/names.h"
#include "rebd/routes.h"
#include "rebd/session.h"

/* Rounds of a handshake that one address of a name gets before the next has its turn. */
#define ROUNDS_PER_ADDRESS 3

struct peer *peer_find(struct rebd *rebd, uint32_t id)
{
	return id <= REB_NODE_MAX ? rebd->peers[id] : NULL;
}

struct peer *peer_next(struct rebd *rebd, size_t *place)
{
	while (*place < rebd->config->node_count) {
		struct peer *peer = rebd->peers[rebd->config->nodes[(*place)++].id];

		if (peer)
			return peer;
	}
	return NULL;
}

static unsigned int place_in_answer(const struct uplink *uplink)
{
	const struct lookup *lookup = uplink->lookup;
	unsigned int i = 0;

	while (i < lookup->count && address_compare(&lookup->addresses[i], &uplink->address))
		i++;
	return i;
}

/* The first address from place @first on that one of our uplinks can reach, if any. */
static const union address *pick_address(const struct peer *peer, const struct lookup *lookup,
					 unsigned int first)
{
	unsigned int families = uplinks_families(&peer->rebd->uplinks);

	for (unsigned int i = 0; i < lookup->count; i++) {
		const union address *address = &lookup->addresses[(first + i) % lookup->count];

		if (address_family_bit(address) & families)
			return address;
	}
	return &lookup->addresses[0];
}

static bool move_uplink(struct peer *peer, struct uplink *uplink, const union address *address)
{
	bool first = uplink->address.sa.sa_family == AF_UNSPEC;

	if (!address_compare(address, &uplink->address))
		return false;
	uplink->address = *address;
	log_limited(&peer->rebd->limits.lookup, first ? LOG_DEBUG : LOG_INFO, "%s: %s is now %s",
		    peer->label, uplink->lookup->host, address_str(address));
	module_set_peer(peer);
	routes_changed(peer);
	return true;
}

static void on_lookup(struct lookup *lookup, void *arg)
{
	struct peer *peer = arg;
	struct uplink *uplink = uplinks_find_lookup(&peer->uplinks, lookup);

	report_lookup(peer->rebd, peer->id, lookup);
	if (lookup->count &&
	    move_uplink(peer, uplink, pick_address(peer, lookup, place_in_answer(uplink)))) {
		attempt_hasten(peer);
		greeting_send(peer);
	}
}

void peer_doubt_addresses(struct peer *peer)
{
	unsigned int unanswered = peer->session.unanswered;
	bool next = unanswered && unanswered % ROUNDS_PER_ADDRESS == 0;

	for (unsigned int i = 0; i < peer->uplinks.count; i++) {
		struct uplink *uplink = &peer->uplinks.items[i];

		if (!uplink->lookup)
			continue;
		lookup_hasten(uplink->lookup);
		if (next && uplink->lookup->count > 1 && !peer->attempt.rekey)
			move_uplink(peer, uplink,
				    pick_address(peer, uplink->lookup, place_in_answer(uplink) + 1));
	}
}

void peer_set_line(struct peer *peer, const struct config_node *line)
{
	struct rebd *rebd = peer->rebd;
	struct noise_keys keys = { .psk = keys_pairwise(rebd->keys, line->id) };
	struct uplinks old = peer->uplinks;

	peer->line = line;
	peer->session.peer_line = 0;
	snprintf(peer->label, sizeof(peer->label), *line->name ? "%s (%s)" : "%s%s",
		 node_id_str(line->id), line->name);
	if (keys_use_public(rebd->keys, rebd->config, line)) {
		keys.private_key = rebd->keys->private_key;
		keys.public_key = rebd->keys->public_key;
		keys.remote_key = line->public_key;
	}
	credentials_init(&peer->credentials, rebd->line->id, line->id, &keys);
	uplinks_build(rebd, &peer->uplinks, &old, line, on_lookup, peer);
	uplinks_release(&old, &peer->uplinks);
}

struct peer *peer_new(struct rebd *rebd, const struct config_node *line)
{
	struct peer *peer = zalloc(sizeof(*peer));

	peer->rebd = rebd;
	peer->id = line->id;
	peer_set_line(peer, line);
	session_init(peer);
	attempt_init(peer);
	routes_init(peer);
	rebd->peers[peer->id] = peer;
	return peer;
}

void peer_free(struct peer *peer)
{
	peer->rebd->peers[peer->id] = NULL;
	uplinks_release(&peer->uplinks, NULL);
	event_free(peer->session.rekey_timer);
	event_free(peer->session.responder_timer);
	event_free(peer->attempt.timer);
	event_free(peer->routing.timer);
	if (peer->recall.timer)
		event_free(peer->recall.timer);
	sodium_memzero(peer, sizeof(*peer));
	free(peer);
}
