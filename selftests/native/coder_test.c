// SPDX-License-Identifier: GPL-2.0
/* The erasure code against ISA-L, on each code path that this processor can run. */

#include <isa-l/erasure_code.h>
#include <stdlib.h>
#include <string.h>

#include <asm/cpufeature.h>
#include <asm/fpu/api.h>
#include <asm/simd.h>
#include <linux/kernel.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"	/* the fixtures of the harness */
#include "kselftest_harness.h"

#include "../../kmod/core/rs.h"

#define BLOCK_MAX	8952
#define GUARD_BYTES	64
#define GUARD		0xa5
#define STRIDE		(BLOCK_MAX + 3 * GUARD_BYTES)

/* The segment under test with all its blocks by ISA-L, and the coder's output. */
static u8 oracle[REB_RS_BLOCKS][STRIDE], output[REB_RS_K_MAX][STRIDE];
static u8 *blocks[REB_RS_BLOCKS], *results[REB_RS_K_MAX];
static struct reb_rs_work work;

static unsigned int below(unsigned int limit)
{
	return random() % limit;
}

/* Makes @n blocks, of which @k are source, each at an alignment of its own. */
static void make_segment(unsigned int k, unsigned int n, size_t len)
{
	static u8 generator[REB_RS_BLOCKS * REB_RS_K_MAX], tables[32 * sizeof(generator)];

	for (unsigned int i = 0; i < n; i++) {
		blocks[i] = &oracle[i][below(GUARD_BYTES)];
		for (size_t j = 0; i < k && j < len; j++)
			blocks[i][j] = random();
	}
	gf_gen_cauchy1_matrix(generator, n, k);
	ec_init_tables(k, n - k, &generator[(size_t)k * k], tables);
	ec_encode_data(len, k, n - k, tables, blocks, &blocks[k]);
}

static void clear_results(unsigned int count, size_t len)
{
	for (unsigned int i = 0; i < count; i++) {
		results[i] = &output[i][GUARD_BYTES + below(GUARD_BYTES)];
		memset(results[i] - GUARD_BYTES, GUARD, len + GUARD_BYTES + GUARD_BYTES);
	}
}

/* Whether the results are the blocks @index[], and nothing around them was written. */
static bool results_are(const u8 *index, unsigned int count, size_t len)
{
	for (unsigned int i = 0; i < count; i++) {
		if (memcmp(results[i], blocks[index[i]], len) != 0)
			return false;
		for (int j = 0; j < GUARD_BYTES; j++)
			if (results[i][-1 - j] != GUARD || results[i][len + j] != GUARD)
				return false;
	}
	return true;
}

static bool encodes(unsigned int k, const u8 *index, unsigned int count, size_t len)
{
	clear_results(count, len);
	reb_rs_encode(&work, k, (const u8 **)blocks, count, index, results, len);
	return results_are(index, count, len);
}

/* Whether the @k blocks @held[], in any order, give back the source blocks that they lack. */
static bool decodes(unsigned int k, const u8 *held, size_t len)
{
	u8 index[REB_RS_K_MAX], lost[REB_RS_K_MAX];
	bool present[REB_RS_K_MAX] = {};
	const u8 *block[REB_RS_K_MAX];
	unsigned int count = 0, next = 0;

	for (unsigned int i = 0; i < k; i++)
		if (held[i] < k)
			present[held[i]] = true;
	for (unsigned int i = 0; i < k; i++) {
		index[i] = i;
		if (!present[i]) {
			while (held[next] < k)
				next++;
			index[i] = held[next++];
			lost[count++] = i;
		}
		block[i] = blocks[index[i]];
	}
	clear_results(count, len);
	reb_rs_decode(&work, k, block, index, results, len);
	return results_are(lost, count, len);
}

/* Puts the numbers from @first to before @end into @index, in random order. */
static void shuffle(u8 *index, unsigned int first, unsigned int end)
{
	for (unsigned int i = 0; first + i < end; i++) {
		unsigned int other = below(i + 1);

		index[i] = first + i;
		index[i] = index[other];
		index[other] = first + i;
	}
}

FIXTURE(coder) {
};

