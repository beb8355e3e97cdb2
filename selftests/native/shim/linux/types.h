/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's types and annotations, for building kmod/core natively. */
#ifndef _REB_SHIM_TYPES_H
#define _REB_SHIM_TYPES_H

#include_next <linux/types.h>
#include <stdbool.h>
#include <stddef.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;

#define __packed	__attribute__((__packed__))
#define __aligned(n)	__attribute__((__aligned__(n)))
#define __read_mostly
#define __ro_after_init

#endif /* _REB_SHIM_TYPES_H */
