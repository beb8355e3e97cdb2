// SPDX-License-Identifier: GPL-2.0
/* Sockets of each protocol. */

#include <arpa/inet.h>
#include <errno.h>
#include <linux/reb.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

#include <linux/sctp.h>

#include "common/node_id.h"
#include "traffic.h"

/* The receiver may be starting at the same time. */
#define REFUSALS_MAX		100
#define REFUSAL_PAUSE_US	50000

union endpoint {
	struct sockaddr any;
	struct sockaddr_in ip;
	struct sockaddr_reb reb;
};

/* A @host of NULL is every local address. */
static union endpoint endpoint_of(const char *host, uint16_t port)
{
	union endpoint at = { .reb = { .sreb_family = AF_REB, .sreb_port = port } };

	if (options.protocol == PROTOCOL_REB) {
		if (host && node_id_parse(host, &at.reb.sreb_node))
			finish("not a node", 0);
		return at;
	}
	at.ip = (struct sockaddr_in){ .sin_family = AF_INET, .sin_port = htons(port) };
	if (host && inet_pton(AF_INET, host, &at.ip.sin_addr) != 1)
		finish("not an IPv4 address", 0);
	return at;
}

static void set_option(int fd, int level, int name, int value)
{
	if (setsockopt(fd, level, name, &value, sizeof(value)))
		finish("setsockopt", errno);
}

static int open_socket(void)
{
	static const int numbers[] = {
		[PROTOCOL_TCP] = IPPROTO_TCP,
		[PROTOCOL_MPTCP] = IPPROTO_MPTCP,
		[PROTOCOL_SCTP] = IPPROTO_SCTP,
	};
	const char *congestion = options.congestion;
	bool urgent = options.rate || options.ping || !options.node;
	int fd = options.protocol == PROTOCOL_REB ? socket(AF_REB, SOCK_SEQPACKET, 0) :
		 socket(AF_INET, SOCK_STREAM, numbers[options.protocol]);

	if (fd < 0)
		finish("socket", errno);
	if (options.protocol == PROTOCOL_REB) {
		set_option(fd, SOL_REB, REB_ENCRYPT, options.encrypt);
		set_option(fd, SOL_REB, REB_DEADLINE, options.deadline_us);
		return fd;
	}
	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	if (options.protocol == PROTOCOL_SCTP)
		set_option(fd, IPPROTO_SCTP, SCTP_NODELAY, urgent);
	else
		set_option(fd, IPPROTO_TCP, TCP_NODELAY, urgent);
	if (congestion && setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, congestion, strlen(congestion)))
		finish("TCP_CONGESTION", errno);
	return fd;
}

static int bound_socket(uint16_t port)
{
	union endpoint at = endpoint_of(options.bind, port);
	int fd = open_socket();

	if ((port || options.bind) && bind(fd, &at.any, sizeof(at)))
		finish("bind", errno);
	return fd;
}

int transport_listen(void)
{
	int fd = bound_socket(options.port);

	if (listen(fd, SOMAXCONN))
		finish("listen", errno);
	return fd;
}

int transport_connect(void)
{
	union endpoint to = endpoint_of(options.node, options.port);

	for (int refusals = 0;; refusals++) {
		int fd = bound_socket(0);

		if (connect(fd, &to.any, sizeof(to)) == 0)
			return fd;
		if (errno != ECONNREFUSED || refusals == REFUSALS_MAX)
			finish("connect", errno);
		close(fd);
		usleep(REFUSAL_PAUSE_US);
	}
}

void transport_send(int fd, const void *data, size_t len)
{
	while (len) {
		ssize_t sent = send(fd, data, len, 0);

		if (sent < 0)
			finish("send", errno);
		data = (const char *)data + sent;
		len -= sent;
	}
}
