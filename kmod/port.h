/* SPDX-License-Identifier: GPL-2.0 */
/* Ports and listeners. Only a socket that was bound owns its port, and only while it is open. */
#ifndef _REB_PORT_H
#define _REB_PORT_H

#include "sock.h"

/* Under lock_sock(). Port 0 picks a free one. */
int reb_port_bind(struct reb_sock *rs, u16 port);
void reb_port_listen(struct reb_sock *rs, unsigned int backlog);

/* Takes the first waiting channel and its reference, or returns NULL. */
struct reb_sock *reb_port_dequeue(struct reb_sock *listener);

/* Stops listening, and resets the channels that wait. */
void reb_port_stop(struct reb_sock *rs);
void reb_port_unbind(struct reb_sock *rs);

/* Under the peer's lock: the caller has confirmed the channel of @rs. */
void reb_port_enqueue(struct reb_sock *rs);

#endif /* _REB_PORT_H */
