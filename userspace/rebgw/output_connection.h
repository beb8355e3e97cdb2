/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The TCP connection under a TCP or RELP output.
 */
#ifndef REBGW_OUTPUT_CONNECTION_H
#define REBGW_OUTPUT_CONNECTION_H

#include "output_stream.h"

void connection_attach(struct stream *stream);
ssize_t connection_write(struct stream *stream);

#endif
