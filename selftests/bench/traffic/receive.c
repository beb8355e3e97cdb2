// SPDX-License-Identifier: GPL-2.0
/* The end that listens: serves its channels in turn until all have ended. */

#include <errno.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "traffic.h"

#define EVENTS_MAX	256

static struct stream *streams;

static int accept_channel(int listener)
{
	int fd = accept(listener, NULL, NULL);

	if (fd < 0)
		finish("accept", errno);
	return fd;
}

/* Returns whether the stream has ended. */
static bool serve(struct stream *stream)
{
	if (stopping)
		finish("stopped", 0);
	stream_receive(stream);
	if (stream->ended)
		close(stream->fd);
	return stream->ended;
}

static void watch(int poller, int fd, struct stream *stream)
{
	struct epoll_event event = { .events = EPOLLIN, .data.ptr = stream };

	if (epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event))
		finish("epoll_ctl", errno);
}

static void serve_many(int listener)
{
	struct epoll_event events[EVENTS_MAX];
	uint64_t accepted = 0, ended = 0;
	int poller = epoll_create1(0);

	watch(poller, listener, NULL);
	while (ended < options.channels) {
		int count = epoll_wait(poller, events, EVENTS_MAX, -1);

		if (count < 0)
			finish("epoll_wait", errno);
		for (int i = 0; i < count; i++) {
			if (events[i].data.ptr) {
				ended += serve(events[i].data.ptr);
				continue;
			}
			streams[accepted].fd = accept_channel(listener);
			watch(poller, streams[accepted].fd, &streams[accepted]);
			if (++accepted == options.channels)
				epoll_ctl(poller, EPOLL_CTL_DEL, listener, NULL);
		}
	}
}

void run_receiver(void)
{
	int listener = transport_listen();

	streams = calloc(options.channels, sizeof(*streams));
	if (!streams)
		finish("calloc", errno);
	if (options.channels > 1) {
		serve_many(listener);
		return;
	}
	streams->fd = accept_channel(listener);
	while (!serve(streams))
		;
}

void report_shares(void)
{
	json_t *shares = json_array();

	for (uint64_t i = 0; streams && i < options.channels; i++)
		if (streams[i].messages)
			json_array_append_new(shares, json_integer(streams[i].window_bytes));
	json_object_set_new(report, "channel_bytes", shares);
}
