// SPDX-License-Identifier: GPL-2.0
/*
 * Times the module's coder beside ISA-L, natively. Prints one figure a line in
 * the form that report.jq reads: scenario, subject, figure, value.
 *
 * ISA-L encodes with tables made beforehand. To decode it must first solve for
 * the blocks that were lost, which is timed, and done the cheap way: only the
 * square of the lost blocks is inverted.
 */
#include <isa-l/erasure_code.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <asm/cpufeature.h>
#include <linux/kernel.h>

#include "../../kmod/core/rs.h"

#define BLOCK_BYTES	1350
#define BLOCK_STRIDE	1408
/* The two take many short turns, so that other load on the machine slows both alike. */
#define TURNS		501
#define TURN_BYTES	1000000

typedef void isal_code(int len, int k, int rows, u8 *tables, u8 **in, u8 **out);

struct trial {
	unsigned int k, repairs, lost;
	isal_code *isal;
	u8 *source[REB_RS_K_MAX], *repair[REB_RS_K_MAX], *held[REB_RS_K_MAX], *out[REB_RS_K_MAX];
	u8 repair_index[REB_RS_K_MAX], held_index[REB_RS_K_MAX];
	u8 generator[2 * REB_RS_K_MAX * REB_RS_K_MAX];
};

static u8 blocks[3][REB_RS_K_MAX][BLOCK_STRIDE] __aligned(64);
static u8 encode_tables[32 * REB_RS_K_MAX * REB_RS_K_MAX];
static u8 decode_tables[32 * REB_RS_K_MAX * REB_RS_K_MAX];
static struct reb_rs_work work;

static void encode_reb(struct trial *t)
{
	reb_rs_encode(&work, t->k, (const u8 **)t->source, t->repairs, t->repair_index, t->repair,
		      BLOCK_BYTES);
}

static void encode_isal(struct trial *t)
{
	t->isal(BLOCK_BYTES, t->k, t->repairs, encode_tables, t->source, t->repair);
}

static void decode_reb(struct trial *t)
{
	reb_rs_decode(&work, t->k, (const u8 **)t->held, t->held_index, t->out, BLOCK_BYTES);
}

static void decode_isal(struct trial *t)
{
	static u8 square[REB_RS_K_MAX * REB_RS_K_MAX], inverse[sizeof(square)], rows[sizeof(square)];
	const size_t k = t->k, lost = t->lost;
	const u8 *cauchy = &t->generator[k * k];

	for (size_t r = 0; r < lost; r++)
		memcpy(&square[r * lost], &cauchy[r * k], lost);
	gf_invert_matrix(square, inverse, lost);
	for (size_t r = 0; r < lost; r++) {
		memcpy(&rows[r * k], &inverse[r * lost], lost);
		for (size_t c = lost; c < k; c++) {
			u8 sum = 0;

			for (size_t i = 0; i < lost; i++)
				sum ^= gf_mul(inverse[r * lost + i], cauchy[i * k + c]);
			rows[r * k + c] = sum;
		}
	}
	ec_init_tables(k, lost, rows, decode_tables);
	t->isal(BLOCK_BYTES, k, lost, decode_tables, t->held, t->out);
}

static void prepare(struct trial *t)
{
	t->lost = min(t->k, t->repairs);
	for (unsigned int i = 0; i < REB_RS_K_MAX; i++) {
		t->source[i] = blocks[0][i];
		t->repair[i] = blocks[1][i];
		t->out[i] = blocks[2][i];
		t->repair_index[i] = t->k + i;
		t->held[i] = i < t->lost ? t->repair[i] : t->source[i];
		t->held_index[i] = i < t->lost ? t->k + i : i;
		for (unsigned int j = 0; j < BLOCK_BYTES; j++)
			t->source[i][j] = random();
	}
	gf_gen_cauchy1_matrix(t->generator, t->k + t->repairs, t->k);
	ec_init_tables(t->k, t->repairs, &t->generator[(size_t)t->k * t->k], encode_tables);
}

static void check_decoder(struct trial *t, void (*decode)(struct trial *))
{
	memset(blocks[2], 0, sizeof(blocks[2]));
	decode(t);
	for (unsigned int i = 0; i < t->lost; i++) {
		if (memcmp(t->out[i], t->source[i], BLOCK_BYTES) != 0) {
			fprintf(stderr, "coder_bench: %u+%u decodes wrongly\n", t->k, t->repairs);
			exit(1);
		}
	}
}

/* Returns source bytes a nanosecond, which is GB/s. */
static double turn(struct trial *t, void (*code)(struct trial *))
{
	unsigned int calls = TURN_BYTES / (t->k * BLOCK_BYTES);
	struct timespec start, end;

	clock_gettime(CLOCK_MONOTONIC, &start);
	for (unsigned int i = 0; i < calls; i++)
		code(t);
	clock_gettime(CLOCK_MONOTONIC, &end);
	return (double)calls * t->k * BLOCK_BYTES /
	       ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec));
}

struct speeds {
	double reb, isal;
};

static int by_ratio(const void *a, const void *b)
{
	const struct speeds *left = a, *right = b;
	double difference = left->reb / left->isal - right->reb / right->isal;

	return (difference > 0) - (difference < 0);
}

/* Prints the pair of turns whose ratio is the median. */
static void race(struct trial *t, const char *name, const char *job,
		 void (*reb)(struct trial *), void (*isal)(struct trial *))
{
	struct speeds turns[TURNS], *median = &turns[TURNS / 2];

	for (int i = 0; i < TURNS; i++) {
		turns[i].reb = turn(t, reb);
		turns[i].isal = turn(t, isal);
	}
	qsort(turns, TURNS, sizeof(*turns), by_ratio);
	printf("coder-%s reb %s_%u+%u_gbyte_s %.2f\n", name, job, t->k, t->repairs, median->reb);
	printf("coder-%s isa-l %s_%u+%u_gbyte_s %.2f\n", name, job, t->k, t->repairs, median->isal);
}

static void measure(const char *name, isal_code *isal)
{
	static const unsigned int shapes[][2] = { { 2, 3 }, { 16, 4 }, { 32, 8 } };

	if (strcmp(reb_rs_init(), name) != 0) {
		fprintf(stderr, "coder_bench: this processor lacks %s\n", name);
		return;
	}
	for (size_t i = 0; i < ARRAY_SIZE(shapes); i++) {
		struct trial t = { .k = shapes[i][0], .repairs = shapes[i][1], .isal = isal };

		prepare(&t);
		race(&t, name, "encode", encode_reb, encode_isal);
		check_decoder(&t, decode_reb);
		check_decoder(&t, decode_isal);
		race(&t, name, "decode", decode_reb, decode_isal);
	}
}

int main(int argc, char **argv)
{
	const char *name = argc == 2 ? argv[1] : "";

	if (strcmp(name, "gfni") == 0) {
		measure(name, ec_encode_data);
#ifdef __x86_64__
	} else if (strcmp(name, "avx2") == 0) {
		shim_hide_gfni = true;
		measure(name, ec_encode_data_avx2);
#endif
	} else {
		fputs("usage: coder_bench gfni|avx2\n", stderr);
		return 2;
	}
	return 0;
}
