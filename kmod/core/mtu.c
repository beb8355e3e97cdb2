// SPDX-License-Identifier: GPL-2.0
/* Path MTU discovery in the packetization layer, after RFC 8899. */

#include <linux/kernel.h>

#include "mtu.h"

#define SIZE_INITIAL	1200		/* passes any IPv6 path */
#define TRIES		4		/* so that random loss seldom costs a size */
#define SUSPICIOUS_RUN	3		/* large packets lost, and none delivered */
#define SEARCH_AGAIN_US	(60 * REB_SECOND)

/* What jumbo frames, Ethernet, PPPoE, common tunnels and IPv6's minimum leave. */
static const u16 ladder[] = {
	REB_PACKET_MAX, 1472, 1452, 1412, 1372, 1332, 1252, 1200, 960, 750,
};

void reb_mtu_init(struct reb_mtu *mtu)
{
	*mtu = (struct reb_mtu){ .size = SIZE_INITIAL };
}

static unsigned int step_below(unsigned int size)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(ladder); i++)
		if (ladder[i] < size)
			return ladder[i];
	return 0;
}

static void rest(struct reb_mtu *mtu, u64 now)
{
	mtu->probing = 0;
	mtu->tries = 0;
	mtu->next_us = now + SEARCH_AGAIN_US;
}

unsigned int reb_mtu_probe(struct reb_mtu *mtu, unsigned int limit, u32 timeout_us, u64 now)
{
	limit = clamp_t(unsigned int, limit, REB_PACKET_MIN, REB_PACKET_MAX);
	mtu->size = min_t(unsigned int, mtu->size, limit);

	if (!mtu->probing || mtu->probing > limit || mtu->tries == TRIES) {
		bool failed = mtu->probing && mtu->probing <= limit;

		/* The size in use fails: keep data flowing while the search goes on. */
		if (failed && mtu->probing == mtu->size) {
			mtu->size = REB_PACKET_MIN;
			mtu->lost = 0;
		}
		mtu->probing = failed ? step_below(mtu->probing) : limit;
		mtu->tries = 0;
		if (mtu->probing <= mtu->size) {
			rest(mtu, now);
			return 0;
		}
	}
	mtu->tries++;
	mtu->next_us = now + timeout_us;
	return mtu->probing;
}

void reb_mtu_acked(struct reb_mtu *mtu, unsigned int size, u64 now)
{
	if (mtu->lost && size >= mtu->lost_size) {
		mtu->lost = 0;
		if (mtu->probing == mtu->size)
			rest(mtu, now);
	}
	if (mtu->probing && size >= mtu->probing) {
		mtu->size = mtu->probing;
		rest(mtu, now);
	}
}

void reb_mtu_lost(struct reb_mtu *mtu, unsigned int size)
{
	if (size <= REB_PACKET_MIN || size > mtu->size)
		return;
	mtu->lost_size = mtu->lost ? min_t(unsigned int, mtu->lost_size, size) : size;
	if (mtu->lost < SUSPICIOUS_RUN && ++mtu->lost == SUSPICIOUS_RUN) {
		mtu->probing = mtu->size;
		mtu->tries = 0;
		mtu->next_us = 0;
	}
}
