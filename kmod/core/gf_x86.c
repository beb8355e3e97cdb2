// SPDX-License-Identifier: GPL-2.0
/*
 * AVX2 and GFNI code for reb_gf_multiply().
 *
 * Only functions marked __avx2 may touch vector registers, and they run only
 * between kernel_fpu_begin() and kernel_fpu_end(). Vectors are 256 bits wide
 * even where AVX-512 exists, since it lowers the clock of some processors.
 */

#include <linux/cache.h>
#include <linux/compiler.h>
#include <linux/kernel.h>
#include <asm/cpufeature.h>
#include <asm/fpu/api.h>
#include <asm/simd.h>

#include "gf.h"

#define __avx2		__attribute__((__target__("avx2")))
#define VECTOR_BYTES	32
/* Two sums a row, with the operands of one step, fill the 16 registers. */
#define ROWS_MAX	4
#define for_each_row(r, rows)	_Pragma("GCC unroll 4") for (r = 0; r < (rows); r++)

#define vector		u64 __attribute__((__vector_size__(VECTOR_BYTES)))

struct unaligned_vector {
	vector value;
} __packed __attribute__((__may_alias__));

/* A factor's products with each value of a byte's low half, and of its high half. */
struct nibble_products {
	u8 low[16];
	u8 high[16];
};

static struct nibble_products nibble_products[REB_GF_SIZE] __aligned(64) __read_mostly;
/* Multiplying by a factor is linear over GF(2): these are the 8x8 bit matrices. */
static u64 bit_matrices[REB_GF_SIZE] __read_mostly;
static bool has_avx2 __read_mostly;
static bool has_gfni __read_mostly;

static __always_inline __avx2 vector load(const u8 *from)
{
	return ((const struct unaligned_vector *)from)->value;
}

static __always_inline __avx2 void store(u8 *to, vector value)
{
	((struct unaligned_vector *)to)->value = value;
}

static __always_inline __avx2 vector load_table(const u8 (*table)[16])
{
	vector both_lanes;

	asm("vbroadcasti128 %1, %0" : "=x" (both_lanes) : "m" (*table));
	return both_lanes;
}

static __always_inline __avx2 vector repeat(const u64 *word)
{
	vector words;

	asm("vpbroadcastq %1, %0" : "=x" (words) : "m" (*word));
	return words;
}

/* The addition is in the asm, or the compiler gathers products until they spill. */
static __always_inline __avx2 vector add_lookup(vector sum, vector table, vector nibbles)
{
	vector product;

	asm("vpshufb %3, %2, %1; vpxor %1, %0, %0"
	    : "+x" (sum), "=x" (product) : "x" (table), "x" (nibbles));
	return sum;
}

static __always_inline __avx2 vector add_affine(vector sum, vector bit_matrix, vector bytes)
{
	vector product;

	asm("vgf2p8affineqb $0, %2, %3, %1; vpxor %1, %0, %0"
	    : "+x" (sum), "=x" (product) : "x" (bit_matrix), "x" (bytes));
	return sum;
}

/* The sums of each row at two places in the buffers. */
struct sums {
	vector first[ROWS_MAX];
	vector second[ROWS_MAX];
};

static __always_inline __avx2 void add_column_gfni(struct sums *sums, unsigned int rows,
						   const u8 *factors, vector first, vector second)
{
	size_t r;

	for_each_row(r, rows) {
		vector bit_matrix = repeat(&bit_matrices[factors[r * REB_GF_COLUMNS]]);

		sums->first[r] = add_affine(sums->first[r], bit_matrix, first);
		sums->second[r] = add_affine(sums->second[r], bit_matrix, second);
	}
}

static __always_inline __avx2 void add_column_avx2(struct sums *sums, unsigned int rows,
						   const u8 *factors, vector first, vector second)
{
	const u64 mask = 0x0f0f0f0f0f0f0f0fULL;
	vector first_low = first & mask, first_high = (first >> 4) & mask;
	vector second_low = second & mask, second_high = (second >> 4) & mask;
	size_t r;

	for_each_row(r, rows) {
		const struct nibble_products *times = &nibble_products[factors[r * REB_GF_COLUMNS]];
		vector table = load_table(&times->low);

		sums->first[r] = add_lookup(sums->first[r], table, first_low);
		sums->second[r] = add_lookup(sums->second[r], table, second_low);
		table = load_table(&times->high);
		sums->first[r] = add_lookup(sums->first[r], table, first_high);
		sums->second[r] = add_lookup(sums->second[r], table, second_high);
	}
}

