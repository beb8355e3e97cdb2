/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A report on a spool is a JSON object, laid out in rebgw(8). The other two
 * forms are made from it, so the three cannot disagree.
 */
#ifndef REBGW_REPORT_H
#define REBGW_REPORT_H

#include <event2/buffer.h>
#include <jansson.h>

#include "spool.h"

json_t *report_new(struct spool *spool);
void report_text(struct evbuffer *out, const json_t *report);
void report_prometheus(struct evbuffer *out, const json_t *report);

#endif
