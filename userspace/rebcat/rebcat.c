// SPDX-License-Identifier: GPL-2.0
/* rebcat: lines in at one node, the same bytes out at another. */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <libreb.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/address.h"
#include "common/alloc.h"
#include "common/units.h"

/* How long replies may wait while we wait for acknowledgements. */
#define FLUSH_STEP_MS 50

/* Between tries to accept a channel while no descriptor is free. */
#define CROWDED_PAUSE_MS 10

static const char usage[] =
	"Usage: rebcat [OPTION]... NODE PORT   send each line of input as a message\n"
	"       rebcat [OPTION]... -l PORT     write one channel's messages to output\n"
	"\n"
	"  -l, --listen           wait for a channel, and exit when it ends\n"
	"  -k, --keep             with -l: take every channel, until killed\n"
	"  -d, --deadline TIME    how soon each message should arrive, such as 50ms\n"
	"  -t, --timeout TIME     give up after this much silence (default 15m)\n"
	"  -w, --wait             after the input, print replies until the peer closes\n"
	"      --plaintext        authenticate, but do not ask for encryption\n"
	"  -v, --verbose          tell of the channel on standard error\n"
	"  -h, --help             show this text\n"
	"  -V, --version          show the version\n"
	"\n"
	"Examples:\n"
	"  rebcat -l 5000 > events.log\n"
	"  tail -F /var/log/auth.log | rebcat --deadline 50ms eng1 5000\n"
	"\n"
	"The sender exits with 0 only when everything is acknowledged. See rebcat(1).\n";

struct options {
	bool listen;
	bool keep;
	bool wait;
	unsigned int flags;
	uint32_t deadline_us;
	uint32_t timeout_ms;
	char node[HOST_SIZE];
	uint16_t port;
};

struct channel {
	int fd;
	const char *peer;
	bool peer_finished;
	/* Holds the longest message. Only the pages in use cost memory. */
	void *message;
	size_t message_size;
};

static uint32_t duration_option(const char *name, const char *text, uint64_t unit_us)
{
	uint64_t us = 0;
	const char *why = parse_duration_us(text, &us);

	if (why)
		die_usage("%s %s: %s", name, text, why);
	if (us > UINT32_MAX * unit_us)
		die_usage("%s %s: the most is %s", name, text, duration_str(UINT32_MAX * unit_us));
	return (us + unit_us - 1) / unit_us;
}

static void parse_operands(struct options *options, int count, char **operands)
{
	const char *why;

	if (options->listen && count == 1) {
		why = port_parse(operands[0], &options->port);
	} else if (!options->listen && count == 2) {
		snprintf(options->node, sizeof(options->node), "%s", operands[0]);
		why = port_parse(operands[1], &options->port);
	} else if (!options->listen && count == 1 && strchr(operands[0], ':')) {
		why = address_split(operands[0], options->node, &options->port);
	} else {
		die_usage("expected NODE PORT, or -l PORT; see rebcat --help");
	}
	if (why)
		die_usage("%s: %s", operands[count - 1], why);
	if (options->keep && !options->listen)
		die_usage("--keep needs --listen");
}

