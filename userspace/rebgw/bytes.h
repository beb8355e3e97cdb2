/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Runs of bytes, and the big-endian numbers of the protocol and the spool.
 */
#ifndef REBGW_BYTES_H
#define REBGW_BYTES_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

struct bytes {
	const uint8_t *data;
	size_t len;
};

static inline uint32_t get_be32(const uint8_t *from)
{
	uint32_t value;

	memcpy(&value, from, sizeof(value));
	return be32toh(value);
}

static inline uint64_t get_be64(const uint8_t *from)
{
	return (uint64_t)get_be32(from) << 32 | get_be32(from + 4);
}

static inline void put_be32(uint8_t *to, uint32_t value)
{
	value = htobe32(value);
	memcpy(to, &value, sizeof(value));
}

static inline void put_be64(uint8_t *to, uint64_t value)
{
	put_be32(to, value >> 32);
	put_be32(to + 4, value);
}

#endif
