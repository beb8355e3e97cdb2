/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Prometheus's text format, and an HTTP server for it. Link with libevent.
 */
#ifndef REB_COMMON_METRICS_H
#define REB_COMMON_METRICS_H

#include <event2/buffer.h>
#include <event2/event.h>

/* Starts a family. @type is "counter", whose names end in _total, or "gauge". */
void metrics_family(struct evbuffer *out, const char *name, const char *type, const char *help);

/* The labels follow as pairs of strings, name then value, ended by NULL. */
void metrics_sample(struct evbuffer *out, const char *name, double value, ...);

typedef void metrics_writer(struct evbuffer *out, void *arg);

struct metrics_server;

/* NULL, or what is wrong with @where: "PORT", on 127.0.0.1, or "ADDRESS:PORT". */
const char *metrics_check(const char *where);

/*
 * Serves GET /metrics at @where. Logs the cause and returns NULL if it cannot.
 * The caller ignores SIGPIPE.
 */
struct metrics_server *metrics_serve(struct event_base *base, const char *where,
				     metrics_writer *writer, void *arg);
void metrics_server_free(struct metrics_server *server);

#endif
