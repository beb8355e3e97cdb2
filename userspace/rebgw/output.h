/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A receiver's outputs.
 */
#ifndef REBGW_OUTPUT_H
#define REBGW_OUTPUT_H

#include "gateway.h"

/* Exits if it cannot open the file. */
void output_file_start(struct gateway *gateway, const struct endpoint *endpoint,
		       struct consumer *consumer);

/* TCP, UDP, RELP and standard output. */
void output_stream_start(struct gateway *gateway, const struct endpoint *endpoint,
			 struct consumer *consumer);

#endif
