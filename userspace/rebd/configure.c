// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <string.h>

#include "common/alloc.h"
#include "rebd/attempt.h"
#include "rebd/configure.h"
#include "rebd/greeting.h"
#include "rebd/local.h"
#include "rebd/module.h"
#include "rebd/names.h"
#include "rebd/recall.h"
#include "rebd/relays.h"
#include "rebd/routes.h"
#include "rebd/session.h"

struct files {
	struct config *config;
	struct keys *keys;
	const struct config_node *line;
};

static void free_files(struct files *files)
{
	keys_free(files->keys);
	config_free(files->config);
}

/* A running node is known by its id, even if its name has gone to another. */
static bool read_files(struct rebd *rebd, struct files *files, struct file_error *error)
{
	const char *dir = rebd->options.config_dir;
	struct config *config = config_load(dir, error);

	*files = (struct files){ .config = config };
	if (!config)
		return false;
	files->line = rebd->line ? config_find(config, rebd->line->id) :
				   config_lookup(config, rebd->options.node);
	if (files->line)
		files->keys = keys_load(dir, config, files->line->id, error);
	else
		file_fail(error, config->path, 0, "%s is not listed; add a line for it",
			  rebd->options.node);
	if (!files->keys)
		config_free(config);
	return files->keys;
}

static struct files swap_files(struct rebd *rebd, const struct files *files)
{
	struct files old = { rebd->config, rebd->keys, rebd->line };

	rebd->config = files->config;
	rebd->keys = files->keys;
	rebd->line = files->line;
	return old;
}

static bool same_uplink(const struct config_uplink *a, const struct config_uplink *b)
{
	if (a->id != b->id || a->backup != b->backup || a->port != b->port)
		return false;
	if (a->host && b->host)
		return !strcmp(a->host, b->host);
	return !address_compare(&a->address, &b->address);
}

/* Keys aside. */
static bool same_line(const struct config_node *a, const struct config_node *b)
{
	if (a->uplink_count != b->uplink_count || a->no_relay != b->no_relay ||
	    a->relay_backup != b->relay_backup || strcmp(a->name, b->name) != 0)
		return false;
	for (unsigned int i = 0; i < a->uplink_count; i++) {
		if (!same_uplink(&a->uplinks[i], &b->uplinks[i]))
			return false;
	}
	return true;
}

static bool is_peer(struct rebd *rebd, const struct config_node *line, bool warn)
{
	struct file_error error;

	if (!line || line == rebd->line)
		return false;
	if (keys_cover(rebd->keys, rebd->config, line, &error))
		return true;
	if (warn)
		log_limited(&rebd->limits.config, LOG_WARNING, "%s; until then it is left out",
			    error.text);
	return false;
}

void configure_read(struct rebd *rebd)
{
	struct file_error error;
	struct files files;

	if (!read_files(rebd, &files, &error))
		die("%s", error.text);
	swap_files(rebd, &files);
}

struct adoption {
	struct rebd *rebd;
	size_t stale_count;
	uint16_t stale[REB_NODE_MAX];	/* no longer peers */
	size_t sessions;
};

static int adopt_peer(const struct rebnl_peer *state, void *arg)
{
	struct adoption *adoption = arg;
	struct peer *peer = peer_find(adoption->rebd, state->id);

	if (peer) {
		uplinks_adopt(&peer->uplinks, state->uplinks, state->uplink_count);
		session_adopt(peer, state);
		adoption->sessions += state->session;
		if (!state->session && rebnl_peer_heard(state))
			recall_start(peer);
	} else if (adoption->stale_count < ARRAY_SIZE(adoption->stale)) {
		adoption->stale[adoption->stale_count++] = state->id;
	}
	return 0;
}

/* Returns how many sessions the module has for our peers. */
static size_t adopt_peers(struct rebd *rebd)
{
	struct adoption *adoption = zalloc(sizeof(*adoption));
	size_t sessions;

	adoption->rebd = rebd;
	if (rebnl_dump_peers(rebd->requests, false, adopt_peer, adoption))
		die("cannot list the module's peers: %s", rebnl_error(rebd->requests));
	for (size_t i = 0; i < adoption->stale_count; i++)
		module_command(rebd, REB_CMD_DEL_PEER, adoption->stale[i]);
	sessions = adoption->sessions;
	free(adoption);
	return sessions;
}

