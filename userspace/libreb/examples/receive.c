// SPDX-License-Identifier: LGPL-2.1
/*
 * receive: prints the messages that any node sends to port 5140.
 *
 *	cc receive.c $(pkg-config --cflags --libs libreb) -o receive
 */
#include <errno.h>
#include <libreb.h>
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
	int listener = reb_listen(5140, 0);
	struct reb_inbox *inbox = listener < 0 ? NULL : reb_inbox_new(listener);
	char name[REB_NAME_SIZE];
	void *message = NULL;
	size_t size = 0;
	uint32_t node;

	while (inbox) {
		ssize_t len = reb_inbox_receive(inbox, REB_NODE_ANY, &message, &size, &node, -1);

		if (len < 0 || reb_node_name(node, name, sizeof(name)))
			break;
		printf("%s: %.*s\n", name, (int)len, (char *)message);
		fflush(stdout);
	}
	fprintf(stderr, "%s\n", reb_strerror(errno));
	reb_inbox_free(inbox);
	free(message);
	return 1;
}