FIXTURE_VARIANT(coder) {
	const char *name;
	bool hide_gfni, hide_avx2, forbid_simd;
};

FIXTURE_VARIANT_ADD(coder, gfni) { .name = "gfni" };
FIXTURE_VARIANT_ADD(coder, avx2) { .name = "avx2", .hide_gfni = true };
FIXTURE_VARIANT_ADD(coder, scalar) { .name = "scalar", .hide_avx2 = true };
FIXTURE_VARIANT_ADD(coder, no_simd_here) { .name = "avx2", .hide_gfni = true, .forbid_simd = true };

FIXTURE_SETUP(coder)
{
	srandom(1);
	shim_hide_gfni = variant->hide_gfni;
	shim_hide_avx2 = variant->hide_avx2;
	shim_forbid_simd = variant->forbid_simd;
#ifdef __x86_64__
	if (!variant->hide_avx2 && !(X86_FEATURE_AVX2 && (variant->hide_gfni || X86_FEATURE_GFNI)))
#else
	if (!variant->hide_avx2)
#endif
		SKIP(return, "this processor lacks %s", variant->name);
	ASSERT_STREQ(variant->name, reb_rs_init());
}

FIXTURE_TEARDOWN(coder)
{
}

TEST_F(coder, uses_vector_registers_only_where_it_may)
{
	make_segment(4, 5, 1350);
	ASSERT_TRUE(encodes(4, (const u8[]){ 4 }, 1, 1350));
	EXPECT_EQ(!variant->hide_avx2 && !variant->forbid_simd, shim_fpu_sections > 0);
}

TEST_F(coder, every_repair_block_of_every_k_is_that_of_isal)
{
	for (unsigned int k = 1; k <= REB_RS_K_MAX; k++) {
		unsigned int repairs = REB_RS_BLOCKS - k, count;
		u8 index[REB_RS_BLOCKS];

		make_segment(k, REB_RS_BLOCKS, 67);
		shuffle(index, k, REB_RS_BLOCKS);
		for (unsigned int done = 0; done < repairs; done += count) {
			count = min(1 + below(REB_RS_K_MAX), repairs - done);
			ASSERT_TRUE(encodes(k, &index[done], count, 67))
				TH_LOG("k %u, %u blocks at once", k, count);
		}
	}
}

TEST_F(coder, any_length_and_any_number_of_rows_work)
{
	static const u8 index[] = { 9, 10, 11, 12, 13, 14, 15, 16, 17 };

	for (size_t len = 1; len <= BLOCK_MAX; len += len < 200 ? 1 : 547) {
		make_segment(9, 18, len);
		for (unsigned int rows = 0; rows <= 9; rows++) {
			const u8 held[] = { 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17 };

			ASSERT_TRUE(encodes(9, index, rows, len) && decodes(9, &held[rows], len))
				TH_LOG("%zu bytes, %u rows", len, rows);
		}
	}
}

TEST_F(coder, every_choice_of_k_among_14_blocks_decodes)
{
	for (unsigned int k = 1; k < 14; k++) {
		make_segment(k, 14, 40);
		for (unsigned int choice = 0; choice < BIT(14); choice++) {
			unsigned int count = 0;
			u8 held[14];

			for (unsigned int i = 0; i < 14; i++)
				if (choice & BIT(i))
					held[count++] = i;
			ASSERT_TRUE(count != k || decodes(k, held, 40))
				TH_LOG("k %u, blocks %#x", k, choice);
		}
	}
}

TEST_F(coder, any_k_blocks_decode_at_every_k)
{
	for (unsigned int k = 1; k <= REB_RS_K_MAX; k++) {
		u8 held[REB_RS_BLOCKS];

		make_segment(k, REB_RS_BLOCKS, 33);
		for (unsigned int n = k; n <= REB_RS_BLOCKS; n += 1 + n / 16) {
			shuffle(held, 0, n);
			ASSERT_TRUE(decodes(k, held, 33))
				TH_LOG("%u of the first %u blocks", k, n);
		}
		shuffle(held, k, REB_RS_BLOCKS);
		ASSERT_TRUE(decodes(k, held, 33))
			TH_LOG("%u repair blocks alone", k);
	}
}

TEST_HARNESS_MAIN
