/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * libreb: channels to REB nodes by name. See libreb(3).
 *
 * A call that fails returns -1 or NULL and sets errno. Descriptors are plain
 * AF_REB sockets, close-on-exec, for poll(), setsockopt() and close(). The
 * library asks the module about the caller's network namespace, so it reads no
 * file and needs no privilege. It has no global state.
 */
#ifndef LIBREB_H
#define LIBREB_H

#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/types.h>
#include <linux/reb.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Holds any node's name, with its NUL. */
#define REB_NAME_SIZE	64

/* Flags of reb_socket(), reb_connect() and reb_listen(). */
#define REB_PLAINTEXT	0x1	/* authenticate only; the default is to encrypt too */
#define REB_NONBLOCK	0x2	/* reb_connect() then returns at once: poll for POLLOUT */

const char *reb_version(void);

/* What an errno from this library or from an AF_REB socket means, and what to do. */
const char *reb_strerror(int error);

/* The socket family's number. EAFNOSUPPORT if the module is not loaded. */
int reb_family(void);

/* "sen4" or "paris", in any letter case, to a node. EHOSTUNREACH for an unknown name. */
int reb_node_by_name(const char *name, uint32_t *node);

/* The node's readable name if it has one, or else the likes of "sen4". */
int reb_node_name(uint32_t node, char *name, size_t size);

/* Always the likes of "sen4". Does not ask the module. */
int reb_node_id(uint32_t node, char *id, size_t size);

/* "NODE:PORT" to an address for connect(). */
int reb_parse_address(const char *text, struct sockaddr_reb *address);

int reb_local_node(uint32_t *node);

/* These two store at most @max items, and return how many there are. */
ssize_t reb_remote_nodes(uint32_t *nodes, size_t max);
ssize_t reb_node_uplinks(uint32_t node, struct sockaddr_storage *uplinks, size_t max);

int reb_socket(unsigned int flags);
int reb_connect(const char *node, uint16_t port, unsigned int flags);
int reb_listen(uint16_t port, unsigned int flags);

/* @node may be NULL. The channel is non-blocking if the listener is. */
int reb_accept(int listener, uint32_t *node);

/* Sends one message. A @deadline_us of 0 leaves the channel's own in force. No SIGPIPE. */
ssize_t reb_send(int channel, const void *message, size_t len, uint32_t deadline_us);

/*
 * Receives one whole message into *@buffer, which it grows as getline() does
 * and the caller frees. Returns its length, or 0 at the end of the stream.
 */
ssize_t reb_receive(int channel, void **buffer, size_t *size);

/* Waits until all that was sent is acknowledged. A negative timeout is none. */
int reb_flush(int channel, int timeout_ms);

/* An inbox accepts every channel to a port and receives from them all, in turn. */
struct reb_inbox;

/* Takes over @listener, unless it fails. */
struct reb_inbox *reb_inbox_new(int listener);
void reb_inbox_free(struct reb_inbox *inbox);

/* Readable when reb_inbox_receive() from any node has work to do. */
int reb_inbox_fd(const struct reb_inbox *inbox);

/*
 * Like reb_receive(), from the node @from or from REB_NODE_ANY. Stores the
 * sender in @node, which may be NULL. EAGAIN when the timeout passes.
 */
ssize_t reb_inbox_receive(struct reb_inbox *inbox, uint32_t from, void **buffer, size_t *size,
			  uint32_t *node, int timeout_ms);

#ifdef __cplusplus
}
#endif

#endif /* LIBREB_H */
