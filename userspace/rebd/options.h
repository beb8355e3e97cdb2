/* SPDX-License-Identifier: GPL-2.0 */
#ifndef REBD_OPTIONS_H
#define REBD_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

/* Leaves a setting to the module. */
#define OPTION_DEFAULT UINT64_MAX

struct options {
	const char *node;
	char *config_dir;	/* an absolute path */
	const char *metrics;
	uint64_t rekey_ms;
	uint64_t key_lifetime_ms;
	uint64_t relay_rate;	/* these two may be OPTION_DEFAULT */
	uint64_t peer_memory;
	bool reset;
};

/* Exits after --help, --version or an error. */
void options_parse(struct options *options, int argc, char **argv);

#endif
