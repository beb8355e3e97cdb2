// SPDX-License-Identifier: GPL-2.0
/*
 * Paced lines that carry the time when they were due, over TCP on loopback.
 *
 *	timed_lines send PORT COUNT SIZE RATE
 *	timed_lines receive PORT COUNT		prints each line's latency in ms
 */
#include <netinet/tcp.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "common/address.h"
#include "common/log.h"

#define LINE_SIZE_MAX	65536

static void send_lines(int fd, unsigned long count, size_t size, unsigned long rate)
{
	static char line[LINE_SIZE_MAX];
	uint64_t start_us = now_us();
	int on = 1;

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	memset(line, 'x', size);
	line[size] = '\n';
	for (unsigned long i = 0; i < count; i++) {
		unsigned long long due_us = start_us + i * 1000000 / rate;
		struct timespec due = { due_us / 1000000, due_us % 1000000 * 1000 };

		line[sprintf(line, "<14>%lu %llu", i, due_us)] = ' ';
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
		if (write_all(fd, line, size + 1))
			die("write: %m");
	}
}

static void receive_lines(int fd, unsigned long count)
{
	static char line[LINE_SIZE_MAX + 1];
	FILE *in = fdopen(fd, "r");

	for (unsigned long i = 0; i < count; i++) {
		char *rest;

		if (!in || !fgets(line, sizeof(line), in) || strtoul(line + 4, &rest, 10) != i)
			die("line %lu is missing", i);
		printf("%.3f\n", (now_us() - strtoull(rest, NULL, 10)) / 1000.0);
	}
}

int main(int argc, char **argv)
{
	struct sched_param priority = { .sched_priority = 10 };
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	union address address;

	if ((argc != 4 && argc != 6) || (argc == 6 && atol(argv[4]) >= LINE_SIZE_MAX))
		die_usage("expected send PORT COUNT SIZE RATE, or receive PORT COUNT");
	address_from_host(&address, "127.0.0.1", atoi(argv[2]));
	sched_setscheduler(0, SCHED_FIFO, &priority);
	if (argc == 6) {
		if (connect(fd, &address.sa, address_len(&address)))
			die("connect: %m");
		send_lines(fd, atol(argv[3]), atol(argv[4]), atol(argv[5]));
	} else {
		if (bind(fd, &address.sa, address_len(&address)) || listen(fd, 1))
			die("listen: %m");
		receive_lines(accept(fd, NULL, NULL), atol(argv[3]));
	}
	return 0;
}
