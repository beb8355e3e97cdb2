/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_SIMD_H
#define _REB_SHIM_SIMD_H

#include <linux/types.h>

/* A test sets this to stand in for a context that interrupted vector code. */
bool shim_forbid_simd __attribute__((__weak__));

#define may_use_simd()	(!shim_forbid_simd)

#endif /* _REB_SHIM_SIMD_H */
