// SPDX-License-Identifier: GPL-2.0
#include <dirent.h>
#include <string.h>

#include "common/node_id.h"
#include "rebconf/files.h"
#include "rebconf/output.h"

struct config *files_load_config(const char *dir)
{
	struct file_error error;
	struct config *config = config_load(dir, &error);

	if (!config)
		die_of_file(&error);
	return config;
}

struct keys *files_load_keys(const char *dir, const struct config *config, uint32_t node)
{
	struct file_error error;
	struct keys *keys = keys_load(dir, config, node, &error);

	if (!keys)
		die_of_file(&error);
	return keys;
}

const struct config_node *files_find_node(const struct config *config, const char *name)
{
	const struct config_node *node = config_lookup(config, name);
	struct file_error error;

	if (node)
		return node;
	file_fail(&error, config->path, 0, "there is no node \"%.80s\"", name);
	die_of_file(&error);
}

void files_each_key_file(const char *dir, void (*fn)(uint32_t node, void *arg), void *arg)
{
	DIR *folder = opendir(dir);
	struct dirent *entry;

	if (!folder)
		return;
	while ((entry = readdir(folder))) {
		char id[9], name[32];
		uint32_t node;

		if (sscanf(entry->d_name, "keys_%8[a-z0-9]", id) != 1 || node_id_parse(id, &node))
			continue;
		snprintf(name, sizeof(name), "keys_%s.cfg", node_id_str(node));
		if (!strcmp(name, entry->d_name))
			fn(node, arg);
	}
	closedir(folder);
}
