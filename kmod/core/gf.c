// SPDX-License-Identifier: GPL-2.0
/* The field's tables, and the code that runs on any processor in any context. */

#include <linux/cache.h>
#include <linux/string.h>

#include "gf.h"

#define REB_GF_POLYNOMIAL	0x11d

struct reb_gf_tables reb_gf __read_mostly;

const char *reb_gf_init(void)
{
	unsigned int a, b, power = 1;
	const char *name;

	for (a = 0; a < sizeof(reb_gf.exp); a++) {
		reb_gf.exp[a] = power;
		reb_gf.log[power] = a % REB_GF_ORDER;
		power <<= 1;
		if (power >= REB_GF_SIZE)
			power ^= REB_GF_POLYNOMIAL;
	}
	for (a = 1; a < REB_GF_SIZE; a++) {
		reb_gf.inverse[a] = reb_gf.exp[REB_GF_ORDER - reb_gf.log[a]];
		for (b = 1; b < REB_GF_SIZE; b++)
			reb_gf.product[a][b] = reb_gf.exp[reb_gf.log[a] + reb_gf.log[b]];
	}
	name = reb_gf_vector_init();
	return name ? name : "scalar";
}

static void add_product(u8 *out, u8 factor, const u8 *in, size_t len)
{
	const u8 *times = reb_gf.product[factor];
	size_t i;

	for (i = 0; i < len; i++)
		out[i] ^= times[in[i]];
}

/* Four columns in a pass save three of every four loads and stores of @out. */
static void add_four_products(u8 *out, const u8 *factor, const u8 *const *in, size_t len)
{
	const u8 *times0 = reb_gf.product[factor[0]], *in0 = in[0];
	const u8 *times1 = reb_gf.product[factor[1]], *in1 = in[1];
	const u8 *times2 = reb_gf.product[factor[2]], *in2 = in[2];
	const u8 *times3 = reb_gf.product[factor[3]], *in3 = in[3];
	size_t i;

	for (i = 0; i < len; i++)
		out[i] ^= times0[in0[i]] ^ times1[in1[i]] ^ times2[in2[i]] ^ times3[in3[i]];
}

void reb_gf_multiply(const struct reb_gf_job *job)
{
	unsigned int r, c;

	if (!job->rows || reb_gf_vector_multiply(job))
		return;

	for (r = 0; r < job->rows; r++) {
		memset(job->out[r], 0, job->len);
		for (c = 0; c + 4 <= job->columns; c += 4)
			add_four_products(job->out[r], &job->matrix[r][c], &job->in[c], job->len);
		for (; c < job->columns; c++)
			add_product(job->out[r], job->matrix[r][c], job->in[c], job->len);
	}
}
