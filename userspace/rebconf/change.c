// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <unistd.h>

#include "rebconf/change.h"
#include "rebconf/files.h"
#include "rebconf/output.h"
#include "rebconf/reload.h"
#include "rebconf/words.h"

static bool is_same_folder(const char *a, const char *b)
{
	struct stat first, second;

	return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static void find_folder(struct change *change)
{
	const char *given = change->command->options[OPTION_CONFIG], *running;
	json_t *status;

	snprintf(change->dir, sizeof(change->dir), "%s", option_config(change->command));
	if (!overlay_try_open(&change->overlay) || !change->overlay.local.daemon)
		return;
	status = daemon_ask(&change->overlay, "status");
	if (daemon_refusal(status) && !given)
		die("%s", daemon_refusal(status));
	running = json_get_string(status, "config");
	if (running && (!given || is_same_folder(given, running))) {
		snprintf(change->dir, sizeof(change->dir), "%s", running);
		change->live = true;
		change->local = change->overlay.local.id;
	}
	json_decref(status);
}

void change_start(struct change *change, const struct command *command)
{
	const char *local = command->options[OPTION_NODE];
	char path[PATH_MAX];

	*change = (struct change){ .command = command };
	find_folder(change);
	config_path(path, change->dir);
	if (access(path, F_OK))
		die("%s: %m; rebconf init starts an overlay", path);
	edit_lock(change->dir);
	change->config = files_load_config(change->dir);
	if (local && !change->live)
		change->local = files_find_node(change->config, local)->id;
	edit_open(&change->nodes, path, false);
}

struct renaming {
	const struct change *change;
	const struct config *config;	/* after the change */
	uint32_t node;
};

static void refuse_if_named(uint32_t owner, void *arg)
{
	const struct renaming *renaming = arg;
	const struct change *change = renaming->change;
	struct keys *before, *after;
	struct file_error error;

	/* An imported key replaces the line, and has the identifier. */
	if (owner == change->local && change->keys.changed)
		return;
	before = keys_load(change->dir, change->config, owner, &error);
	after = keys_load(change->dir, renaming->config, owner, &error);
	if (!after && keys_line(before, renaming->node)) {
		file_fail(&error, before->path, keys_line(before, renaming->node),
			  "this line uses a name that would be gone; write %s in its place first",
			  node_id_str(renaming->node));
		die_of_file(&error);
	}
	keys_free(after);
	keys_free(before);
}

/* A key file with a name that nodes.cfg lacks would keep rebd from starting. */
static void refuse_lost_name(const struct change *change, const struct config *config,
			     uint32_t node)
{
	const struct config_node *old = config_find(change->config, node);
	struct renaming renaming = { .change = change, .config = config, .node = node };

	if (old && old->name[0] && !config_lookup(config, old->name))
		files_each_key_file(change->dir, refuse_if_named, &renaming);
}

static void reload_or_undo(struct change *change)
{
	json_t *reply = daemon_ask(&change->overlay, "reload");

	if (daemon_refusal(reply)) {
		edit_undo(&change->nodes);
		edit_undo(&change->keys);
		die("%s; %s is unchanged", daemon_refusal(reply), change->nodes.path);
	}
	print_reloaded(reply);
	json_decref(reply);
}

static void warn_of_missing_key(const struct change *change, const struct config *config,
				uint32_t node)
{
	const struct config_node *peer = config_find(config, node);
	struct file_error error;
	struct keys *keys;

	if (!change->local || !peer || node == change->local)
		return;
	keys = keys_load(change->dir, config, change->local, &error);
	if (!keys || !keys_cover(keys, config, peer, &error))
		log_warning("%s cannot be reached yet: %s", node_id_str(node), error.text);
	keys_free(keys);
}

int change_finish(struct change *change, uint32_t node)
{
	struct config *config = words_check(&change->nodes);

	refuse_lost_name(change, config, node);
	edit_save(&change->keys);
	edit_save(&change->nodes);
	if (change->live)
		reload_or_undo(change);
	else
		printf("%s: %s; no rebd in this namespace reads it now\n", change->nodes.path,
		       change->nodes.changed || change->keys.changed ? "saved" : "unchanged");
	warn_of_missing_key(change, config, node);

	config_free(config);
	config_free(change->config);
	edit_close(&change->keys);
	edit_close(&change->nodes);
	overlay_close(&change->overlay);
	return EXIT_SUCCESS;
}
