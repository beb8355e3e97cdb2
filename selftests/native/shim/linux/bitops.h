/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_BITOPS_H
#define _REB_SHIM_BITOPS_H

#include <linux/kernel.h>

#define __ffs64(x)	((unsigned int)__builtin_ctzll(x))
#define hweight8(x)	((unsigned int)__builtin_popcount((u8)(x)))

#endif /* _REB_SHIM_BITOPS_H */
