// SPDX-License-Identifier: GPL-2.0
/* The end that connects: sends paced or flat out, or plays ping-pong. */

#include <errno.h>
#include <linux/reb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <time.h>

#include "traffic.h"

static void sleep_until(uint64_t when_ns)
{
	struct timespec when = { when_ns / NS_PER_S, when_ns % NS_PER_S };

	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &when, NULL);
}

static void announce_start(void)
{
	FILE *out = fopen(options.started, "w");

	if (!out || fputs("started\n", out) == EOF || fclose(out))
		finish("--started", errno);
}

/* Returns how many it sent. */
static uint64_t send_messages(struct stream *stream, uint64_t start_ns)
{
	uint64_t end_ns = start_ns + options.duration_us * NS_PER_US, sent, due_ns = 0;

	for (sent = 0; !options.count || sent < options.count; sent++) {
		if (options.rate)
			due_ns = start_ns + sent * NS_PER_S / options.rate;
		else if (options.ping)
			due_ns = now_ns();
		if (options.duration_us && (due_ns ? due_ns : now_ns()) >= end_ns)
			break;
		if (options.rate)
			sleep_until(due_ns);
		if (stopping)
			break;
		stream_send(stream->fd, KIND_MESSAGE, sent, options.size, due_ns);
		while (options.ping && stream->messages <= sent)
			stream_receive(stream);
	}
	return sent;
}

static void report_channel(int fd)
{
	struct reb_info info = {};
	socklen_t len = sizeof(info);

	if (getsockopt(fd, SOL_REB, REB_INFO, &info, &len))
		finish("REB_INFO", errno);
	json_object_update_new(report, json_pack("{sI si sf sb}",
						 "late", (json_int_t)info.messages_late,
						 "routes", info.routes, "rtt_ms", info.rtt_us / 1e3,
						 "relayed", info.flags & REB_INFO_F_RELAYED));
}

/* The receiver closes when it has checked everything. */
static void await_close(struct stream *stream)
{
	char byte;

	while (options.ping && !stream->ended)
		stream_receive(stream);
	if (recv(stream->fd, &byte, 1, 0) < 0)
		finish("recv", errno);
}

void run_sender(void)
{
	uint64_t begin_ns = now_ns(), start_ns, sent;
	struct stream stream = { .fd = transport_connect() };
	int *idle = calloc(options.idle + 1, sizeof(*idle));

	if (!idle)
		finish("calloc", errno);
	json_object_set_new(report, "connect_ms", json_real((now_ns() - begin_ns) / 1e6));
	for (uint64_t i = 0; i < options.idle; i++)
		idle[i] = transport_connect();
	if (options.rate)
		take_priority();

	start_ns = MAX(now_ns() + options.warmup_us * NS_PER_US, options.start_us * NS_PER_US);
	stream_send(stream.fd, options.ping ? KIND_HELLO_ECHO :
		    options.rate ? KIND_HELLO_PACED : KIND_HELLO, 0, sizeof(struct header), start_ns);
	sleep_until(start_ns);
	if (options.started)
		announce_start();
	sent = send_messages(&stream, start_ns);
	json_object_set_new(report, "messages", json_integer(sent));
	json_object_set_new(report, "bytes", json_integer(sent * options.size));

	if (options.cooldown_us)
		sleep_until(now_ns() + options.cooldown_us * NS_PER_US);
	stream_send(stream.fd, KIND_END, sent, sizeof(struct header), 0);
	await_close(&stream);
	if (options.protocol == PROTOCOL_REB)
		report_channel(stream.fd);
	for (uint64_t i = 0; i < options.idle; i++)
		stream_send(idle[i], KIND_END, 0, sizeof(struct header), 0);
	free(idle);
}
