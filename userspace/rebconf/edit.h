/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Changes to a configuration file that leave its other lines and all comments
 * as they are. The file is replaced in one step, as UTF-8 with \n ending lines.
 */
#ifndef REBCONF_EDIT_H
#define REBCONF_EDIT_H

#include "common/config.h"

struct edit {
	char path[PATH_MAX];
	bool secret;
	bool changed;
	struct text original;	/* as it was on disk; no data if there was no file */
	char **lines;
	size_t count;
};

/* Makes @dir if need be, and keeps any other rebconf from changing it until we exit. */
void edit_lock(const char *dir);

/* A file that does not exist starts out empty. */
void edit_open(struct edit *edit, const char *path, bool secret);
void edit_close(struct edit *edit);

/* Lines count from 1, as in the file that was opened. A NULL @text removes the line. */
void edit_replace(struct edit *edit, unsigned int line, const char *text);
__printf(2, 3) void edit_append(struct edit *edit, const char *format, ...);

/* Replaces the node's line, or appends one if its number is 0. */
void edit_put_node(struct edit *edit, const struct config_node *node);

/* The same for a line of a key file. */
void edit_put_key(struct edit *edit, unsigned int line, const char *owner,
		  const uint8_t key[REB_KEY_LEN]);

/* The file as it would be saved. The caller frees it with text_free(). */
struct text edit_text(const struct edit *edit);

/* That as a nodes.cfg; NULL, with @error filled, if it is none. */
struct config *edit_parse(const struct edit *edit, struct file_error *error);

/* These two do nothing if nothing was changed. */
void edit_save(const struct edit *edit);
void edit_undo(const struct edit *edit);

#endif
