/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the verbs that read the configuration files share.
 */
#ifndef REBCONF_FILES_H
#define REBCONF_FILES_H

#include "common/keys.h"

/* These three die with the file, the line and the cause. */
struct config *files_load_config(const char *dir);
struct keys *files_load_keys(const char *dir, const struct config *config, uint32_t node);
const struct config_node *files_find_node(const struct config *config, const char *name);

/* Calls @fn for each node that has a key file in @dir. */
void files_each_key_file(const char *dir, void (*fn)(uint32_t node, void *arg), void *arg);

#endif
