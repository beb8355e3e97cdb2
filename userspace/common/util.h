/* SPDX-License-Identifier: LGPL-2.1 */
#ifndef REB_COMMON_UTIL_H
#define REB_COMMON_UTIL_H

#include <stddef.h>
#include <stdint.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(a) (sizeof(a) / sizeof(*(a)))
#endif

#ifndef __printf
#define __printf(string, first) __attribute__((__format__(__printf__, string, first)))
#endif

/* Every program exits with this when its command line is wrong. */
#define EXIT_USAGE 2

/* CLOCK_MONOTONIC */
uint64_t now_us(void);
uint64_t now_ms(void);

/* Writes all of it, across signals and to a non-blocking file too. 0 or -errno. */
int write_all(int fd, const void *data, size_t len);

/* Lets the process open as many descriptors as its hard limit allows. */
void raise_descriptor_limit(void);

/* The ending of a noun that follows @count. */
static inline const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

#endif
