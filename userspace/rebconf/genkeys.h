/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Making keys, for rebconf genkeys and rebconf init.
 */
#ifndef REBCONF_GENKEYS_H
#define REBCONF_GENKEYS_H

#include <stdbool.h>

struct key_order {
	const char *dir;	/* locked by the caller */
	char *const *nodes;	/* identifiers or names, ended by NULL */
	bool public;
	bool only;
	bool replace;
};

/* Prints a line for each file. */
void genkeys(const struct key_order *order);

#endif
