/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the kselftests share. Each runs on the namespaces that its script made.
 */
#ifndef REB_SUITES_KSELFTEST_REB_H
#define REB_SUITES_KSELFTEST_REB_H

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <linux/reb.h>
#include <linux/sockios.h>

#include "kselftest_harness.h"

#include "common/netlink.h"
#include "common/util.h"

#include "../lib/faults.h"

#define ENG1	1
#define SEN1	(REB_NODE_SENSOR | 1)
#define SEN2	(REB_NODE_SENSOR | 2)
#define NOBODY	65534

/* Multiplies every timeout, for slow kernels. */
static inline int patience(void)
{
	const char *text = getenv("REB_PATIENCE");

	return text ? atoi(text) : 1;
}

/* Only the clock that counts instructions, under a stock kernel, makes figures repeatable. */
static inline bool exact_clock(void)
{
	const char *guest = getenv("REB_GUEST");

	return guest && strcmp(guest, "icount") == 0 && patience() == 1;
}

#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT	(120 * patience())

/* For what must happen, and for what must not: ten round trips. */
#define WAIT_MS		(10000 * patience())
#define QUIET_MS	200

#define ASSERT_OK(call)	ASSERT_LE(0, (long)(call)) TH_LOG("%m")

#define EXPECT_ERRNO(error, call)			\
	do {						\
		long result = (call);			\
		int got = result < 0 ? errno : 0;	\
							\
		EXPECT_EQ(error, got)			\
			TH_LOG("%s", #call);		\
	} while (0)

#define ASSERT_SOON(condition)							\
	do {									\
		uint64_t end_ms = now_ms() + WAIT_MS;				\
										\
		while (!(condition)) {						\
			ASSERT_LT(now_ms(), end_ms) TH_LOG("%s", #condition);	\
			usleep(10000);						\
		}								\
	} while (0)

/* Fails the test from a helper, which has no _metadata. */
static inline long must(long result, const char *what)
{
	if (result < 0) {
		fprintf(stderr, "# %s: %m\n", what);
		abort();
	}
	return result;
}

#define MUST(call) must(call, #call)

static inline void enter(const char *namespace)
{
	char path[64];
	int fd;

	snprintf(path, sizeof(path), "/run/netns/%s", namespace);
	fd = MUST(open(path, O_RDONLY));
	MUST(setns(fd, CLONE_NEWNET));
	close(fd);
}

static inline struct rebnl *netlink_in(const char *namespace)
{
	struct rebnl *nl;

	enter(namespace);
	nl = rebnl_open();
	must(nl ? 0 : -1, "rebnl_open");
	return nl;
}

/* Leaves the caller in that namespace. @flags are SOCK_NONBLOCK and the like. */
static inline int socket_in(const char *namespace, int flags)
{
	enter(namespace);
	return MUST(socket(AF_REB, SOCK_SEQPACKET | flags, 0));
}

static inline int bind_to(int fd, uint32_t node, uint16_t port)
{
	struct sockaddr_reb address = { AF_REB, port, node, { 0 } };

	return bind(fd, (struct sockaddr *)&address, sizeof(address));
}

static inline int connect_to(int fd, uint32_t node, uint16_t port)
{
	struct sockaddr_reb address = { AF_REB, port, node, { 0 } };

	return connect(fd, (struct sockaddr *)&address, sizeof(address));
}

static inline uint16_t port_of(int fd)
{
	struct sockaddr_reb address = { 0 };
	socklen_t len = sizeof(address);

	MUST(getsockname(fd, (struct sockaddr *)&address, &len));
	return address.sreb_port;
}

/* On a free port. */
static inline int listener_in(const char *namespace)
{
	int fd = socket_in(namespace, 0);

	MUST(bind_to(fd, REB_NODE_ANY, 0));
	MUST(listen(fd, 128));
	return fd;
}

static inline int set_option(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value));
}

static inline int get_option(int fd, int level, int name)
{
	socklen_t len = sizeof(int);
	int value = -1;

	MUST(getsockopt(fd, level, name, &value, &len));
	return value;
}

