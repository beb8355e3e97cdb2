/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the parts of the traffic tool share. Both ends run on one host, so the
 * clock and the byte order are the same at each.
 */
#ifndef REB_TRAFFIC_H
#define REB_TRAFFIC_H

#include <jansson.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

#include "common/util.h"

#define NS_PER_US	1000ULL
#define NS_PER_MS	1000000ULL
#define NS_PER_S	1000000000ULL

enum protocol { PROTOCOL_REB, PROTOCOL_TCP, PROTOCOL_MPTCP, PROTOCOL_SCTP };

struct options {
	enum protocol protocol;
	bool ping;
	bool encrypt;
	const char *node;
	const char *bind;
	const char *congestion;
	const char *started;
	const char *series;
	uint64_t port;
	uint64_t size;
	uint64_t rate;
	uint64_t count;
	uint64_t idle;
	uint64_t channels;
	uint64_t duration_us;
	uint64_t deadline_us;
	uint64_t warmup_us;
	uint64_t start_us;
	uint64_t cooldown_us;
	uint64_t timeout_us;
	uint64_t from_us;
	uint64_t until_us;
};

/* main.c */

extern struct options options;
extern json_t *report;
extern volatile sig_atomic_t stopping;

uint64_t now_ns(void);
void take_priority(void);
/* Prints the report and exits. With @error, that is a failure; @code is an errno or 0. */
__attribute__((__noreturn__)) void finish(const char *error, int code);

/* transport.c */

int transport_listen(void);
int transport_connect(void);
void transport_send(int fd, const void *data, size_t len);

/* stream.c: a greeting, numbered messages, and a farewell that tells their number. */

struct header {
	uint32_t len;		/* with the header */
	uint32_t number : 29;
	uint32_t kind : 3;
	uint64_t due_ns;	/* 0 if not timed. In a greeting, when the stream starts. */
};

enum kind { KIND_MESSAGE, KIND_HELLO, KIND_HELLO_PACED, KIND_HELLO_ECHO, KIND_END };

struct stream {
	int fd;
	bool echo;
	bool ended;
	struct header header;
	uint32_t offset;	/* in the message that is arriving */
	uint64_t messages;
	uint64_t window_bytes;
};

void stream_send(int fd, enum kind kind, uint64_t number, uint32_t len, uint64_t due_ns);
/* Waits for data, checks it and records it. Returns false at the end of the stream. */
bool stream_receive(struct stream *stream);

/* figures.c */

void figures_start(uint64_t start_ns);
/* Returns whether @arrival_ns is in the window of --from and --until. */
bool figures_add(const struct header *header, uint64_t arrival_ns);
void figures_report(void);

/* send.c and receive.c */

void run_sender(void);
void run_receiver(void);
void report_shares(void);

#endif
