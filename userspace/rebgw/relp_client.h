/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The frames of a RELP client. librelp's own client blocks, and never tells
 * which events were acknowledged, which is what the spool must know.
 */
#ifndef REBGW_RELP_CLIENT_H
#define REBGW_RELP_CLIENT_H

#include <event2/buffer.h>

#include "batch.h"

enum relp_reply {
	RELP_INCOMPLETE,
	RELP_OK,
	RELP_REFUSED,
	RELP_CLOSING,
	RELP_INVALID,
};

/* Commands are numbered from 1 in each session, without the wrap that the wire has. */
void relp_put_open(struct evbuffer *out);
void relp_put_event(struct evbuffer *out, uint64_t number, struct bytes event);
void relp_put_close(struct evbuffer *out, uint64_t number);

/* Takes a frame off @in, which must answer the command @number. */
enum relp_reply relp_take_reply(struct evbuffer *in, uint64_t number);

#endif
