/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Lines on standard error: "program: text", or with the priority that the
 * journal reads when that is where they go. Control characters are masked, so
 * no argument can forge a line. Formats take %m and no newline. errno is kept.
 */
#ifndef REB_COMMON_LOG_H
#define REB_COMMON_LOG_H

#include <stdbool.h>
#include <stdlib.h>
#include <syslog.h>

#include "common/util.h"

/* Lines less urgent than this are left out. LOG_INFO at the start. */
extern int log_level;

__printf(2, 3) void log_line(int level, const char *format, ...);

#define log_error(...)		log_line(LOG_ERR, __VA_ARGS__)
#define log_warning(...)	log_line(LOG_WARNING, __VA_ARGS__)
#define log_info(...)		log_line(LOG_INFO, __VA_ARGS__)
#define log_debug(...)		log_line(LOG_DEBUG, __VA_ARGS__)

#define die(...)		(log_error(__VA_ARGS__), exit(EXIT_FAILURE))
#define die_usage(...)		(log_error(__VA_ARGS__), exit(EXIT_USAGE))

/* Zeroed to start with. Lets 10 lines through in 10 seconds. */
struct log_limit {
	uint64_t start_ms;
	unsigned int lines;
	unsigned int suppressed;
};

/* The first line after a gap says how many were left out. */
__printf(3, 4) void log_limited(struct log_limit *limit, int level, const char *format, ...);

#endif
