/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _REB_SHIM_COMPILER_H
#define _REB_SHIM_COMPILER_H

#include <sys/cdefs.h>	/* __always_inline */

#define noinline	__attribute__((__noinline__))

#endif /* _REB_SHIM_COMPILER_H */
