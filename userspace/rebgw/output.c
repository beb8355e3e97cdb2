// SPDX-License-Identifier: GPL-2.0-or-later
#include "output.h"

static output_start_fn * const kinds[] = {
	[ENDPOINT_STANDARD] = output_stdout_start,
	[ENDPOINT_FILE] = output_file_start,
	[ENDPOINT_TCP] = output_tcp_start,
	[ENDPOINT_UDP] = output_udp_start,
	[ENDPOINT_RELP] = output_relp_start,
};

void output_start(struct gateway *gateway, const struct endpoint *endpoint,
		  struct consumer *consumer)
{
	kinds[endpoint->type](gateway, endpoint, consumer);
}
