// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to a UDP collector. One is delivered when it was sent, and no ICMP
 * error follows.
 *
 * A host sends another about one error a second, whichever programs drew them,
 * so after an error a moment of silence proves nothing. The output then waits
 * for that allowance to come back, and puts the collector on trial: it sends
 * the oldest event a few times as a probe, and then the next ones slowly. An
 * empty datagram would repeat nothing, but some collectors take it for the end.
 */
#include <errno.h>
#include <poll.h>
#include <sodium.h>
#include <sys/param.h>

#include "common/alloc.h"
#include "dial.h"
#include "output.h"
#include "output_stream.h"

#define PAYLOAD_MAX	65507

/* UDP cannot push back, so a backlog leaves in bursts that a default socket buffer holds. */
#define BURST_BYTES	(128 << 10)
#define DATAGRAM_COST	1024
#define BURST_MS	4

/* How long an error takes: a round trip, three tries of ARP, and with room to spare. */
#define SETTLE_MS	200
#define ARP_MS		3500
#define HOLD_MS		5000

/* What the bursts send in HOLD_MS. */
#define WINDOW		(256 << 10)

/* What is held may take this part of the spool. Beyond it, the hold would push back. */
#define HOLD_DIVISOR	4
#define EVENT_COST	64

/* Linux's net.ipv4.icmp_ratelimit: one error in this time. */
#define ALLOWANCE_MS	1000

/* After a lull one datagram goes ahead, so that no burst draws all the errors that are due. */
#define LEAD_MS		20

/* A refusal may not be for the first datagram that was lost. So much before it is sent again. */
#define DOUBT_MS	(2 * ALLOWANCE_MS)
#define DOUBT_EVENTS	32

/* The rest before a trial leaves errors for others. The trial as a whole outlasts ARP_MS. */
#define REST_MS		(2 * ALLOWANCE_MS)
#define PROBING_MS	2200
#define SLOW_MS		2000
#define SLOW_GAP_MS	40

/* Each datagram that drew no error from a collector that was down asks for more probes. */
#define PROBES_MIN	3U
#define PROBES_A_MISS	4U
#define PROBES_MAX	100U

/* Taken at each tick, and enough for HOLD_MS. */
#define SAMPLES		64

struct sample {
	uint64_t ms;
	uint64_t written;
};

struct udp_output {
	struct stream stream;	/* its @out has each datagram after its length */
	uint64_t failed_ms;	/* 0 once an event has been delivered since */
	unsigned int probes;	/* that a trial takes */

	struct udp_socket {
		bool local;	/* on this host, where every datagram draws its error at once */
		bool proven;	/* an event has been delivered */
		bool on_trial;
		uint64_t datagrams;
		uint64_t first_ms;
		uint64_t last_ms;
		uint64_t next_ms;	/* nothing is sent before */
		uint64_t verdict_ms;	/* when the trial ends, once the probes are out */
		uint64_t burst_bytes;	/* since @burst_ms */
		uint64_t burst_ms;
		uint64_t landed;
		unsigned int sampled;
		struct sample samples[SAMPLES];
	} socket;
};

static struct udp_output *udp_of(struct stream *stream)
{
	return container_of(stream, struct udp_output, stream);
}

