// SPDX-License-Identifier: GPL-2.0
#include "common/alloc.h"
#include "rebd/exporter.h"
#include "rebd/lookup.h"
#include "rebd/peer.h"

/* Families with a sample for each peer, session or route. */
enum family {
	PEER_CHANNELS,
	PEER_KEY_AGE,
	PEER_SILENCE,
	PEER_HEARD,
	PEER_MEMORY,
	PEER_SENT,
	PEER_RECEIVED,
	PEER_LATE,
	ROUTE_UP,
	ROUTE_IN_USE,
	ROUTE_RTT,
	ROUTE_JITTER,
	ROUTE_LOSS,
	ROUTE_MTU,
	ROUTE_SENT,
	FAMILY_COUNT
};

static const struct {
	const char *name;
	const char *type;
	const char *help;
} families[FAMILY_COUNT] = {
	[PEER_CHANNELS] = { "reb_peer_channels", "gauge", "Channels to the peer." },
	[PEER_KEY_AGE] = { "reb_peer_key_age_seconds", "gauge", "Age of the key in use." },
	[PEER_SILENCE] = { "reb_peer_silence_seconds", "gauge",
			   "Time since the peer was heard, or else since the module was given it." },
	[PEER_HEARD] = { "reb_peer_heard", "gauge",
			 "1 if the peer has been heard since the module was given it." },
	[PEER_MEMORY] = { "reb_peer_memory_bytes", "gauge", "Memory promised to the peer." },
	[PEER_SENT] = { "reb_peer_messages_sent_total", "counter", "Messages to the peer." },
	[PEER_RECEIVED] = { "reb_peer_messages_received_total", "counter",
			    "Messages from the peer." },
	[PEER_LATE] = { "reb_peer_messages_late_total", "counter",
			"Messages that reached the peer after their deadline." },
	[ROUTE_UP] = { "reb_route_up", "gauge", "1 if the route answers." },
	[ROUTE_IN_USE] = { "reb_route_in_use", "gauge", "1 if the route carries data." },
	[ROUTE_RTT] = { "reb_route_rtt_seconds", "gauge", "Smoothed round trip." },
	[ROUTE_JITTER] = { "reb_route_jitter_seconds", "gauge", "Variation of the round trip." },
	[ROUTE_LOSS] = { "reb_route_loss_ratio", "gauge", "Recent loss on the way out." },
	[ROUTE_MTU] = { "reb_route_mtu_bytes", "gauge", "Largest UDP payload." },
	[ROUTE_SENT] = { "reb_route_sent_bytes_total", "counter", "UDP payload sent." },
};

/* A family's samples must stand together, so each gathers in a buffer of its own. */
struct scrape {
	struct evbuffer **buffers;
	const char *peer;
	const struct rebnl_route *route;
};

static void peer_sample(struct scrape *scrape, enum family family, double value)
{
	metrics_sample(scrape->buffers[family], families[family].name, value, "peer", scrape->peer,
		       NULL);
}

static void route_sample(struct scrape *scrape, enum family family, double value)
{
	const struct rebnl_route *route = scrape->route;
	char local[4], remote[4];

	snprintf(local, sizeof(local), "%u", route->local);
	snprintf(remote, sizeof(remote), "%u", route->remote);
	metrics_sample(scrape->buffers[family], families[family].name, value, "peer", scrape->peer,
		       "local", local, "relay", route->relay ? node_id_str(route->relay) : "",
		       "remote", remote, NULL);
}

static void write_route(struct scrape *scrape, const struct rebnl_route *route)
{
	scrape->route = route;
	route_sample(scrape, ROUTE_UP,
		     route->state == REB_ROUTE_UP || route->state == REB_ROUTE_SUSPECT);
	route_sample(scrape, ROUTE_IN_USE, route->in_use);
	if (route->rtt_us != REBNL_UNMEASURED) {
		route_sample(scrape, ROUTE_RTT, route->rtt_us / 1e6);
		route_sample(scrape, ROUTE_JITTER, route->jitter_us / 1e6);
	}
	route_sample(scrape, ROUTE_LOSS, route->loss_ppm / 1e6);
	route_sample(scrape, ROUTE_MTU, route->mtu);
	route_sample(scrape, ROUTE_SENT, (double)route->bytes_sent);
}

static int write_peer(const struct rebnl_peer *peer, void *arg)
{
	const struct rebnl_counters *counters = &peer->counters;
	struct node_id_text name = node_id_format(peer->id);
	struct scrape scrape = { .buffers = arg, .peer = name.text };

	if (rebnl_peer_silence_known(peer)) {
		peer_sample(&scrape, PEER_SILENCE, (double)peer->silence_ms / 1e3);
		peer_sample(&scrape, PEER_HEARD, rebnl_peer_heard(peer));
	}
	if (!peer->session)
		return 0;
	peer_sample(&scrape, PEER_CHANNELS, peer->channels);
	peer_sample(&scrape, PEER_KEY_AGE, (double)peer->key_age_ms / 1e3);
	peer_sample(&scrape, PEER_MEMORY, (double)peer->memory);
	peer_sample(&scrape, PEER_SENT, (double)rebnl_counter(counters, "messages_sent"));
	peer_sample(&scrape, PEER_RECEIVED, (double)rebnl_counter(counters, "messages_received"));
	peer_sample(&scrape, PEER_LATE, (double)rebnl_counter(counters, "messages_late"));
	for (unsigned int i = 0; i < peer->route_count; i++)
		write_route(&scrape, &peer->routes[i]);
	return 0;
}

