/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Systematic Cauchy Reed-Solomon code over GF(256), polynomial 0x11d.
 *
 * Of a segment cut into k blocks, block i < k is source block i, and block
 * i >= k is the sum over j of source[j] / (i ^ j). Any k blocks give the
 * source back. Buffers may have any length and alignment, and must not overlap.
 */
#ifndef _REB_CORE_RS_H
#define _REB_CORE_RS_H

#include <linux/types.h>

#define REB_RS_K_MAX	64
#define REB_RS_BLOCKS	256

/* Room for the matrix of one call, which is too large for a kernel stack. */
struct reb_rs_work {
	u8 matrix[REB_RS_K_MAX][REB_RS_K_MAX];
};

/* Builds the tables and picks the processor's best code. Returns its name. */
const char *reb_rs_init(void);

/* Computes the @count repair blocks @index[] >= @k, at most REB_RS_K_MAX, into @repair[]. */
void reb_rs_encode(struct reb_rs_work *work, unsigned int k, const u8 *const *source,
		   unsigned int count, const u8 *index, u8 *const *repair, size_t len);

/*
 * @block[i] is the block @index[i], which is either i or a repair block; no
 * index appears twice. The source blocks that are missing go to @missing[0],
 * @missing[1] and so on, in rising order.
 */
void reb_rs_decode(struct reb_rs_work *work, unsigned int k, const u8 *const *block,
		   const u8 *index, u8 *const *missing, size_t len);

#endif /* _REB_CORE_RS_H */
