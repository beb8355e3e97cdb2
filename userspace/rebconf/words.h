/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A line of nodes.cfg, put together from the command line. A fault in it is
 * reported as the user's operand, not as a line of a file that was never saved.
 */
#ifndef REBCONF_WORDS_H
#define REBCONF_WORDS_H

#include "rebconf/edit.h"
#include "rebconf/rebconf.h"

/* Zeroed to start with. */
struct words {
	char text[4096];
	size_t len;
};

__printf(2, 3) void words_add(struct words *words, const char *format, ...);

/* Any word of a line. An uplink without a port gets @port. */
void words_add_operand(struct words *words, const char *word, uint16_t port);
uint16_t words_option_port(const struct command *command);

/* A configuration of this one node. */
struct config *words_parse(const struct words *words);

/* Puts the line, in its clean form, in place of @line, or at the end if that is 0. */
void words_put(const struct words *words, struct edit *edit, unsigned int line);

/* The edited file, which must be valid. */
struct config *words_check(const struct edit *edit);

#endif