/*
 * Computes @rows rows from @row on, two vectors at a time. The last vectors
 * overlap those before them, which is harmless since the output is only written.
 * @rows and @gfni are constants, so that the sums live in registers.
 */
static __always_inline __avx2 void multiply_rows(const struct reb_gf_job *job, unsigned int row,
						 unsigned int rows, bool gfni)
{
	const size_t last = job->len - VECTOR_BYTES, columns = job->columns;
	const u8 *factors = (const u8 *)&job->matrix[row];
	const u8 *const *in = job->in;
	u8 *const *out = &job->out[row];
	size_t next = 0, first, second, c, r;

	do {
		struct sums sums;

		first = min(next, last);
		second = min(next + VECTOR_BYTES, last);
		next = second + VECTOR_BYTES;
		for_each_row(r, rows) {
			sums.first[r] = (vector){ 0 };
			sums.second[r] = (vector){ 0 };
		}
		for (c = 0; c < columns; c++) {
			vector a = load(in[c] + first), b = load(in[c] + second);

			if (gfni)
				add_column_gfni(&sums, rows, factors + c, a, b);
			else
				add_column_avx2(&sums, rows, factors + c, a, b);
		}
		for_each_row(r, rows) {
			u8 *to = out[r];

			store(to + first, sums.first[r]);
			store(to + second, sums.second[r]);
		}
	} while (second < last);
}

static __always_inline __avx2 void multiply(const struct reb_gf_job *job, bool gfni)
{
	unsigned int row;

	for (row = 0; row + ROWS_MAX <= job->rows; row += ROWS_MAX)
		multiply_rows(job, row, ROWS_MAX, gfni);

	switch (job->rows - row) {
	case 3:
		multiply_rows(job, row, 3, gfni);
		break;
	case 2:
		multiply_rows(job, row, 2, gfni);
		break;
	case 1:
		multiply_rows(job, row, 1, gfni);
		break;
	default:
		break;
	}
}

static noinline __avx2 void multiply_gfni(const struct reb_gf_job *job)
{
	multiply(job, true);
}

static noinline __avx2 void multiply_avx2(const struct reb_gf_job *job)
{
	multiply(job, false);
}

bool reb_gf_vector_multiply(const struct reb_gf_job *job)
{
	if (!has_avx2 || job->len < VECTOR_BYTES || !may_use_simd())
		return false;

	kernel_fpu_begin();
	if (has_gfni)
		multiply_gfni(job);
	else
		multiply_avx2(job);
	kernel_fpu_end();
	return true;
}

/* Byte 7 - i of the matrix selects the input bits whose parity is output bit i. */
static u64 bit_matrix_of(const u8 *times)
{
	unsigned int in, out;
	u64 matrix = 0;

	for (in = 0; in < 8; in++)
		for (out = 0; out < 8; out++)
			if (times[BIT(in)] & BIT(out))
				matrix |= BIT_ULL(8 * (7 - out) + in);
	return matrix;
}

const char *reb_gf_vector_init(void)
{
	unsigned int factor, nibble;

	has_avx2 = boot_cpu_has(X86_FEATURE_AVX) && boot_cpu_has(X86_FEATURE_AVX2) &&
		   cpu_has_xfeatures(XFEATURE_MASK_SSE | XFEATURE_MASK_YMM, NULL);
	has_gfni = boot_cpu_has(X86_FEATURE_GFNI);
	if (!has_avx2)
		return NULL;

	for (factor = 0; factor < REB_GF_SIZE; factor++) {
		const u8 *times = reb_gf.product[factor];

		bit_matrices[factor] = bit_matrix_of(times);
		for (nibble = 0; nibble < 16; nibble++) {
			nibble_products[factor].low[nibble] = times[nibble];
			nibble_products[factor].high[nibble] = times[nibble << 4];
		}
	}
	return has_gfni ? "gfni" : "avx2";
}
