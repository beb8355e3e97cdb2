/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef REBGW_CHECKSUM_H
#define REBGW_CHECKSUM_H

#include <sodium.h>

#include "bytes.h"

/* Part of the spool's format. It guards against accidents, so the key is no secret. */
static inline uint64_t checksum(const uint8_t *data, size_t len)
{
	static const uint8_t key[crypto_shorthash_siphash24_KEYBYTES];
	uint8_t sum[crypto_shorthash_siphash24_BYTES];

	crypto_shorthash_siphash24(sum, data, len, key);
	return get_be64(sum);
}

#endif