static bool is_local(const struct stream *stream)
{
	const union address *peer = dialer_address(stream->dialer);
	union address own = {};
	socklen_t len = sizeof(own);

	if (peer->sa.sa_family == AF_INET &&
	    ntohl(peer->in.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET)
		return true;
	return !getsockname(stream->fd, &own.sa, &len) &&
	       (address_is_any(peer) || address_same_ip(&own, peer));
}

/* Several outputs may lead to one host, so their trials start apart. */
static uint64_t book_trial(const struct udp_output *udp)
{
	static uint64_t booked_ms;

	booked_ms = MAX(udp->failed_ms + REST_MS, booked_ms + ALLOWANCE_MS) +
		    randombytes_uniform(ALLOWANCE_MS);
	return booked_ms;
}

static void udp_attach(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	struct udp_socket *socket = &udp->socket;

	/* Without these, Linux keeps quiet about a host or a network that cannot be reached. */
	stream_set_option(stream, IPPROTO_IP, IP_RECVERR, 1);
	stream_set_option(stream, IPPROTO_IPV6, IPV6_RECVERR, 1);
	/* A narrow link on the way shall split a datagram, and not drop it. */
	stream_set_option(stream, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);

	*socket = (struct udp_socket) { .local = is_local(stream) };
	socket->on_trial = udp->failed_ms && !socket->local;
	if (socket->on_trial)
		socket->next_ms = book_trial(udp);
}

static uint64_t udp_put(struct stream *stream, struct bytes event)
{
	uint32_t len = event.len;

	evbuffer_add(stream->out, &len, sizeof(len));
	evbuffer_add(stream->out, event.data, len);
	return stream_offset(stream);
}

/* Sets when the datagram after one of @len bytes may go. True if that is the same again. */
static bool pace(struct udp_output *udp, size_t len, uint64_t now)
{
	struct udp_socket *socket = &udp->socket;
	bool lull = now - socket->last_ms >= ALLOWANCE_MS;

	if (!socket->datagrams++)
		socket->first_ms = now;
	socket->last_ms = now;
	if (socket->on_trial && socket->datagrams < udp->probes) {
		socket->next_ms = now + MAX(PROBING_MS / (udp->probes - 1), SLOW_GAP_MS);
		return true;
	}
	if (now - socket->burst_ms >= BURST_MS) {
		socket->burst_ms = now;
		socket->burst_bytes = 0;
	}
	socket->burst_bytes += DATAGRAM_COST + len;
	if (socket->on_trial) {
		socket->verdict_ms = socket->verdict_ms ?: now + SLOW_MS;
		socket->next_ms = now + SLOW_GAP_MS;
	} else if (lull && !socket->local) {
		socket->next_ms = now + LEAD_MS;
	} else if (socket->burst_bytes >= BURST_BYTES) {
		socket->next_ms = now + BURST_MS;
	}
	return false;
}

static ssize_t udp_write(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	struct udp_socket *socket = &udp->socket;
	uint64_t now = now_ms();
	const uint8_t *datagram;
	uint32_t len;

	if (now >= socket->next_ms) {
		evbuffer_copyout(stream->out, &len, sizeof(len));
		datagram = must(evbuffer_pullup(stream->out, (ssize_t)sizeof(len) + len));
		if (send(stream->fd, datagram + sizeof(len), len, 0) < 0) {
			if (errno != ENOBUFS)
				return -1;
			/* The interface's queue is full. */
			socket->next_ms = now + BURST_MS;
		} else if (!pace(udp, len, now)) {
			evbuffer_drain(stream->out, sizeof(len) + len);
			return (ssize_t)sizeof(len) + len;
		}
	}
	stream_pause(stream, socket->next_ms - now);
	return 0;
}

/* The mark of what was sent at least @age_ms ago. */
static uint64_t sent_before(const struct udp_socket *socket, unsigned int age_ms)
{
	uint64_t mark = socket->landed, now = now_ms();

	for (const struct sample *at = socket->samples; at < socket->samples + SAMPLES; at++)
		if (now - at->ms >= age_ms)
			mark = MAX(mark, at->written);
	return mark;
}

static void land(struct udp_output *udp, uint64_t mark)
{
	if (mark && !udp->socket.proven) {
		udp->socket.proven = true;
		udp->failed_ms = 0;
		udp->probes = MAX(udp->probes / 2, PROBES_MIN);
	}
	udp->socket.landed = mark;
	stream_land(&udp->stream, mark);
}

/* The collector failed its trial, or just after. All but the last datagram drew no error. */
static void count_misses(struct udp_output *udp, int error)
{
	const struct udp_socket *socket = &udp->socket;
	uint64_t misses = socket->datagrams - 1;

	if (error != EHOSTUNREACH || now_ms() - socket->first_ms > ARP_MS)
		udp->probes = MAX(udp->probes,
				  MIN(PROBES_MIN + PROBES_A_MISS * misses, PROBES_MAX));
}

static const char *udp_broken(struct stream *stream, int error)
{
	struct udp_output *udp = udp_of(stream);
	struct udp_socket *socket = &udp->socket;
	bool prompt = error == ECONNREFUSED || error == EMSGSIZE;

	/* A read of nothing is an empty datagram. */
	if (!error)
		return NULL;
	if (udp->failed_ms && socket->datagrams && !socket->local)
		count_misses(udp, error);
	if (socket->proven && prompt)
		land(udp, MIN(sent_before(socket, DOUBT_MS),
			      flight_mark_before(&stream->flight, socket->landed, DOUBT_EVENTS)));
	else if (socket->proven)
		log_limited(&stream->log_limit, LOG_WARNING,
			    "%s: events may be lost that left in the minute before it was missed",
			    stream->endpoint->name);
	/* The path has a smaller MTU, which the kernel has learned. */
	if (error != EMSGSIZE)
		udp->failed_ms = now_ms();
	return strerror(error);
}

static unsigned int hold_ms(const struct udp_output *udp)
{
	const struct stream *stream = &udp->stream;
	uint64_t held = stream->written - udp->socket.landed + stream->flight.count * EVENT_COST;
	bool hurry = stream->gateway->stopping ||
		     held > stream->gateway->spool->size / HOLD_DIVISOR;

	return udp->socket.local || (udp->socket.proven && hurry) ? SETTLE_MS : HOLD_MS;
}

static const char *udp_tick(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	struct udp_socket *socket = &udp->socket;
	const char *problem = stream_read(stream);
	uint64_t now = now_ms();

	if (problem)
		return problem;
	socket->samples[socket->sampled++ % SAMPLES] = (struct sample) { now, stream->written };
	if (socket->on_trial && (!socket->verdict_ms || now < socket->verdict_ms))
		return NULL;
	socket->on_trial = false;
	if (sent_before(socket, SETTLE_MS))
		stream_working(stream);
	land(udp, sent_before(socket, hold_ms(udp)));
	return NULL;
}

/* A stop has waited for most of ARP_MS already. With the rest, a restart repeats nothing. */
static void udp_finish(struct stream *stream)
{
	struct udp_output *udp = udp_of(stream);
	uint64_t quiet_ms = now_ms() - udp->socket.last_ms;
	struct pollfd error = { .fd = stream->fd };

	if (!stream->gateway->stopping || !stream->flight.count || udp->socket.on_trial ||
	    quiet_ms < ARP_MS - ALLOWANCE_MS)
		return;
	if (!poll(&error, 1, quiet_ms < ARP_MS ? (int)(ARP_MS - quiet_ms) : 0))
		land(udp, stream->written);
}

static const struct stream_ops udp_ops = {
	.socket_type = SOCK_DGRAM,
	.window = WINDOW,
	.event_max = PAYLOAD_MAX,
	.attach = udp_attach,
	.put = udp_put,
	.write = udp_write,
	.broken = udp_broken,
	.tick = udp_tick,
	.finish = udp_finish,
};

void output_udp_start(struct gateway *gateway, const struct endpoint *endpoint,
		      struct consumer *consumer)
{
	struct udp_output *udp = zalloc(sizeof(*udp));

	udp->probes = PROBES_MIN;
	stream_dial(&udp->stream, &udp_ops, gateway, endpoint, consumer);
}
