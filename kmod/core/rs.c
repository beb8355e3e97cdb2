// SPDX-License-Identifier: GPL-2.0
/* The erasure code: builds the matrix of a call, and has gf.c apply it. */

#include "gf.h"
#include "rs.h"

const char *reb_rs_init(void)
{
	return reb_gf_init();
}

void reb_rs_encode(struct reb_rs_work *work, unsigned int k, const u8 *const *source,
		   unsigned int count, const u8 *index, u8 *const *repair, size_t len)
{
	const struct reb_gf_job job = {
		.matrix = work->matrix, .rows = count, .columns = k,
		.in = source, .out = repair, .len = len,
	};
	size_t r, c;

	for (r = 0; r < count; r++) {
		size_t x = index[r];

		for (c = 0; c < k; c++)
			work->matrix[r][c] = reb_gf.inverse[x ^ c];
	}
	reb_gf_multiply(&job);
}

/* The log of W(z), described below. A factor z - z drops out, since log[0] is 0. */
static unsigned int log_weight(u8 z, const u8 *index, const u8 *lost, unsigned int count)
{
	unsigned int sum = count * REB_GF_ORDER, i;

	for (i = 0; i < count; i++)
		sum += reb_gf.log[z ^ index[lost[i]]] - reb_gf.log[z ^ lost[i]];
	return sum % REB_GF_ORDER;
}

/*
 * No matrix is inverted. Block z, source or repair, is P(z) / D(z), where P is
 * one polynomial of degree below k, and D(z) the product of z - j over the
 * source indices j other than z. Lagrange interpolation through the blocks at
 * hand then gives block x the factor W(y) / (W(x) (y - x)) in the lost block y,
 * where W(z) is the product of z - r over the repair indices r at hand, divided
 * by the product of z - l over the lost indices l.
 */
void reb_rs_decode(struct reb_rs_work *work, unsigned int k, const u8 *const *block,
		   const u8 *index, u8 *const *missing, size_t len)
{
	struct reb_gf_job job = {
		.matrix = work->matrix, .columns = k, .in = block, .out = missing, .len = len,
	};
	u8 lost[REB_RS_K_MAX], log_lost[REB_RS_K_MAX];
	unsigned int count = 0, r, c;

	for (c = 0; c < k; c++)
		if (index[c] != c)
			lost[count++] = c;
	if (!count)
		return;

	for (r = 0; r < count; r++)
		log_lost[r] = log_weight(lost[r], index, lost, count);
	for (c = 0; c < k; c++) {
		u8 x = index[c];
		unsigned int log_divisor = 2 * REB_GF_ORDER - log_weight(x, index, lost, count);

		for (r = 0; r < count; r++)
			work->matrix[r][c] =
				reb_gf.exp[log_lost[r] + log_divisor - reb_gf.log[lost[r] ^ x]];
	}
	job.rows = count;
	reb_gf_multiply(&job);
}
