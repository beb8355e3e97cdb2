/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_FPU_API_H
#define _REB_SHIM_FPU_API_H

/* Lets a test see whether vector code ran. */
unsigned long shim_fpu_sections __attribute__((__weak__));

/* __builtin_cpu_supports() has already asked whether the system saves the registers. */
#define cpu_has_xfeatures(mask, name)	1

static inline void kernel_fpu_begin(void)
{
	shim_fpu_sections++;
}

static inline void kernel_fpu_end(void)
{
}

#endif /* _REB_SHIM_FPU_API_H */