static bool write_peers(struct evbuffer *out, struct rebd *rebd)
{
	struct evbuffer *buffers[FAMILY_COUNT];
	int err;

	for (unsigned int i = 0; i < FAMILY_COUNT; i++)
		buffers[i] = must(evbuffer_new());
	err = rebnl_dump_peers(rebd->requests, false, write_peer, buffers);
	for (unsigned int i = 0; i < FAMILY_COUNT; i++) {
		if (evbuffer_get_length(buffers[i]))
			metrics_family(out, families[i].name, families[i].type, families[i].help);
		evbuffer_add_buffer(out, buffers[i]);
		evbuffer_free(buffers[i]);
	}
	return !err;
}

static void write_single(struct evbuffer *out, const char *name, const char *type, const char *help,
			 uint64_t value)
{
	metrics_family(out, name, type, help);
	metrics_sample(out, name, (double)value, NULL);
}

static bool write_node(struct evbuffer *out, struct rebd *rebd)
{
	struct rebnl_node node;

	if (rebnl_get_node(rebd->requests, &node))
		return false;
	metrics_family(out, "reb_info", "gauge", "The node and its releases.");
	metrics_sample(out, "reb_info", 1, "node", node_id_str(node.id), "name", node.name,
		       "module", node.version, "daemon", REB_VERSION, "coder", node.coder, NULL);
	for (unsigned int i = 0; i < node.counters.count; i++) {
		const struct rebnl_counter *counter = &node.counters.items[i];
		char name[sizeof(counter->name) + sizeof("reb__total")];

		snprintf(name, sizeof(name), "reb_%s_total", counter->name);
		write_single(out, name, "counter", "A counter of the module; see rebconf stats.",
			     counter->value);
	}
	return true;
}

static unsigned int count_unresolved(const struct uplinks *uplinks)
{
	unsigned int count = 0;

	for (unsigned int i = 0; i < uplinks->count; i++)
		count += uplinks->items[i].lookup && uplinks->items[i].lookup->error;
	return count;
}

static void write_daemon(struct evbuffer *out, struct rebd *rebd)
{
	uint64_t peers = 0, sessions = 0, unanswered = 0;
	uint64_t unresolved = count_unresolved(&rebd->uplinks);
	struct peer *peer;

	for_each_peer(rebd, peer) {
		peers++;
		sessions += peer->session.up;
		unanswered += peer->attempt.complained;
		unresolved += count_unresolved(&peer->uplinks);
	}
	write_single(out, "rebd_peers", "gauge", "Configured peers that have a key.", peers);
	write_single(out, "rebd_sessions", "gauge", "Peers with a session.", sessions);
	write_single(out, "rebd_unanswered_peers", "gauge",
		     "Peers that are needed and do not answer handshakes.", unanswered);
	write_single(out, "rebd_unresolved_names", "gauge", "Host names whose last lookup failed.",
		     unresolved);
	write_single(out, "rebd_config_ok", "gauge", "0 if the last reload was rejected.",
		     !rebd->reload_error);
}

static void write_counters(struct evbuffer *out, const struct rebd_counters *counters)
{
	write_single(out, "rebd_handshakes_started_total", "counter",
		     "Handshakes that this node began.", counters->handshakes_started);
	write_single(out, "rebd_handshakes_completed_total", "counter",
		     "Handshakes that gave a key, as either side.", counters->handshakes_completed);
	write_single(out, "rebd_challenges_sent_total", "counter",
		     "Initiations that had to prove to be no replay.", counters->challenges_sent);
	write_single(out, "rebd_drop_bad_mac_total", "counter",
		     "Handshake messages that failed authentication.", counters->drop_bad_mac);
	write_single(out, "rebd_drop_malformed_total", "counter",
		     "Handshake messages that could not be parsed.", counters->drop_malformed);
	write_single(out, "rebd_drop_stale_total", "counter",
		     "Handshake messages that were late or replayed.", counters->drop_stale);
	write_single(out, "rebd_drop_rate_total", "counter",
		     "Handshake messages from a peer that began too many.", counters->drop_rate);
	write_single(out, "rebd_reloads_total", "counter", "Reloads that were applied.",
		     counters->reloads);
	write_single(out, "rebd_reloads_rejected_total", "counter", "Reloads that were rejected.",
		     counters->reloads_rejected);
}

void exporter_write(struct evbuffer *out, void *arg)
{
	struct rebd *rebd = arg;
	bool ok = write_node(out, rebd) && write_peers(out, rebd);

	write_single(out, "reb_up", "gauge", "1 if the module's state could be read.", ok);
	write_daemon(out, rebd);
	write_counters(out, &rebd->counters);
}