static void parse_options(struct options *options, int argc, char **argv)
{
	static const struct option known[] = {
		{ "listen", no_argument, NULL, 'l' },
		{ "keep", no_argument, NULL, 'k' },
		{ "deadline", required_argument, NULL, 'd' },
		{ "timeout", required_argument, NULL, 't' },
		{ "wait", no_argument, NULL, 'w' },
		{ "plaintext", no_argument, NULL, 'P' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{}
	};
	int option;

	while ((option = getopt_long(argc, argv, "lkd:t:wvhV", known, NULL)) != -1) {
		switch (option) {
		case 'l':
			options->listen = true;
			break;
		case 'k':
			options->keep = true;
			break;
		case 'd':
			options->deadline_us = duration_option("--deadline", optarg, 1);
			break;
		case 't':
			options->timeout_ms = duration_option("--timeout", optarg, 1000);
			break;
		case 'w':
			options->wait = true;
			break;
		case 'P':
			options->flags |= REB_PLAINTEXT;
			break;
		case 'v':
			log_level = LOG_DEBUG;
			break;
		case 'h':
			fputs(usage, stdout);
			exit(EXIT_SUCCESS);
		case 'V':
			puts("rebcat " REB_VERSION);
			exit(EXIT_SUCCESS);
		default:
			die_usage("see rebcat --help");
		}
	}
	parse_operands(options, argc - optind, argv + optind);
}

static void set_options(int fd, const struct options *options)
{
	if (setsockopt(fd, SOL_REB, REB_DEADLINE, &options->deadline_us, sizeof(uint32_t)) ||
	    setsockopt(fd, SOL_REB, REB_USER_TIMEOUT, &options->timeout_ms, sizeof(uint32_t)))
		die("cannot set the channel's options: %s", reb_strerror(errno));
}

static struct reb_info channel_info(const struct channel *channel)
{
	socklen_t len = sizeof(struct reb_info);
	struct reb_info info = {};

	getsockopt(channel->fd, SOL_REB, REB_INFO, &info, &len);
	return info;
}

static _Noreturn void channel_fail(const struct channel *channel, int error)
{
	struct reb_info info = channel_info(channel);

	if (info.messages_sent)
		die("%s: %s (%llu of %llu messages were acknowledged)", channel->peer,
		    reb_strerror(error), info.messages_acked, info.messages_sent);
	die("%s: %s", channel->peer, reb_strerror(error));
}

static void write_output(const void *data, size_t len)
{
	int err = write_all(STDOUT_FILENO, data, len);

	if (err)
		die("cannot write the output: %s", strerror(-err));
}

/* Until the peer has finished or, on a non-blocking channel, nothing more waits. */
static void print_messages(struct channel *channel)
{
	while (!channel->peer_finished) {
		ssize_t len = reb_receive(channel->fd, &channel->message, &channel->message_size);

		if (len > 0)
			write_output(channel->message, len);
		else if (!len)
			channel->peer_finished = true;
		else if (errno == EAGAIN)
			return;
		else if (errno != EINTR)
			channel_fail(channel, errno);
	}
}

/*
 * Waits for @events on @fd. Meanwhile it prints replies, so that a peer that
 * echoes cannot block us, and notices a channel that has failed.
 */
static void wait_for(struct channel *channel, int fd, short events)
{
	struct pollfd fds[] = { { .fd = fd, .events = events }, { .events = POLLIN } };

	do {
		fds[1].fd = channel->peer_finished ? -1 : channel->fd;
		if (poll(fds, ARRAY_SIZE(fds), -1) < 0 && errno != EINTR)
			die("poll: %m");
		if (fds[1].revents)
			print_messages(channel);
	} while (!fds[0].revents);
}

static void send_message(struct channel *channel, const char *data, size_t len)
{
	while (reb_send(channel->fd, data, len, 0) < 0) {
		if (errno != EAGAIN && errno != EINTR)
			channel_fail(channel, errno);
		wait_for(channel, channel->fd, POLLOUT);
	}
}

/* 0 at the end. */
static size_t read_input(struct channel *channel, char *buffer, size_t room)
{
	/* Small reads keep most of the buffer untouched. */
	const size_t most = 256 << 10;

	for (;;) {
		ssize_t len;

		wait_for(channel, STDIN_FILENO, POLLIN);
		len = read(STDIN_FILENO, buffer, room < most ? room : most);
		if (len >= 0)
			return len;
		if (errno != EAGAIN && errno != EINTR)
			die("cannot read the input: %m");
	}
}

/* A line longer than a message goes in pieces, which the receiver's output joins again. */
static void send_lines(struct channel *channel)
{
	char *buffer = must(malloc(REB_MESSAGE_MAX));
	size_t held = 0, len;

	while ((len = read_input(channel, buffer + held, REB_MESSAGE_MAX - held))) {
		char *line = buffer, *next = buffer + held, *end = next + len;

		while ((next = memchr(next, '\n', end - next))) {
			next++;
			send_message(channel, line, next - line);
			line = next;
		}
		held = end - line;
		if (held == REB_MESSAGE_MAX) {
			send_message(channel, buffer, held);
			held = 0;
		} else if (line != buffer) {
			memmove(buffer, line, held);
		}
	}
	if (held)
		send_message(channel, buffer, held);
	free(buffer);
}

static void run_sender(struct channel *channel, const struct options *options)
{
	struct reb_info info;

	channel->peer = options->node;
	channel->fd = reb_connect(options->node, options->port, options->flags);
	if (channel->fd < 0 || fcntl(channel->fd, F_SETFL, O_NONBLOCK))
		die("cannot connect to %s:%u: %s", options->node, options->port,
		    reb_strerror(errno));
	set_options(channel->fd, options);
	log_debug("connected to %s:%u", options->node, options->port);

	send_lines(channel);
	shutdown(channel->fd, SHUT_WR);
	while (reb_flush(channel->fd, FLUSH_STEP_MS)) {
		if (errno != EAGAIN && errno != EINTR)
			channel_fail(channel, errno);
		print_messages(channel);
	}
	if (options->wait) {
		fcntl(channel->fd, F_SETFL, 0);
		print_messages(channel);
	}
	info = channel_info(channel);
	log_debug("%llu messages (%s) acknowledged, %llu late", info.messages_acked,
		  size_str(info.bytes_acked), info.messages_late);
}

static void print_every_channel(struct channel *channel, int listener)
{
	struct reb_inbox *inbox = reb_inbox_new(listener);
	bool warned = false;

	raise_descriptor_limit();
	while (inbox) {
		ssize_t len = reb_inbox_receive(inbox, REB_NODE_ANY, &channel->message,
						&channel->message_size, NULL, -1);

		if (len >= 0) {
			write_output(channel->message, len);
		} else if (errno == EMFILE || errno == ENFILE) {
			if (!warned)
				log_warning("new channels wait until others end: %m");
			warned = true;
			poll(NULL, 0, CROWDED_PAUSE_MS);
		} else if (errno != EINTR) {
			break;
		}
	}
	die("cannot receive: %s", reb_strerror(errno));
}

static void run_listener(struct channel *channel, const struct options *options)
{
	int listener = reb_listen(options->port, options->flags);
	static char name[REB_NAME_SIZE];
	uint32_t node;

	if (listener < 0)
		die("cannot listen on port %u: %s", options->port, reb_strerror(errno));
	set_options(listener, options);
	log_debug("listening on port %u", options->port);
	if (options->keep)
		print_every_channel(channel, listener);

	channel->fd = TEMP_FAILURE_RETRY(reb_accept(listener, &node));
	if (channel->fd < 0)
		die("cannot accept a channel: %s", reb_strerror(errno));
	close(listener);
	if (reb_node_name(node, name, sizeof(name)))
		reb_node_id(node, name, sizeof(name));
	channel->peer = name;
	log_debug("channel from %s", name);

	print_messages(channel);
	log_debug("%llu messages (%s) received", channel_info(channel).messages_received,
		  size_str(channel_info(channel).bytes_received));
}

int main(int argc, char **argv)
{
	struct channel channel = { .message_size = REB_MESSAGE_MAX };
	struct options options = {};

	parse_options(&options, argc, argv);
	/* The channel would take the place of a closed one, and hear itself. */
	if (fcntl(STDOUT_FILENO, F_GETFD) < 0 ||
	    (!options.listen && fcntl(STDIN_FILENO, F_GETFD) < 0))
		die("standard input or output is closed");
	/* Likewise, it would carry what is meant for standard error. */
	if (fcntl(STDERR_FILENO, F_GETFD) < 0)
		log_level = LOG_EMERG;
	channel.message = must(malloc(channel.message_size));
	if (options.listen)
		run_listener(&channel, &options);
	else
		run_sender(&channel, &options);
	close(channel.fd);
	free(channel.message);
	if (close(STDOUT_FILENO))
		die("cannot write the output: %m");
	return EXIT_SUCCESS;
}
