/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * The commands that a running rebd takes.
 *
 * rebd listens on an abstract Unix stream socket and publishes its name,
 * "rebd-<uid>-<random>", as REB_A_CONTROL. A client sends one JSON object and
 * a newline, and reads one object until the socket closes. rebd serves root and
 * its own user; a client talks only to the user in the name. Both skip the
 * members that they do not know.
 *
 * Every reply has "ok". If that is false, "error" says why, for a person.
 *
 * {"command": "reload"}
 *	Reads the files again. "added", "changed" and "removed" count peers.
 *	After an error, such as "file:line: cause", the old configuration stays.
 *
 * {"command": "status"}
 *	"version", "node" (as "sen1"), "config" (the folder, an absolute path),
 *	"reload_error"	only if the last reload was rejected
 *	"unresolved"	[{"node", "host", "error"}]: names that DNS did not answer
 *	"peers"		only those that rebd has tried to reach or has heard:
 *	    "node"		as "eng1"
 *	    "id"		its number
 *	    "key"		"pairwise", "public" or "both"
 *	    "session"		boolean
 *	    "unanswered"	first messages that we sent since its last answer
 *	    "key_mismatches"	messages in its name that failed authentication
 *				since the last handshake that succeeded
 *	    "peer_key"		only if those used another kind of key: which
 *	    "differing"		the nodes, of the two, whose line in its nodes.cfg
 *				differs from ours, as of the last handshake
 */
#ifndef REB_COMMON_CONTROL_H
#define REB_COMMON_CONTROL_H

#include <jansson.h>

#define CONTROL_NAME_PREFIX	"rebd-"
#define CONTROL_REQUEST_MAX	4096

/*
 * Sends @command to the daemon whose REB_A_CONTROL is @name. Returns the reply,
 * which the caller frees, or NULL with errno set: EPERM if another user holds
 * the socket, ETIMEDOUT if the daemon hangs, EPROTO if the reply is garbled.
 */
json_t *control_call(const char *name, const char *command);

#endif /* REB_COMMON_CONTROL_H */
