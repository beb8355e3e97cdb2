/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Cuts a stream of bytes into events: by either framing of RFC 6587, at NULs,
 * or by the frames of RELP.
 */
#ifndef REBGW_FRAMING_H
#define REBGW_FRAMING_H

#include "batch.h"

/* A framer decides within this many bytes. */
#define FRAME_MAX	(EVENT_MAX + 32)

enum framing {
	FRAMING_DEFAULT,
	FRAMING_AUTO,
	FRAMING_LINES,
	FRAMING_OCTETS,
	FRAMING_NUL,
	FRAMING_RELP,
};

/* What a stream with FRAMING_AUTO has shown of how it ends syslog messages. */
enum ending {
	ENDING_UNSEEN,
	ENDING_LF_ONCE,		/* that LF may have been inside the first message */
	ENDING_LF,		/* for good: a NUL is a byte like any other */
	ENDING_NUL,
	ENDING_MIXED,
};

/* Zeroed to start with, but for the framing. A copy can undo a framer_next(). */
struct framer {
	enum framing framing;
	bool seen_line;
	enum ending ending;
	bool after_frame;	/* one that did not end with a line end of its own */
	bool give_up;		/* take the next event for too large, whatever its size */
	bool skip_line;		/* in the rest of an event that is too large */
	uint64_t skip_bytes;
	size_t searched;	/* bytes known to hold no end of an event */
	uint64_t commands;	/* of RELP */
	bool from_zero;		/* they are numbered so, which librelp tolerates too */
	bool closed;		/* the last of them was "close" */
};

enum frame_type {
	FRAME_INCOMPLETE,
	FRAME_EVENT,
	FRAME_SKIPPED,
	FRAME_COMMAND,		/* of RELP, with no event */
	FRAME_OVERSIZE,		/* once for each such event */
	FRAME_TRUNCATED,	/* the stream ends inside a counted event */
	FRAME_INVALID,		/* it breaks its framing: the stream is of no more use */
};

struct frame {
	enum frame_type type;
	size_t used;		/* the next call starts after so many bytes */
	struct bytes event;
};

/* @last says that nothing follows these bytes. */
struct frame framer_next(struct framer *framer, const uint8_t *data, size_t len, bool last);

/* RELP numbers its commands from 1, and starts again after this one. */
#define RELP_NUMBER_MAX		999999999
#define relp_on_wire(number)	((unsigned long)(((number) - 1) % RELP_NUMBER_MAX + 1))

/* The number that the client gave its first, second or later @command. */
unsigned long framer_relp_number(const struct framer *framer, uint64_t command);

/* The severity in the "<PRI>" that starts a syslog message, or -1. */
int syslog_severity(struct bytes event);

#endif
