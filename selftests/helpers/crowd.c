// SPDX-License-Identifier: GPL-2.0
/*
 * Many TCP clients of a port on 127.0.0.1, each with lines of its own to write.
 *
 *	crowd PORT CLIENTS LINES LINE_BYTES
 *
 * Each holds back its very last newline. When none can write more, it prints how
 * many whole lines they have written. Then SIGUSR1 makes them finish, and SIGTERM
 * makes them close at once. A line is "CLIENT NUMBER xxx...".
 */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/address.h"
#include "common/alloc.h"

#define STALLED_MS	1000
#define LIFETIME_S	600
#define CHUNK_BYTES	(64 << 10)
#define LABEL_BYTES	16

static size_t clients, lines, line_bytes, *written;
static struct pollfd *sockets;

/* The bytes of a client's stream from where it stands, up to @end. */
static size_t next_chunk(char *chunk, size_t client, size_t end)
{
	size_t from = written[client], len = MIN(end - from, CHUNK_BYTES);

	memset(chunk, 'x', len);
	for (size_t line = from / line_bytes; line * line_bytes < from + len; line++) {
		size_t start = line * line_bytes, last = start + line_bytes - 1;
		char label[64];

		snprintf(label, sizeof(label), "%06zu %08zu ", client, line);
		for (size_t at = MAX(start, from); at < MIN(start + LABEL_BYTES, from + len); at++)
			chunk[at - from] = label[at - start];
		if (last < from + len)
			chunk[last - from] = '\n';
	}
	return len;
}

/* Until each has written @end bytes, or none can write for @patience_ms. */
static void write_up_to(size_t end, int patience_ms)
{
	static char chunk[CHUNK_BYTES];
	size_t left = clients;

	for (size_t i = 0; i < clients; i++)
		sockets[i].events = POLLOUT;
	while (left && poll(sockets, clients, patience_ms) > 0) {
		for (size_t i = 0; i < clients; i++) {
			ssize_t len;

			if (!sockets[i].revents)
				continue;
			len = send(sockets[i].fd, chunk, next_chunk(chunk, i, end),
				   MSG_DONTWAIT | MSG_NOSIGNAL);
			if (len < 0 && errno != EAGAIN)
				die("client %zu: %m", i);
			written[i] += MAX(len, 0);
			if (written[i] == end) {
				sockets[i].events = 0;
				left--;
			}
		}
	}
}

int main(int argc, char **argv)
{
	size_t whole = 0;
	union address address;
	sigset_t signals;

	if (argc != 5 || atoi(argv[4]) <= LABEL_BYTES)
		die_usage("usage: crowd PORT CLIENTS LINES LINE_BYTES");
	address_from_host(&address, "127.0.0.1", atoi(argv[1]));
	clients = atoi(argv[2]);
	lines = atoi(argv[3]);
	line_bytes = atoi(argv[4]);
	sockets = zalloc(clients * sizeof(*sockets));
	written = zalloc(clients * sizeof(*written));
	alarm(LIFETIME_S);
	raise_descriptor_limit();
	sigemptyset(&signals);
	sigaddset(&signals, SIGUSR1);
	sigaddset(&signals, SIGTERM);
	sigprocmask(SIG_BLOCK, &signals, NULL);

	for (size_t i = 0; i < clients; i++) {
		sockets[i].fd = socket(AF_INET, SOCK_STREAM, 0);
		if (connect(sockets[i].fd, &address.sa, address_len(&address)))
			die("client %zu: %m", i);
	}
	write_up_to(lines * line_bytes - 1, STALLED_MS);
	for (size_t i = 0; i < clients; i++)
		whole += written[i] / line_bytes;
	printf("%zu\n", whole);
	fflush(stdout);
	if (sigwaitinfo(&signals, NULL) == SIGUSR1)
		write_up_to(lines * line_bytes, -1);
	return 0;
}
