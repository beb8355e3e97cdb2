/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Arithmetic in GF(256), polynomial 0x11d. The tables are written once, by
 * reb_gf_init(), and need no lock.
 */
#ifndef _REB_CORE_GF_H
#define _REB_CORE_GF_H

#include <linux/types.h>

#define REB_GF_SIZE	256
#define REB_GF_ORDER	255	/* of the multiplicative group */
#define REB_GF_COLUMNS	64

struct reb_gf_tables {
	u8 log[REB_GF_SIZE];		/* log[0] is 0, so a product of logs skips zeros */
	u8 exp[3 * REB_GF_SIZE];	/* long enough for a sum of three logs */
	u8 inverse[REB_GF_SIZE];
	u8 product[REB_GF_SIZE][REB_GF_SIZE];
};

extern struct reb_gf_tables reb_gf;

/* A matrix times a column of buffers: out[r] is the sum over c of matrix[r][c] * in[c]. */
struct reb_gf_job {
	u8 (*matrix)[REB_GF_COLUMNS];
	unsigned int rows;
	unsigned int columns;
	const u8 *const *in;
	u8 *const *out;
	size_t len;
};

/* Returns the name of the code that reb_gf_multiply() prefers on this processor. */
const char *reb_gf_init(void);
void reb_gf_multiply(const struct reb_gf_job *job);

#ifdef __x86_64__
/* Returns NULL if the processor has no vector code. */
const char *reb_gf_vector_init(void);
/* Returns false, with nothing done, if vector code cannot do this job here and now. */
bool reb_gf_vector_multiply(const struct reb_gf_job *job);
#else
static inline const char *reb_gf_vector_init(void)
{
	return NULL;
}

static inline bool reb_gf_vector_multiply(const struct reb_gf_job *job)
{
	return false;
}
#endif

#endif /* _REB_CORE_GF_H */