/* SO_SNDTIMEO or SO_RCVTIMEO */
static inline void set_timeout(int fd, int name, int ms)
{
	struct timeval time = { ms / 1000, ms % 1000 * 1000 };

	MUST(setsockopt(fd, SOL_SOCKET, name, &time, sizeof(time)));
}

static inline struct reb_info info_of(int fd)
{
	struct reb_info info = { 0 };
	socklen_t len = sizeof(info);

	MUST(getsockopt(fd, SOL_REB, REB_INFO, &info, &len));
	return info;
}

/* SIOCINQ or SIOCOUTQ */
static inline int queued(int fd, unsigned long request)
{
	int bytes = -1;

	MUST(ioctl(fd, request, &bytes));
	return bytes;
}

/* The events that came within the time, or 0. */
static inline int poll_for(int fd, short events, int ms)
{
	struct pollfd watch = { fd, events, 0 };

	MUST(poll(&watch, 1, ms));
	return watch.revents;
}

static inline ssize_t send_text(int fd, const char *text)
{
	return send(fd, text, strlen(text), MSG_NOSIGNAL);
}

/* The next message, "" at the end of the stream, or the error's name. */
static inline const char *receive_text(int fd)
{
	static char text[256];
	ssize_t len = recv(fd, text, sizeof(text) - 1, 0);

	if (len < 0)
		return strerrorname_np(errno);
	text[len] = '\0';
	return text;
}

#define FILL_SIZE 16384

/* Sends until a peer that does not read has stopped the channel. Returns the count. */
static inline long fill(int fd)
{
	static char message[FILL_SIZE];
	long count = 0, before;

	do {
		before = count;
		memcpy(message, &count, sizeof(count));
		while (send(fd, message, sizeof(message), MSG_DONTWAIT) > 0) {
			count++;
			memcpy(message, &count, sizeof(count));
		}
		must(errno == EAGAIN ? 0 : -1, "fill");
		usleep(QUIET_MS * 1000 * patience());
	} while (count > before);
	return count;
}

/* Reads what fill() sent. False if any of it is missing or out of order. */
static inline bool drain(int fd, long count)
{
	static char message[FILL_SIZE + 1];

	for (long i = 0; i < count; i++)
		if (recv(fd, message, sizeof(message), 0) != FILL_SIZE ||
		    memcmp(message, &i, sizeof(i)))
			return false;
	return true;
}

static inline bool child_succeeds(pid_t child)
{
	int status;

	return waitpid(child, &status, 0) == child && status == 0;
}

/* A channel from sen1, the client, to eng1, the server. */
struct channel {
	int listener;
	int client;
	int server;
};

/* @buffer sets SO_SNDBUF and SO_RCVBUF at both ends, unless it is 0. */
static inline struct channel open_channel(int buffer)
{
	struct channel c = { listener_in("eng1"), socket_in("sen1", 0), -1 };

	for (int i = 0; buffer && i < 4; i++)
		MUST(set_option(i & 1 ? c.client : c.listener, SOL_SOCKET,
				i & 2 ? SO_SNDBUF : SO_RCVBUF, buffer));
	MUST(connect_to(c.client, ENG1, port_of(c.listener)));
	c.server = MUST(accept(c.listener, NULL, NULL));
	return c;
}

#define SMALL_BUFFER 65536

/* Each test is a process of its own, whose exit closes its sockets. */
#define PLAIN_FIXTURE(name)		\
	FIXTURE(name) {};		\
	FIXTURE_SETUP(name) {}		\
	FIXTURE_TEARDOWN(name) {}

#define CHANNEL_FIXTURE(name, buffer)			\
	FIXTURE(name) { int listener, client, server; };\
	FIXTURE_SETUP(name)				\
	{						\
		struct channel c = open_channel(buffer);\
							\
		self->listener = c.listener;		\
		self->client = c.client;		\
		self->server = c.server;		\
	}						\
	FIXTURE_TEARDOWN(name) {}

#endif
