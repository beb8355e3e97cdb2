// SPDX-License-Identifier: GPL-2.0
/*
 * Threads that open, use and end channels in every way at once. A channel may
 * fail, since the test disturbs the nodes, but what arrives must be intact and
 * in order. Serves until SIGTERM, then prints how many messages it checked.
 *
 *	churn NODE...
 */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <linux/sockios.h>

#include "common/log.h"
#include "common/netlink.h"
#include "common/node_id.h"

#define PORT		6000
#define CLIENTS		4
#define SERVERS		4
#define MESSAGE_MAX	70000
#define RETRY_US	20000

static uint32_t nodes[16];
static unsigned int node_count;
static int listener;
static atomic_ulong checked;

static unsigned int pick(unsigned int count)
{
	return random() % count;
}

static void set_option(int fd, int name, int value)
{
	setsockopt(fd, SOL_REB, name, &value, sizeof(value));
}

/* No call may wait long for a node that is gone. */
static void set_timeouts(int fd)
{
	struct timeval time = { .tv_sec = 2 };

	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &time, sizeof(time));
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &time, sizeof(time));
	set_option(fd, REB_USER_TIMEOUT, 1 + pick(10000));
}

/* Every byte follows from the message's place in its channel and its length. */
static void compose(unsigned char *message, size_t len, unsigned int number)
{
	for (size_t i = 0; i < len; i++)
		message[i] = number * 31 + len + i + (i >> 8);
}

static void send_some(int fd)
{
	unsigned char message[MESSAGE_MAX];

	for (unsigned int number = 0, count = pick(20); number < count; number++) {
		size_t len = 1 + pick(pick(16) ? 2000 : MESSAGE_MAX);

		compose(message, len, number);
		if (send(fd, message, len, MSG_NOSIGNAL | (pick(4) ? 0 : MSG_MORE)) < 0)
			return;
	}
}

static void *check_arrivals(void *arg)
{
	unsigned char message[MESSAGE_MAX + 1], wanted[MESSAGE_MAX + 1];
	ssize_t len;

	for (unsigned int number = 0; (len = read(*(int *)arg, message, sizeof(message))) > 0;
	     number++) {
		compose(wanted, len, number);
		if (memcmp(message, wanted, len))
			die("message %u, of %zd bytes, is not what was sent", number, len);
		checked++;
	}
	return NULL;
}

/* One thread reads while this one changes options, sends and ends the channel. */
static void use_channel(int fd)
{
	struct linger linger = { 1, pick(2) };
	pthread_t reader;
	int bytes;

	errno = pthread_create(&reader, NULL, check_arrivals, &fd);
	if (errno)
		die("pthread_create: %m");
	set_option(fd, REB_ENCRYPT, pick(4));
	set_option(fd, REB_DEADLINE, pick(2) * pick(100000));
	send_some(fd);
	ioctl(fd, SIOCOUTQ, &bytes);
	if (!pick(4))
		setsockopt(fd, SOL_SOCKET, SO_LINGER, &linger, sizeof(linger));
	shutdown(fd, pick(4) ? SHUT_WR : pick(2) ? SHUT_RD : SHUT_RDWR);
	pthread_join(reader, NULL);
}

static void *run_client(void *unused)
{
	for (;;) {
		struct sockaddr_reb to = { AF_REB, PORT + !pick(16), nodes[pick(node_count)], {} };
		int fd = socket(AF_REB, SOCK_SEQPACKET | (pick(8) ? 0 : SOCK_NONBLOCK), 0);

		set_timeouts(fd);
		if (connect(fd, (struct sockaddr *)&to, sizeof(to)))
			usleep(pick(RETRY_US));
		else if (pick(8))
			use_channel(fd);
		close(fd);
	}
	return NULL;
}

static void *run_server(void *unused)
{
	for (;;) {
		int fd = accept(listener, NULL, NULL);

		if (fd < 0) {
			usleep(RETRY_US);
			continue;
		}
		set_timeouts(fd);
		if (pick(8))
			use_channel(fd);
		close(fd);
	}
	return NULL;
}

/* Dumps the state as it changes, and now and then ends a session under its channels. */
static void *run_operator(void *unused)
{
	for (;;) {
		struct rebnl *nl = rebnl_open();

		usleep(5 * RETRY_US);
		if (!nl)
			continue;
		rebnl_start(nl, pick(2) ? REB_CMD_GET_PEER : REB_CMD_GET_CHANNEL, true);
		rebnl_run(nl, NULL, NULL);
		rebnl_command(nl, pick(50) ? REB_CMD_PROBE : REB_CMD_DEL_SESSION,
			      nodes[pick(node_count)]);
		rebnl_close(nl);
	}
	return NULL;
}

static void start(void *(*run)(void *), unsigned int count)
{
	pthread_t thread;

	while (count--)
		if (pthread_create(&thread, NULL, run, NULL))
			die("cannot create a thread");
}

/* Tries again, for allocations may be made to fail. */
static void open_listener(void)
{
	struct sockaddr_reb address = { AF_REB, PORT, REB_NODE_ANY, {} };

	for (int tries = 0; tries < 20; tries++) {
		listener = socket(AF_REB, SOCK_SEQPACKET, 0);
		if (!bind(listener, (struct sockaddr *)&address, sizeof(address)) &&
		    !listen(listener, 8))
			return;
		close(listener);
	}
	die("cannot listen");
}

int main(int argc, char **argv)
{
	sigset_t stop;
	int number;

	if (argc < 2 || argc > (int)ARRAY_SIZE(nodes))
		die_usage("usage: churn NODE...");
	while (*++argv)
		if (node_id_parse(*argv, &nodes[node_count++]))
			die_usage("%s is not a node", *argv);
	srandom(getpid());
	sigemptyset(&stop);
	sigaddset(&stop, SIGTERM);
	sigprocmask(SIG_BLOCK, &stop, NULL);

	open_listener();
	start(run_server, SERVERS);
	start(run_client, CLIENTS);
	start(run_operator, 1);
	sigwait(&stop, &number);
	printf("%lu\n", checked);
	return 0;
}
