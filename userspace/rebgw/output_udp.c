// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a UDP collector. One is delivered when it was sent, and no ICMP
 * error follows.
 */
#include "common/alloc.h"
#include "output.h"
#include "output_stream.h"

#define PAYLOAD_MAX	65507
#define SETTLE_MS	200

/* UDP cannot push back, so a backlog leaves in bursts that a default socket buffer holds. */
#define BURST_BYTES	(128 << 10)
#define DATAGRAM_COST	1024
#define BURST_MS	4

struct udp_output {
	struct stream stream;	/* its @out has each datagram after its length */
	uint64_t settling;	/* the bytes that had been sent at @settling_ms */
	uint64_t settling_ms;
	uint64_t burst_bytes;	/* since @burst_ms */
	uint64_t burst_ms;
};

static struct udp_output *udp_of(struct stream *stream)
{
	return container_of(stream, struct udp_output, stream);
}

static void udp_attach(struct stream *stream)
{
	udp_of(stream)->settling = 0;
}

static uint64_t udp_put(struct stream *stream, struct bytes event)
{
	uint32_t len = event.len;

	evbuffer_add(stream->out, &len, sizeof(len));
	evbuffer_add(stream->out, event.data, len);
	return stream_offset(stream);
}

static ssize_t udp_write(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	const uint8_t *datagram;
	uint32_t len;

	if (now_ms() - udp->burst_ms >= BURST_MS) {
		udp->burst_ms = now_ms();
		udp->burst_bytes = 0;
	}
	if (udp->burst_bytes >= BURST_BYTES) {
		stream_pause(stream, BURST_MS);
		return 0;
	}
	evbuffer_copyout(stream->out, &len, sizeof(len));
	datagram = must(evbuffer_pullup(stream->out, (ssize_t)sizeof(len) + len));
	if (send(stream->fd, datagram + sizeof(len), len, 0) < 0)
		return -1;
	evbuffer_drain(stream->out, sizeof(len) + len);
	udp->burst_bytes += DATAGRAM_COST + len;
	return (ssize_t)sizeof(len) + len;
}

/* A read of nothing is an empty datagram. */
static const char *udp_broken(struct stream *stream, int error)
{
	return error ? strerror(error) : NULL;
}

static const char *udp_tick(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	const char *problem;

	if (now_ms() - udp->settling_ms < SETTLE_MS)
		return NULL;
	problem = stream_read(stream);
	if (problem)
		return problem;
	stream_land(stream, udp->settling);
	udp->settling = stream->written;
	udp->settling_ms = now_ms();
	return NULL;
}

static const struct stream_ops udp_ops = {
	.window = STREAM_WINDOW,
	.event_max = PAYLOAD_MAX,
	.attach = udp_attach,
	.put = udp_put,
	.write = udp_write,
	.broken = udp_broken,
	.tick = udp_tick,
};

void output_udp_start(struct gateway *gateway, const struct endpoint *endpoint,
		      struct consumer *consumer)
{
	struct udp_output *udp = zalloc(sizeof(*udp));

	stream_dial(&udp->stream, &udp_ops, gateway, endpoint, consumer);
}
