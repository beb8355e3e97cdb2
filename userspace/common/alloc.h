/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Memory for the programs, which exit when it runs out. Not for libreb.
 */
#ifndef REB_COMMON_ALLOC_H
#define REB_COMMON_ALLOC_H

#include "common/log.h"

/* Passes on what an allocation returned, unless that is NULL. */
static inline void *must(void *allocated)
{
	if (!allocated)
		die("out of memory");
	return allocated;
}

static inline void *zalloc(size_t size)
{
	return must(calloc(1, size));
}

#endif
