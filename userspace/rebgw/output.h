/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A receiver's outputs.
 */
#ifndef REBGW_OUTPUT_H
#define REBGW_OUTPUT_H

#include "gateway.h"

typedef void output_start_fn(struct gateway *gateway, const struct endpoint *endpoint,
			     struct consumer *consumer);

/* Starts the kind that the endpoint names. Exits if a file cannot be opened. */
output_start_fn output_start;

output_start_fn output_file_start;
output_start_fn output_relp_start;
output_start_fn output_stdout_start;
output_start_fn output_tcp_start;
output_start_fn output_udp_start;

#endif
