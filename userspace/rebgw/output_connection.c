// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * TCP_USER_TIMEOUT would also end a connection whose window stays closed, so
 * the silence is measured here. And nothing is written beyond the window: with
 * data waiting, Linux sends no keepalives, only window probes that are soon two
 * minutes apart.
 */
#include <linux/sockios.h>
#include <linux/tcp.h>
#include <sys/ioctl.h>
#include <sys/param.h>

#include "output_connection.h"

/* Several go unanswered before the silence is over, and the kernel does not give up first. */
#define KEEPALIVE_S		4
#define KEEPALIVE_PROBES	9

/* No event tells that a window has opened. The longer it is closed, the less often we look. */
#define LOOK_DIVISOR		8
#define LOOK_MAX_MS		200

void connection_attach(struct stream *stream)
{
	struct connection *connection = connection_of(stream);

	connection->window_end = 0;
	connection->stalled_ms = 0;
	connection->asked_ms = 0;
	stream_set_option(stream, IPPROTO_TCP, TCP_NODELAY, 1);
	stream_set_option(stream, IPPROTO_TCP, TCP_NOTSENT_LOWAT, STREAM_BUFFER_BYTES);
	stream_set_option(stream, SOL_SOCKET, SO_KEEPALIVE, 1);
	stream_set_option(stream, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_S);
	stream_set_option(stream, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_S);
	stream_set_option(stream, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

uint64_t connection_arrived(const struct stream *stream)
{
	int unacknowledged;

	return ioctl(stream->fd, SIOCOUTQ, &unacknowledged) ? 0 : stream->written - unacknowledged;
}

static struct tcp_info info_of(const struct stream *stream)
{
	/* Linux before 5.4 leaves the window out, and then gets as much as it takes. */
	struct tcp_info info = { .tcpi_snd_wnd = STREAM_BUFFER_BYTES };
	socklen_t len = sizeof(info);

	getsockopt(stream->fd, IPPROTO_TCP, TCP_INFO, &info, &len);
	return info;
}

ssize_t connection_write(struct stream *stream)
{
	struct connection *connection = connection_of(stream);

	if (connection->window_end <= stream->written) {
		/* In this order, an acknowledgement in between makes the room look smaller. */
		connection->window_end = connection_arrived(stream);
		connection->window_end += info_of(stream).tcpi_snd_wnd;
	}
	if (connection->window_end > stream->written) {
		connection->stalled_ms = 0;
		return evbuffer_write_atmost(stream->out, stream->fd,
					     (ssize_t)(connection->window_end - stream->written));
	}
	connection->stalled_ms = connection->stalled_ms ?: now_ms();
	stream_pause(stream,
		     MIN(1 + (now_ms() - connection->stalled_ms) / LOOK_DIVISOR, LOOK_MAX_MS));
	return 0;
}

const char *connection_tick(struct stream *stream)
{
	struct connection *connection = connection_of(stream);
	struct linger discard = { .l_onoff = 1 };
	struct tcp_info info = info_of(stream);
	uint64_t now = now_ms();
	bool asked = info.tcpi_probes ||
		     (info.tcpi_unacked && info.tcpi_last_data_sent <= info.tcpi_last_ack_recv);

	if (info.tcpi_last_ack_recv < now - connection->asked_ms)
		connection->asked_ms = 0;
	if (asked && !connection->asked_ms)
		connection->asked_ms = now;
	if (!asked || now - connection->asked_ms < CONNECTION_SILENCE_MS)
		return NULL;
	/* What is queued goes on the next connection, and must not turn up on this one too. */
	setsockopt(stream->fd, SOL_SOCKET, SO_LINGER, &discard, sizeof(discard));
	return "the collector has gone silent";
}
