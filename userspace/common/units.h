/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Quantities as people write them. A number may have a fraction, and a space
 * before its unit. The parsers return NULL, or what is wrong.
 */
#ifndef REB_COMMON_UNITS_H
#define REB_COMMON_UNITS_H

#include <stdint.h>

/* us, ms, s, m or min, h, d, and sums such as 1h30m. Only 0 needs no unit. */
const char *parse_duration_us(const char *text, uint64_t *us);

/* Bytes. K, M, G, T and KiB, MiB... are powers of 1024; kB, MB... of 1000. */
const char *parse_size(const char *text, uint64_t *bytes);

/* bit, kbit, Mbit, Gbit with or without "/s"; kbps, Mbps...; or a size and "/s". */
const char *parse_rate(const char *text, uint64_t *bytes_per_s);

/* Decimal digits and nothing else. */
const char *parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number);

/* About three digits and a unit, with no space: 20.1ms, 3h05m, 1.50MiB, 34.2Mbit/s. */
struct quantity {
	char text[24];
};

struct quantity format_duration_us(uint64_t us);
struct quantity format_size(uint64_t bytes);
struct quantity format_rate(uint64_t bytes_per_s);

/* For use as arguments: the strings last until the end of the statement. */
#define duration_str(us)	(format_duration_us(us).text)
#define size_str(bytes)		(format_size(bytes).text)
#define rate_str(bytes_per_s)	(format_rate(bytes_per_s).text)

#endif
