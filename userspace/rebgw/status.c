// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/metrics.h"
#include "report.h"
#include "status.h"

#define SOCKET_NAME	"status.sock"

static const struct timeval patience = { .tv_sec = 10 };

struct status {
	struct part part;
	struct gateway *gateway;
	struct evconnlistener *listener;
	struct metrics_server *metrics;
};

/* By way of the folder's descriptor, since its path may be too long for an address. */
static struct sockaddr_un socket_address(int dir)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/" SOCKET_NAME, dir);
	return address;
}

static int append(const char *text, size_t len, void *out)
{
	return evbuffer_add(out, text, len);
}

static void on_written(struct bufferevent *client, void *arg)
{
	bufferevent_free(client);
}

static void on_error(struct bufferevent *client, short what, void *arg)
{
	bufferevent_free(client);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *address,
		      int len, void *arg)
{
	struct gateway *gateway = arg;
	json_t *report = report_new(gateway->spool);
	struct bufferevent *client;

	client = must(bufferevent_socket_new(gateway->base, fd, BEV_OPT_CLOSE_ON_FREE));
	bufferevent_setcb(client, NULL, on_written, on_error, NULL);
	bufferevent_set_timeouts(client, NULL, &patience);
	json_dump_callback(report, append, bufferevent_get_output(client), JSON_COMPACT);
	json_decref(report);
}

static void write_metrics(struct evbuffer *out, void *arg)
{
	json_t *report = report_new(arg);

	report_prometheus(out, report);
	json_decref(report);
}

static void status_free(struct part *part)
{
	struct status *status = container_of(part, struct status, part);

	if (status->metrics)
		metrics_server_free(status->metrics);
	if (status->listener)
		evconnlistener_free(status->listener);
	unlinkat(status->gateway->spool->dir, SOCKET_NAME, 0);
	free(status);
}

static const struct part_ops status_ops = {
	.free = status_free,
};

void status_start(struct gateway *gateway)
{
	struct sockaddr_un address = socket_address(gateway->spool->dir);
	struct status *status = zalloc(sizeof(*status));

	status->gateway = gateway;
	gateway_add(gateway, &status->part, &status_ops);
	unlinkat(gateway->spool->dir, SOCKET_NAME, 0);
	status->listener = evconnlistener_new_bind(gateway->base, on_accept, gateway,
						   LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC,
						   -1, (struct sockaddr *)&address,
						   sizeof(address));
	if (!status->listener)
		log_warning("%s/" SOCKET_NAME ": %m; 'rebgw status' will read the spool instead",
			    gateway->options->spool.dir);
	if (!gateway->options->metrics)
		return;
	status->metrics = metrics_serve(gateway->base, gateway->options->metrics, write_metrics,
					gateway->spool);
	if (!status->metrics)
		exit(EXIT_FAILURE);
}

/* NULL if no gateway runs. */
static json_t *ask_gateway(const char *path)
{
	int dir = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	struct sockaddr_un address = socket_address(dir);
	json_t *report = NULL;
	FILE *stream;

	if (dir < 0 || fd < 0)
		die("%s: %m", path);
	stream = must(fdopen(fd, "r"));
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	if (!connect(fd, (struct sockaddr *)&address, sizeof(address))) {
		report = json_loadf(stream, 0, NULL);
		if (!report)
			die("%s: the gateway does not answer", path);
	} else if (errno != ENOENT && errno != ECONNREFUSED) {
		die("%s: %m", path);
	}
	fclose(stream);
	close(dir);
	return report;
}

int status_print(const char *dir, enum status_format format)
{
	json_t *report = ask_gateway(dir);
	struct evbuffer *out;
	size_t len;
	int error;

	if (!report) {
		struct spool *spool = spool_inspect(dir);

		if (!spool)
			return EXIT_FAILURE;
		report = report_new(spool);
		spool_close(spool);
	}
	out = must(evbuffer_new());
	if (format == STATUS_TEXT) {
		report_text(out, report);
	} else if (format == STATUS_PROMETHEUS) {
		report_prometheus(out, report);
	} else {
		json_dump_callback(report, append, out, JSON_INDENT(2));
		evbuffer_add(out, "\n", 1);
	}
	len = evbuffer_get_length(out);
	error = write_all(STDOUT_FILENO, evbuffer_pullup(out, -1), len);
	if (error)
		log_error("stdout: %s", strerror(-error));
	evbuffer_free(out);
	json_decref(report);
	return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
