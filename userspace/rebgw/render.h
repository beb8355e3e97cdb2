/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An event in the form that an output gives it.
 */
#ifndef REBGW_RENDER_H
#define REBGW_RENDER_H

#include <event2/buffer.h>

#include "batch.h"

/*
 * Takes the first event off @batch, as it is or wrapped in @json. The result
 * lasts until the next call, and no longer than the batch.
 */
struct bytes render_event(struct batch *batch, bool json);

/* The same in JSON, with the name of the @output that cannot take the event. */
struct bytes render_refused(struct batch *batch, const char *output);

/* Whether the event's line has at most @max_size bytes, with its escapes and without its LF. */
bool render_line_fits(struct bytes event, bool escape_nul, size_t max_size);

/* Appends one line, whatever the event holds. Some collectors end a line at a NUL. */
void render_line(struct evbuffer *out, struct bytes event, bool escape_nul);

/* Appends the event after its length in digits. An empty one is left out. */
void render_counted(struct evbuffer *out, struct bytes event);

#endif
