// SPDX-License-Identifier: GPL-2.0-or-later
#include <netinet/tcp.h>

#include "output_connection.h"

#define KEEPALIVE_S	30

void connection_attach(struct stream *stream)
{
	stream_set_option(stream, IPPROTO_TCP, TCP_NODELAY, 1);
	stream_set_option(stream, IPPROTO_TCP, TCP_NOTSENT_LOWAT, STREAM_BUFFER_BYTES);
	stream_set_option(stream, SOL_SOCKET, SO_KEEPALIVE, 1);
	stream_set_option(stream, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_S);
	stream_set_option(stream, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_S / 3);
}

ssize_t connection_write(struct stream *stream)
{
	return evbuffer_write(stream->out, stream->fd);
}
