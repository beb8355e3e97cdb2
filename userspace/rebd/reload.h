/* SPDX-License-Identifier: GPL-2.0 */
/*
 * When to reload. Requests that come close together share one reload, which
 * always begins after the last of them.
 */
#ifndef REBD_RELOAD_H
#define REBD_RELOAD_H

#include "rebd/configure.h"

/* @changes is NULL if the reload was rejected; rebd->reload_error then says why. */
typedef void reload_fn(struct rebd *rebd, const struct changes *changes, void *arg);

void reload_init(struct rebd *rebd);

/* For SIGHUP, and for a client that waits for the result. */
void reload_signalled(struct rebd *rebd);
void reload_request(struct rebd *rebd, reload_fn *done, void *arg);

#endif
