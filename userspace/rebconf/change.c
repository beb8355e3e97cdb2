// SPDX-License-Identifier: GPL-2.0
#include <sys/stat.h>
#include <unistd.h>

#include "rebconf/change.h"
#include "rebconf/files.h"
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
