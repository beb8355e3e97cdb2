/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The module's and the daemon's figures as Prometheus metrics.
 */
#ifndef REBD_EXPORTER_H
#define REBD_EXPORTER_H

#include "common/metrics.h"

/* A metrics_writer, whose argument is the struct rebd. */
void exporter_write(struct evbuffer *out, void *arg);

#endif
