/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The socket that an input listens on.
 */
#ifndef REBGW_LISTENER_H
#define REBGW_LISTENER_H

#include <event2/listener.h>

#include "input.h"

/* A non-blocking socket of @type that is yet to be bound. These two exit if they cannot. */
struct unbound {
	int fd;
	int type;
	union address address;
};

struct unbound endpoint_socket(const struct endpoint *endpoint, int type);
int endpoint_bind(const struct endpoint *endpoint, const struct unbound *socket);

/* @fd is non-blocking, and now the input's. */
typedef void listener_accepted(struct input *input, int fd);

struct listener {
	struct input *input;
	listener_accepted *accepted;
	struct evconnlistener *socket;	/* NULL unless it is open */
	unsigned int limit;		/* later connections wait in the kernel's backlog */
	unsigned int late;		/* those accepted during a stop */
};

/* Exits if it cannot. */
void listener_open(struct listener *listener, struct input *input, listener_accepted *accepted);

/* Closes a connection that it has given out. */
void listener_release(struct listener *listener, int fd);

/* Accepts again after an error, and tells of clients that wait. */
void listener_tick(struct listener *listener);

/*
 * Before a close, so as not to lose what waiting clients have written already.
 * False if some must wait until others have gone.
 */
bool listener_accept_waiting(struct listener *listener);
void listener_close(struct listener *listener);

#endif
