/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * An input or an output as the command line gives it: tcp://HOST:PORT,urgent.
 */
#ifndef REBGW_ENDPOINT_H
#define REBGW_ENDPOINT_H

#include <limits.h>

#include "common/address.h"
#include "framing.h"

enum endpoint_type {
	ENDPOINT_STANDARD,	/* standard input or output */
	ENDPOINT_FILE,
	ENDPOINT_TCP,
	ENDPOINT_UDP,
	ENDPOINT_RELP,
	ENDPOINT_UNIX,
	ENDPOINT_UNIX_STREAM,
};

struct endpoint {
	enum endpoint_type type;
	char name[PATH_MAX];	/* without its options */
	const char *path;	/* in the name */
	char host[HOST_SIZE];
	uint16_t port;
	enum framing framing;
	bool urgent;
	bool from_end;
	bool json;
	uint64_t max_size;	/* of an event that an output passes on, or 0 for any */
	char archive[PATH_MAX];	/* a folder that a followed file is rotated into, or empty */
};

/* These two return NULL, or what is wrong. */
const char *framing_parse(const char *text, enum framing *framing);
const char *endpoint_parse(struct endpoint *endpoint, const char *text, bool input);

#endif
