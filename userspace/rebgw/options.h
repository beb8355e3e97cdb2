/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef REBGW_OPTIONS_H
#define REBGW_OPTIONS_H

#include <libreb.h>

#include "endpoint.h"
#include "spool.h"

#define ENDPOINTS_MAX	PRODUCERS_MAX

enum status_format {
	STATUS_TEXT,
	STATUS_JSON,
	STATUS_PROMETHEUS,
};

struct destination {
	char node[REB_NAME_SIZE];
	uint16_t port;
	char name[REB_NAME_SIZE + sizeof(":65535")];
};

struct options {
	bool status;		/* the command; otherwise the spool's role tells */
	enum status_format status_format;
	struct spool_config spool;
	const char *metrics;
	unsigned int reb_flags;
	unsigned int endpoint_count;
	struct endpoint endpoints[ENDPOINTS_MAX];

	/* send */
	struct destination destinations[CONSUMERS_MAX];
	uint32_t deadline_us[2];	/* ordinary, urgent */
	uint64_t input_memory;
	int urgent_severity;		/* -1 for none */

	/* receive */
	uint16_t port;
	size_t allowed_count;
	char (*allowed)[REB_NAME_SIZE];
};

/* Exits if the command line is wrong, or asks for help. */
void options_parse(struct options *options, int argc, char **argv);

#endif
