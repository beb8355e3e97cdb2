/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Talking to rebd, for rebconf reload and for the verbs that end in one.
 */
#ifndef REBCONF_RELOAD_H
#define REBCONF_RELOAD_H

#include "rebconf/overlay.h"

/* The reply may be a refusal. Without one, a refusal that says why. */
json_t *daemon_ask(const struct overlay *overlay, const char *command);

/* NULL if it is none. */
const char *daemon_refusal(const json_t *reply);

void print_reloaded(const json_t *reply);

#endif
