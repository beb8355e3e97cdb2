// SPDX-License-Identifier: GPL-2.0
/* Sends and checks traffic for tests and benchmarks: the command line and the report. */

#include <errno.h>
#include <getopt.h>
#include <linux/reb.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <time.h>

#include "common/units.h"
#include "traffic.h"

#define CHANNELS_MAX	65536

static const char usage[] =
"usage: traffic receive [OPTION]... PORT\n"
"       traffic send|ping [OPTION]... NODE|ADDRESS PORT\n"
"Each end prints one line of JSON, and exits 0 if all arrived, in order and intact.\n"
"\n"
"  --protocol NAME    reb (the default), tcp, mptcp or sctp\n"
"  --encrypt          set REB_ENCRYPT\n"
"  --timeout TIME     give up after this long (120s)\n"
"send and ping:\n"
"  --size SIZE        of a message, 16 bytes or more (1990)\n"
"  --rate N           messages a second, each timed; the default is flat out\n"
"  --count N          end after so many messages, or on SIGTERM\n"
"  --duration TIME    end after this long\n"
"  --deadline TIME    set REB_DEADLINE\n"
"  --warmup TIME      pause between connecting and the first message\n"
"  --started FILE     write a line there when that pause ends\n"
"  --start UPTIME     pause at least until then, to start several senders at once\n"
"  --cooldown TIME    pause between the last message and closing\n"
"  --idle N           also open so many channels that stay silent\n"
"  --congestion NAME  TCP's congestion control\n"
"  --bind ADDRESS     the source address\n"
"receive:\n"
"  --channels N       how many to accept (1)\n"
"  --series FILE      write the due time in s and the latency in ms of each message\n"
"  --from TIME, --until TIME\n"
"                     the part of the stream that mbit_s and channel_bytes cover\n";

struct options options = { .size = 1990, .channels = 1, .timeout_us = 120000000 };
json_t *report;
volatile sig_atomic_t stopping;
static volatile sig_atomic_t timed_out;

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

/* Keeps other programs out of the latencies. Without the privilege they are only noisier. */
void take_priority(void)
{
	sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 10 });
}

void finish(const char *error, int code)
{
	if (timed_out && error)
		code = ETIME;
	if (!options.node || options.ping)
		figures_report();
	if (!options.node)
		report_shares();
	json_object_set_new(report, "ok", json_boolean(!error));
	json_object_set_new(report, "error", code ?
			    json_sprintf("%s: %s", error, strerrorname_np(code)) :
			    json_string(error ? error : ""));
	json_dumpf(report, stdout, JSON_REAL_PRECISION(7));
	putchar('\n');
	exit(error ? EXIT_FAILURE : EXIT_SUCCESS);
}

static void on_signal(int number)
{
	stopping = true;
	if (number == SIGALRM)
		timed_out = true;
}

/* The timeout repeats, since the first one may come just before a call blocks. */
static void catch_signals(void)
{
	struct sigaction action = { .sa_handler = on_signal };
	struct itimerval timer = {
		.it_value = { options.timeout_us / 1000000, options.timeout_us % 1000000 },
		.it_interval = { .tv_usec = 100000 },
	};

	signal(SIGPIPE, SIG_IGN);
	sigaction(SIGALRM, &action, NULL);
	setitimer(ITIMER_REAL, &timer, NULL);
	action.sa_flags = options.node ? SA_RESTART : 0;
	sigaction(SIGTERM, &action, NULL);
}

static const char *parse_protocol(const char *text)
{
	static const char *const names[] = { "reb", "tcp", "mptcp", "sctp" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (strcmp(text, names[i]) == 0) {
			options.protocol = i;
			return NULL;
		}
	}
	return "no such protocol";
}

static const char *parse_option(int letter, const char *text)
{
	switch (letter) {
	case 'p':
		return parse_protocol(text);
	case 't':
		return parse_duration_us(text, &options.timeout_us);
	case 's':
		return parse_size(text, &options.size);
	case 'r':
		return parse_number(text, 1, NS_PER_S, &options.rate);
	case 'n':
		return parse_number(text, 1, UINT32_MAX, &options.count);
	case 'd':
		return parse_duration_us(text, &options.duration_us);
	case 'D':
		return parse_duration_us(text, &options.deadline_us);
	case 'w':
		return parse_duration_us(text, &options.warmup_us);
	case 'a':
		return parse_duration_us(text, &options.start_us);
	case 'l':
		return parse_duration_us(text, &options.cooldown_us);
	case 'i':
		return parse_number(text, 0, CHANNELS_MAX, &options.idle);
	case 'c':
		return parse_number(text, 1, CHANNELS_MAX, &options.channels);
	case 'f':
		return parse_duration_us(text, &options.from_us);
	case 'u':
		return parse_duration_us(text, &options.until_us);
	case 'e':
		options.encrypt = true;
		return NULL;
	case 'S':
		options.started = text;
		return NULL;
	case 'C':
		options.congestion = text;
		return NULL;
	case 'b':
		options.bind = text;
		return NULL;
	case 'o':
		options.series = text;
		return NULL;
	default:
		return "see --help";
	}
}

static const char *parse_arguments(int argc, char **argv)
{
	static const struct option known[] = {
		{ "protocol", 1, NULL, 'p' }, { "encrypt", 0, NULL, 'e' },
		{ "timeout", 1, NULL, 't' }, { "size", 1, NULL, 's' }, { "rate", 1, NULL, 'r' },
		{ "count", 1, NULL, 'n' }, { "duration", 1, NULL, 'd' },
		{ "deadline", 1, NULL, 'D' }, { "warmup", 1, NULL, 'w' },
		{ "started", 1, NULL, 'S' }, { "idle", 1, NULL, 'i' },
		{ "congestion", 1, NULL, 'C' }, { "bind", 1, NULL, 'b' },
		{ "channels", 1, NULL, 'c' }, { "series", 1, NULL, 'o' }, { "from", 1, NULL, 'f' },
		{ "start", 1, NULL, 'a' }, { "cooldown", 1, NULL, 'l' },
		{ "until", 1, NULL, 'u' }, { "help", 0, NULL, 'h' }, {},
	};
	const char *problem, *verb;
	int letter;

	while ((letter = getopt_long(argc, argv, "", known, NULL)) != -1) {
		if (letter == 'h')
			exit(fputs(usage, stdout) == EOF);
		problem = parse_option(letter, optarg);
		if (problem)
			return problem;
	}
	if (options.size < sizeof(struct header) || options.size > REB_MESSAGE_MAX)
		return "a message is 16 bytes to 16 MiB";

	verb = optind < argc ? argv[optind] : "";
	options.ping = strcmp(verb, "ping") == 0;
	if (argc - optind == 3 && (options.ping || strcmp(verb, "send") == 0))
		options.node = argv[optind + 1];
	else if (argc - optind != 2 || strcmp(verb, "receive") != 0)
		return "see --help";
	return parse_number(argv[argc - 1], 1, UINT16_MAX, &options.port);
}

int main(int argc, char **argv)
{
	const char *problem = parse_arguments(argc, argv);
	rlim_t files = options.channels + options.idle + 64;

	if (problem) {
		fprintf(stderr, "traffic: %s\n", problem);
		return EXIT_USAGE;
	}
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){ files, files });
	/* A page of code that is first read from the host would count as latency. */
	mlockall(MCL_CURRENT);
	report = json_object();
	catch_signals();
	if (options.node)
		run_sender();
	else
		run_receiver();
	finish(timed_out ? "timeout" : NULL, 0);
}
