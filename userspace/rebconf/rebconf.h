/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The verbs and their command line. A verb runs once and the process ends, so
 * a failure that it cannot get past ends it there and then, with die().
 */
#ifndef REBCONF_H
#define REBCONF_H

#include <limits.h>

#include "common/alloc.h"

/* The module is not loaded, or rebd has not done its part. */
#define EXIT_NOT_RUNNING 3

#define die_not_running(...) (log_error(__VA_ARGS__), exit(EXIT_NOT_RUNNING))

enum option_id {
	OPTION_ALL,
	OPTION_CONFIG,
	OPTION_COUNT,
	OPTION_INTERVAL,
	OPTION_JSON,
	OPTION_KEY_FILE,
	OPTION_NAMES,
	OPTION_NODE,
	OPTION_ONLY,
	OPTION_PORT,
	OPTION_PROCESSES,
	OPTION_PUBLIC,
	OPTION_REPLACE,
	OPTION_TIMEOUT,
	OPTION_HELP,
	OPTION_VERSION,
	OPTION_ID_COUNT
};

#define TAKES(option) (1U << OPTION_##option)

struct command {
	const char *options[OPTION_ID_COUNT];	/* NULL if not given; "" for a flag */
	char **operands;			/* after the verb, ended by NULL */
	int count;
};

struct verb {
	const char *name;
	const char *synopsis;	/* after the name */
	const char *summary;
	const char *help;
	unsigned int options;	/* TAKES() */
	int min_operands;
	int max_operands;
	int (*run)(const struct command *command);	/* returns the exit status */
};

extern const struct verb verb_channels, verb_check, verb_doctor, verb_genkeys, verb_init,
	verb_monitor, verb_nodes, verb_peer, verb_ping, verb_pubkey, verb_reload, verb_routes,
	verb_stats, verb_status, verb_top, verb_uplink;

/* These return the default if the option is not given. */
const char *option_config(const struct command *command);
uint64_t option_number(const struct command *command, enum option_id id, uint64_t fallback);
uint64_t option_duration_ms(const struct command *command, enum option_id id, uint64_t fallback);

#endif
