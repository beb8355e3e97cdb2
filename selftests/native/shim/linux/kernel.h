/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_KERNEL_H
#define _REB_SHIM_KERNEL_H

#include <linux/types.h>

#define U16_MAX		((u16)~0U)
#define U32_MAX		((u32)~0U)
#define U64_MAX		((u64)~0ULL)
#define BIT(n)		(1UL << (n))
#define BIT_ULL(n)	(1ULL << (n))

#define likely(x)	__builtin_expect(!!(x), 1)
#define unlikely(x)	__builtin_expect(!!(x), 0)

#define ARRAY_SIZE(a)		(sizeof(a) / sizeof((a)[0]))
#define DIV_ROUND_UP(n, d)	(((n) + (d) - 1) / (d))
#define round_up(x, y)		((((x) - 1) | (typeof(x))((y) - 1)) + 1)
#define container_of(p, type, member) ((type *)((char *)(p) - offsetof(type, member)))

#define __PASTE(a, b)		a##b
#define __UNIQUE(name, n)	__PASTE(name, n)
#define __pick(a, b, op, l, r)	({ __auto_type l = (a); __auto_type r = (b); l op r ? l : r; })
#define min(a, b)	__pick(a, b, <, __UNIQUE(_l, __COUNTER__), __UNIQUE(_r, __COUNTER__))
#define max(a, b)	__pick(a, b, >, __UNIQUE(_l, __COUNTER__), __UNIQUE(_r, __COUNTER__))
#define min_t(type, a, b)	min((type)(a), (type)(b))
#define max_t(type, a, b)	max((type)(a), (type)(b))
#define clamp_t(type, v, lo, hi) min_t(type, max_t(type, v, lo), hi)

static inline unsigned long int_sqrt(unsigned long x)
{
	unsigned long root = 0, bit;

	for (bit = 1UL << (4 * sizeof(x) - 1); bit; bit >>= 1)
		if ((root | bit) * (root | bit) <= x)
			root |= bit;
	return root;
}

#endif /* _REB_SHIM_KERNEL_H */
