/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The latest packet numbers of a lane that have been seen: the replay window at
 * the receiver, and the acknowledged numbers at the sender.
 */
#ifndef _REB_CORE_WINDOW_H
#define _REB_CORE_WINDOW_H

#include <linux/kernel.h>

#include "wire.h"

struct reb_window {
	u64 top;		/* the highest number seen, plus one */
	u64 words[REB_ACK_WORDS_MAX];
};

/* The numbers seen from @word * 64 on. What is too old to tell counts as seen. */
static inline u64 reb_window_word(const struct reb_window *window, u64 word)
{
	u64 words = DIV_ROUND_UP(window->top, 64);

	if (word >= words)
		return 0;
	if (words - word > REB_ACK_WORDS_MAX)
		return U64_MAX;
	return window->words[word % REB_ACK_WORDS_MAX];
}

static inline bool reb_window_has(const struct reb_window *window, u64 number)
{
	return reb_window_word(window, number / 64) & BIT_ULL(number % 64);
}

/* @number must not be one that the window has. */
static inline void reb_window_add(struct reb_window *window, u64 number)
{
	u64 words = DIV_ROUND_UP(window->top, 64), word = number / 64;

	if (unlikely(word >= words)) {
		u64 fresh = min_t(u64, word - words + 1, REB_ACK_WORDS_MAX);

		while (fresh--)
			window->words[(word - fresh) % REB_ACK_WORDS_MAX] = 0;
	}
	window->words[word % REB_ACK_WORDS_MAX] |= BIT_ULL(number % 64);
	window->top = max(window->top, number + 1);
}

#endif /* _REB_CORE_WINDOW_H */
