/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Cuts a stream of bytes into events, by either framing of RFC 6587.
 */
#ifndef REBGW_FRAMING_H
#define REBGW_FRAMING_H

#include "batch.h"

/* A framer decides within this many bytes. */
#define FRAME_MAX	(EVENT_MAX + 16)

enum framing {
	FRAMING_DEFAULT,
	FRAMING_AUTO,
	FRAMING_LINES,
	FRAMING_OCTETS,
	FRAMING_NUL,
};

/* Zeroed to start with, but for the framing. A copy can undo a framer_next(). */
struct framer {
	enum framing framing;
	bool seen_line;
	bool after_counted;
	bool skip_line;		/* in the rest of an event that is too large */
	uint64_t skip_bytes;
	size_t searched;	/* bytes known to hold no newline */
};

enum frame_type {
	FRAME_INCOMPLETE,
	FRAME_EVENT,
	FRAME_SKIPPED,
	FRAME_OVERSIZE,		/* once for each such event */
	FRAME_TRUNCATED,	/* the stream ends inside a counted event */
	FRAME_INVALID,		/* no count where one must be: the stream is of no more use */
};

struct frame {
	enum frame_type type;
	size_t used;		/* the next call starts after so many bytes */
	struct bytes event;
};

/* @last says that nothing follows these bytes. */
struct frame framer_next(struct framer *framer, const uint8_t *data, size_t len, bool last);

/* The severity in the "<PRI>" that starts a syslog message, or -1. */
int syslog_severity(struct bytes event);

#endif
