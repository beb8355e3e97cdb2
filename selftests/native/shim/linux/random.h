/* SPDX-License-Identifier: GPL-2.0 */
/* The test program provides these, from its seed. */
#ifndef _REB_SHIM_RANDOM_H
#define _REB_SHIM_RANDOM_H

#include <linux/types.h>

u64 get_random_u64(void);

static inline u32 get_random_u32(void)
{
	return get_random_u64() >> 32;
}

#endif /* _REB_SHIM_RANDOM_H */
