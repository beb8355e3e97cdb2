/* SPDX-License-Identifier: GPL-2.0 */
/* The test program provides kmalloc() and kfree(), to count and to fail them. */
#ifndef _REB_SHIM_SLAB_H
#define _REB_SHIM_SLAB_H

#include <linux/kernel.h>
#include <linux/string.h>

#define gfp_t		unsigned int
#define GFP_ATOMIC	0x1U
#define __GFP_NOWARN	0x2U

void *kmalloc(size_t size, gfp_t gfp);
void kfree(const void *object);

static inline void *kzalloc(size_t size, gfp_t gfp)
{
	void *object = kmalloc(size, gfp);

	return object ? memset(object, 0, size) : NULL;
}

#define kmalloc_array(count, size, gfp)	kmalloc((size_t)(count) * (size), gfp)
#define kcalloc(count, size, gfp)	kzalloc((size_t)(count) * (size), gfp)

#endif /* _REB_SHIM_SLAB_H */
