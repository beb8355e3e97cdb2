// SPDX-License-Identifier: GPL-2.0-or-later
#include "budget.h"

void budget_init(struct budget *budget, uint64_t size)
{
	*budget = (struct budget) { .pool = size / 2 - BUFFER_MAX };
}

static bool is_large(size_t bytes)
{
	return bytes > BUFFER_SMALL;
}

static bool pool_takes(const struct budget *budget, const struct claim *claim, size_t bytes)
{
	uint64_t others = budget->used[is_large(bytes)];

	if (!claim->beside && is_large(claim->bytes) == is_large(bytes))
		others -= claim->bytes;
	return others + bytes <= budget->pool;
}

static void place(struct budget *budget, struct claim *claim, size_t bytes, bool beside)
{
	if (claim->beside)
		budget->beside_taken[claim->urgent] = false;
	else
		budget->used[is_large(claim->bytes)] -= claim->bytes;
	claim->bytes = bytes;
	claim->beside = beside;
	if (beside)
		budget->beside_taken[claim->urgent] = true;
	else
		budget->used[is_large(bytes)] += bytes;
}

bool budget_allows(const struct budget *budget, const struct claim *claim)
{
	return claim->beside || !budget->beside_taken[claim->urgent] ||
	       pool_takes(budget, claim, claim->wanted);
}

bool budget_grow(struct budget *budget, struct claim *claim, bool needed)
{
	bool pooled = pool_takes(budget, claim, claim->wanted);

	if (!pooled && !(needed && budget_allows(budget, claim)))
		return false;
	place(budget, claim, claim->wanted, !pooled);
	return true;
}

bool budget_shrink(struct budget *budget, struct claim *claim, size_t bytes)
{
	bool pooled = pool_takes(budget, claim, bytes);

	if (!pooled && !claim->beside)
		return false;
	place(budget, claim, bytes, !pooled);
	return true;
}
