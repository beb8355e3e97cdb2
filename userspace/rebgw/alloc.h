/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Out of memory, the gateway exits: all that it has acknowledged is on disk.
 */
#ifndef REBGW_ALLOC_H
#define REBGW_ALLOC_H

#include "common/log.h"

#define container_of(pointer, type, member) \
	((type *)(void *)((char *)(pointer) - offsetof(type, member)))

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
