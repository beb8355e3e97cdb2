// SPDX-License-Identifier: LGPL-2.1
#include <event2/http.h>
#include <event2/listener.h>
#include <stdarg.h>
#include <string.h>

#include "common/address.h"
#include "common/log.h"
#include "common/metrics.h"

/* A scraper sends one short request at once; anything else only holds a descriptor. */
#define CLIENT_TIMEOUT_S	10
#define REQUEST_MAX		8192

struct metrics_server {
	struct evhttp *http;
	metrics_writer *writer;
	void *arg;
};

void metrics_family(struct evbuffer *out, const char *name, const char *type, const char *help)
{
	evbuffer_add_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void add_escaped(struct evbuffer *out, const char *value)
{
	for (;;) {
		size_t plain = strcspn(value, "\\\"\n");

		evbuffer_add(out, value, plain);
		value += plain;
		if (!*value)
			return;
		evbuffer_add_printf(out, "\\%c", *value == '\n' ? 'n' : *value);
		value++;
	}
}

void metrics_sample(struct evbuffer *out, const char *name, double value, ...)
{
	bool labelled = false;
	const char *label;
	va_list args;

	evbuffer_add(out, name, strlen(name));
	va_start(args, value);
	while ((label = va_arg(args, const char *))) {
		evbuffer_add_printf(out, "%c%s=\"", labelled ? ',' : '{', label);
		add_escaped(out, va_arg(args, const char *));
		evbuffer_add(out, "\"", 1);
		labelled = true;
	}
	va_end(args);
	evbuffer_add_printf(out, "%s %.15g\n", labelled ? "}" : "", value);
}

static void answer(struct evhttp_request *request, void *arg)
{
	struct metrics_server *server = arg;

	server->writer(evhttp_request_get_output_buffer(request), server->arg);
	evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
			  "text/plain; version=0.0.4; charset=utf-8");
	evhttp_send_reply(request, HTTP_OK, "OK", NULL);
}

static const char *parse_where(const char *where, union address *address)
{
	char host[HOST_SIZE] = "127.0.0.1";
	const char *why;
	uint16_t port;

	why = strchr(where, ':') ? address_split(where, host, &port) : port_parse(where, &port);
	if (why)
		return why;
	if (!address_from_host(address, strcmp(host, "localhost") ? host : "127.0.0.1", port))
		return "the address must be numeric";
	return NULL;
}

const char *metrics_check(const char *where)
{
	union address address;

	return parse_where(where, &address);
}

static bool start_server(struct metrics_server *server, struct event_base *base,
			 const union address *address)
{
	unsigned int flags = LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE;
	struct evconnlistener *listener;

	server->http = evhttp_new(base);
	if (!server->http || evhttp_set_cb(server->http, "/metrics", answer, server))
		return false;
	evhttp_set_allowed_methods(server->http, EVHTTP_REQ_GET);
	evhttp_set_timeout(server->http, CLIENT_TIMEOUT_S);
	evhttp_set_max_headers_size(server->http, REQUEST_MAX);
	evhttp_set_max_body_size(server->http, 0);

	listener = evconnlistener_new_bind(base, NULL, NULL, flags, -1, &address->sa,
					   address_len(address));
	if (!listener)
		return false;
	if (evhttp_bind_listener(server->http, listener))
		return true;
	evconnlistener_free(listener);
	return false;
}

struct metrics_server *metrics_serve(struct event_base *base, const char *where,
				     metrics_writer *writer, void *arg)
{
	struct metrics_server *server;
	union address address;
	const char *why = parse_where(where, &address);

	if (why) {
		log_error("cannot serve metrics at %s: %s", where, why);
		return NULL;
	}
	server = calloc(1, sizeof(*server));
	if (!server || !start_server(server, base, &address)) {
		log_error("cannot serve metrics at %s: %m", address_str(&address));
		metrics_server_free(server);
		return NULL;
	}
	server->writer = writer;
	server->arg = arg;
	return server;
}

void metrics_server_free(struct metrics_server *server)
{
	if (server && server->http)
		evhttp_free(server->http);
	free(server);
}
