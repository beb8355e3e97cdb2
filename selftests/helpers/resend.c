// SPDX-License-Identifier: GPL-2.0
/*
 * On the tests' router: records the next packets that it forwards to a node,
 * handshakes aside, and sends them there again a little later.
 *
 *	resend ADDRESS COUNT same|altered
 */
#include <arpa/inet.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <string.h>
#include <unistd.h>

#include "common/log.h"

#define COUNT_MAX	100
#define PAUSE_US	300000

/* From kmod/core/wire.h. */
#define TYPE_OFFSET	1
#define TYPE_HANDSHAKE	1
#define HEADER_LEN	16

static struct packet {
	struct iphdr ip;
	struct udphdr udp;
	unsigned char payload[ETH_DATA_LEN];
} packets[COUNT_MAX];

static void record(int tap, struct packet *packet, struct in_addr node)
{
	struct sockaddr_ll link = { 0 };
	socklen_t len = sizeof(link);

	do {
		if (recvfrom(tap, packet, sizeof(*packet), 0, (struct sockaddr *)&link, &len) < 0)
			die("recvfrom: %m");
	} while (link.sll_pkttype != PACKET_HOST || packet->ip.daddr != node.s_addr ||
		 packet->ip.protocol != IPPROTO_UDP ||
		 packet->payload[TYPE_OFFSET] == TYPE_HANDSHAKE);
}

int main(int argc, char **argv)
{
	int tap = socket(AF_PACKET, SOCK_DGRAM, htons(ETH_P_IP));
	int out = socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
	struct sockaddr_in node = { .sin_family = AF_INET };
	int count = argc == 4 ? atoi(argv[2]) : 0;

	if (count < 2 || count > COUNT_MAX || !inet_aton(argv[1], &node.sin_addr))
		die_usage("usage: resend ADDRESS COUNT same|altered");
	if (tap < 0 || out < 0)
		die("socket: %m");

	for (int i = 0; i < count; i++)
		record(tap, &packets[i], node.sin_addr);
	usleep(PAUSE_US);

	for (int i = 0; i < count; i++) {
		struct packet *packet = &packets[i];
		/* From the header's last byte in the first packet to the tag's in the last. */
		size_t span = ntohs(packet->udp.len) - sizeof(packet->udp) - HEADER_LEN;

		if (!strcmp(argv[3], "altered"))
			packet->payload[HEADER_LEN - 1 + span * i / (count - 1)] ^= 1 << i % 8;
		packet->udp.check = 0;
		if (sendto(out, packet, ntohs(packet->ip.tot_len), 0, (struct sockaddr *)&node,
			   sizeof(node)) < 0)
			die("sendto: %m");
	}
	usleep(PAUSE_US);
	return 0;
}
