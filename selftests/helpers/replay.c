// SPDX-License-Identifier: GPL-2.0
/*
 * Run in a test's router: records the handshake packets that cross it from one
 * address, and sends them to where they went, again and again.
 *
 *   replay ADDRESS PER_SECOND SECONDS [spoofed]
 *
 * It sends from an address of its own, or from ADDRESS if spoofed. Prints
 * "recording", and after SECONDS or on SIGTERM: packets sent, bytes sent, bytes answered.
 */
#include <arpa/inet.h>
#include <netinet/if_ether.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/log.h"
#include "common/util.h"

#include "../../kmod/core/wire.h"

#define RECORDS_MAX	16

struct record {
	struct iphdr ip;
	struct udphdr udp;
	union {
		struct reb_header header;
		uint8_t payload[REB_PACKET_MIN];
	};
};

static struct record records[RECORDS_MAX];
static unsigned int record_count;
static volatile sig_atomic_t stopping;

static void stop(int number)
{
	stopping = true;
}

static size_t payload_len(const struct record *record)
{
	return ntohs(record->udp.len) - sizeof(record->udp);
}

/* Keeps the latest ones. A packet socket for IP sees only what arrives. */
static void record_from(int tap, struct in_addr source)
{
	struct record seen;
	ssize_t len;

	while ((len = recv(tap, &seen, sizeof(seen), MSG_DONTWAIT)) >= 0)
		if ((size_t)len > offsetof(struct record, payload) + sizeof(seen.header) &&
		    seen.ip.protocol == IPPROTO_UDP && seen.ip.saddr == source.s_addr &&
		    seen.header.type == REB_PACKET_HANDSHAKE &&
		    payload_len(&seen) <= sizeof(seen.payload))
			records[record_count++ % RECORDS_MAX] = seen;
}

static void spoof(int fd, const struct record *record)
{
	struct sockaddr_in from = { AF_INET, record->udp.source, { record->ip.saddr }, {} };

	if (setsockopt(fd, IPPROTO_IP, IP_TRANSPARENT, &(int){ 1 }, sizeof(int)) ||
	    bind(fd, (struct sockaddr *)&from, sizeof(from)))
		die("cannot take the source's address: %m");
}

static size_t send_record(int fd, const struct record *record)
{
	struct sockaddr_in to = { AF_INET, record->udp.dest, { record->ip.daddr }, {} };

	if (sendto(fd, record->payload, payload_len(record), 0, (struct sockaddr *)&to, sizeof(to)) < 0)
		die("send: %m");
	return payload_len(record);
}

int main(int argc, char **argv)
{
	int tap = socket(AF_PACKET, SOCK_DGRAM, htons(ETH_P_IP)), fd = socket(AF_INET, SOCK_DGRAM, 0);
	size_t sent = 0, sent_bytes = 0, answered_bytes = 0;
	uint64_t rate, start_us = 0;
	struct in_addr source;
	ssize_t len;

	if (argc < 4 || !inet_aton(argv[1], &source))
		die_usage("usage: replay ADDRESS PER_SECOND SECONDS [spoofed]");
	if (tap < 0 || fd < 0)
		die("socket: %m");
	rate = strtoul(argv[2], NULL, 10);
	signal(SIGTERM, stop);
	signal(SIGALRM, stop);
	alarm(strtoul(argv[3], NULL, 10));
	dprintf(STDOUT_FILENO, "recording\n");

	while (!stopping) {
		usleep(2000);
		record_from(tap, source);
		if (!record_count)
			continue;
		if (!start_us && argc > 4)
			spoof(fd, records);
		if (!start_us)
			start_us = now_us();
		for (uint64_t due = (now_us() - start_us) * rate / 1000000; sent < due; sent++)
			sent_bytes += send_record(fd, &records[sent % record_count % RECORDS_MAX]);
		while ((len = recv(fd, NULL, 0, MSG_DONTWAIT | MSG_TRUNC)) >= 0)
			answered_bytes += len;
	}
	printf("%zu %zu %zu\n", sent, sent_bytes, answered_bytes);
	return 0;
}
