/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_CPUFEATURE_H
#define _REB_SHIM_CPUFEATURE_H

#include <linux/types.h>

/* A test sets these to stand in for an older processor. */
bool shim_hide_avx2 __attribute__((__weak__));
bool shim_hide_gfni __attribute__((__weak__));

#define X86_FEATURE_AVX		__builtin_cpu_supports("avx")
#define X86_FEATURE_AVX2	(__builtin_cpu_supports("avx2") && !shim_hide_avx2)
#define X86_FEATURE_GFNI	(__builtin_cpu_supports("gfni") && !shim_hide_gfni)
#define boot_cpu_has(feature)	(feature)

#endif /* _REB_SHIM_CPUFEATURE_H */
