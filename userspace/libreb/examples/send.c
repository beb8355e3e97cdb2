// SPDX-License-Identifier: LGPL-2.1
/*
 * send NODE TEXT: delivers one message to port 5140, to arrive within 50 ms.
 *
 *	cc send.c $(pkg-config --cflags --libs libreb) -o send
 */
#include <errno.h>
#include <libreb.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
	int channel;

	if (argc != 3) {
		fputs("usage: send NODE TEXT\n", stderr);
		return 2;
	}
	channel = reb_connect(argv[1], 5140, 0);
	if (channel < 0 || reb_send(channel, argv[2], strlen(argv[2]), 50000) < 0 ||
	    reb_flush(channel, -1)) {
		fprintf(stderr, "%s: %s\n", argv[1], reb_strerror(errno));
		return 1;
	}
	return 0;
}