static void claim_namespace(struct rebd *rebd, struct rebnl_node *node)
{
	if (rebnl_get_node(rebd->requests, node))
		die("cannot read the module's state: %s", rebnl_error(rebd->requests));
	if (node->id && rebd->options.reset) {
		rebnl_start(rebd->requests, REB_CMD_DEL_NODE, false);
		if (rebnl_run(rebd->requests, NULL, NULL))
			die("cannot reset the module: %s", rebnl_error(rebd->requests));
		node->id = 0;
		node->uplink_count = 0;
	}
	if (node->id && node->id != rebd->line->id)
		die("this network namespace is %s; run %s in another, or replace it with --reset",
		    node_id_str(node->id), node_id_str(rebd->line->id));
}

void configure_start(struct rebd *rebd)
{
	size_t count = 0, sessions = 0;
	struct rebnl_node node;
	struct peer *peer;

	claim_namespace(rebd, &node);
	for (size_t i = 0; i < rebd->config->node_count; i++) {
		if (is_peer(rebd, &rebd->config->nodes[i], true))
			peer_new(rebd, &rebd->config->nodes[i]);
	}
	relays_configure(rebd);
	if (node.id)
		sessions = adopt_peers(rebd);
	else
		greeting_start(rebd);
	if (local_configure(rebd, rebd->line, &node))
		die("%s:%u: %s", rebd->config->path, rebd->line->line, rebnl_error(rebd->requests));

	for_each_peer(rebd, peer) {
		if (module_set_peer(peer))
			exit(EXIT_FAILURE);
		session_check_credentials(peer, peer->session.tag);
		count++;
	}
	log_info("%s is ready: %zu peer%s, %zu session%s adopted", node_id_str(rebd->line->id),
		 count, plural(count), sessions, plural(sessions));
}

static void retire_peers(struct rebd *rebd, const struct config *old, struct changes *changes)
{
	for (size_t i = 0; i < old->node_count; i++) {
		struct peer *peer = rebd->peers[old->nodes[i].id];
		const struct config_node *line = config_find(rebd->config, old->nodes[i].id);

		if (!peer || is_peer(rebd, line, false))
			continue;
		log_limited(&rebd->limits.session, LOG_INFO, "%s: removed, as its %s is gone",
			    peer->label, line ? "key" : "line");
		module_command(rebd, REB_CMD_DEL_PEER, peer->id);
		peer_free(peer);
		changes->removed++;
	}
}

/* Returns whether anything about it has changed. */
static bool update_peer(struct peer *peer, const struct config_node *line)
{
	uint64_t tag = peer->credentials.tag;
	bool same = same_line(peer->line, line);

	peer_set_line(peer, line);
	if (!same) {
		module_set_peer(peer);
		attempt_hasten(peer);
		session_compare_lines(peer);
	}
	session_check_credentials(peer, tag);
	return !same || tag != peer->credentials.tag;
}

static void apply(struct rebd *rebd, const struct files *old, struct changes *changes)
{
	bool moved = !same_line(old->line, rebd->line);
	struct peer *peer;

	retire_peers(rebd, old->config, changes);
	for (size_t i = 0; i < rebd->config->node_count; i++) {
		const struct config_node *line = &rebd->config->nodes[i];

		if (rebd->peers[line->id]) {
			changes->changed += update_peer(rebd->peers[line->id], line);
		} else if (is_peer(rebd, line, true)) {
			module_set_peer(peer_new(rebd, line));
			changes->added++;
		}
	}
	relays_configure(rebd);
	if (!moved && !changes->added && !changes->changed && !changes->removed)
		return;

	/* Any peer may be another's relay. */
	for_each_peer(rebd, peer) {
		peer->routing.searches = 0;
		if (changes->added)
			peer->routing.all_hints = false;
		routes_changed(peer);
		if (moved) {
			attempt_hasten(peer);
			session_compare_lines(peer);
		}
	}
}

static bool reject(struct rebd *rebd, const struct file_error *error)
{
	rebd->reload_error = must(strdup(error->text));
	rebd->counters.reloads_rejected++;
	log_error("%s; the old configuration stays", error->text);
	return false;
}

bool configure_reload(struct rebd *rebd, struct changes *changes)
{
	struct file_error error;
	struct files files;

	*changes = (struct changes){ 0 };
	free(rebd->reload_error);
	rebd->reload_error = NULL;
	if (!read_files(rebd, &files, &error))
		return reject(rebd, &error);
	if (local_configure(rebd, files.line, NULL)) {
		file_fail(&error, files.config->path, files.line->line, "%s",
			  rebnl_error(rebd->requests));
		free_files(&files);
		return reject(rebd, &error);
	}

	files = swap_files(rebd, &files);
	apply(rebd, &files, changes);
	free_files(&files);
	rebd->counters.reloads++;
	log_info("reloaded: %u peer%s added, %u changed, %u removed", changes->added,
		 plural(changes->added), changes->changed, changes->removed);
	return true;
}
