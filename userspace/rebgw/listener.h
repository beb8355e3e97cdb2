/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The socket that an input listens on.
 */
#ifndef REBGW_LISTENER_H
#define REBGW_LISTENER_H

#include <event2/listener.h>

#include "input.h"

/* A non-blocking socket of @type at that address. Exits if it cannot. */
int bind_endpoint(const struct endpoint *endpoint, int type);

/* @fd is non-blocking, and now the input's. */
typedef void listener_accepted(struct input *input, int fd);

struct listener {
	struct input *input;
	listener_accepted *accepted;
	struct evconnlistener *socket;	/* NULL unless it is open */
	unsigned int connections;	/* the input takes off those that it closes */
};

/* Exits if it cannot. */
void listener_open(struct listener *listener, struct input *input, listener_accepted *accepted);

/* Accepts again after an error, or after there were too many connections. */
void listener_tick(struct listener *listener);

/* Before a close, so as not to lose what their clients have written already. */
void listener_accept_waiting(struct listener *listener);
void listener_close(struct listener *listener);

#endif
