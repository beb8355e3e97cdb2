// SPDX-License-Identifier: GPL-2.0
/* Many senders' congestion control, alone, on one drop-tail link of 32 Mbit/s and 20 ms. */

#include "kselftest_harness.h"
#undef ARRAY_SIZE
#include "core/congestion.h"

#include <linux/kernel.h>

#define SIZE		1400
#define PACKET_US	350
#define PATH_US		(20 * REB_MS)
#define TICK_US		175
#define FLOWS_MAX	200
#define IN_FLIGHT_MAX	(1 << 16)

struct flow {
	struct reb_congestion cc;
	u64 start_us;
	u32 delivered;
};

/* The link keeps their order, so news of packets comes back in a ring. */
static struct packet {
	struct flow *flow;
	u64 sent_us;
	u64 news_us;
	bool lost;
} ring[IN_FLIGHT_MAX];

static struct flow flows[FLOWS_MAX];
static u32 head, tail, lost, sent;
static u64 busy_us;

static void send_packet(struct flow *flow, u32 queue, u64 now)
{
	bool full = max(busy_us, now) - now > (u64)queue * PACKET_US;

	if (!full)
		busy_us = max(busy_us, now) + PACKET_US;
	ring[tail++ % IN_FLIGHT_MAX] = (struct packet){ flow, now, busy_us + PATH_US, full };
	reb_congestion_sent(&flow->cc, SIZE, now);
}

static void take_news(const struct packet *packet, u64 now)
{
	struct reb_congestion *cc = &packet->flow->cc;

	cc->in_flight -= SIZE;
	sent++;
	if (packet->lost) {
		lost++;
		reb_congestion_lost(cc, packet->sent_us);
		return;
	}
	packet->flow->delivered++;
	reb_congestion_rtt(cc, now - packet->sent_us, now);
	reb_congestion_acked(cc, SIZE, packet->sent_us, now - packet->sent_us);
	if (packet->sent_us >= cc->round_start_us)
		reb_congestion_round(cc, 1, now);
}

/* Returns the poorest flow's share of the mean from @from_s to @until_s, in percent. */
static u32 poorest_percent(u32 count, u32 queue, u32 apart_ms, u32 from_s, u32 until_s)
{
	u32 i, poorest = U32_MAX, total = 0;
	u64 now;

	head = 0;
	tail = 0;
	busy_us = 0;
	for (i = 0; i < count; i++) {
		flows[i] = (struct flow){ .start_us = (u64)i * apart_ms * REB_MS };
		reb_congestion_init(&flows[i].cc, 0);
		/* A probe has measured the idle path. */
		reb_congestion_rtt(&flows[i].cc, PATH_US, 0);
	}
	for (now = 0; now < (u64)until_s * REB_SECOND; now += TICK_US) {
		if (now == (u64)from_s * REB_SECOND) {
			for (i = 0; i < count; i++)
				flows[i].delivered = 0;
			sent = 0;
			lost = 0;
		}
		while (head != tail && ring[head % IN_FLIGHT_MAX].news_us <= now)
			take_news(&ring[head++ % IN_FLIGHT_MAX], now);
		for (i = 0; i < count; i++) {
			struct flow *flow = &flows[(i + now / TICK_US * 7) % count];

			if (now >= flow->start_us && reb_congestion_ready_at(&flow->cc, 0, false) <= now)
				send_packet(flow, queue, now);
		}
	}
	for (i = 0; i < count; i++) {
		poorest = min(poorest, flows[i].delivered);
		total += flows[i].delivered;
	}
	return 100ULL * poorest * count / total;
}

TEST(a_few_flows_that_start_one_by_one_soon_share_evenly)
{
	EXPECT_LE(75U, poorest_percent(2, 100, 1500, 5, 15));
	EXPECT_LE(75U, poorest_percent(5, 500, 600, 5, 15));
	EXPECT_GE(sent / 100, lost);
}

TEST(many_flows_share_evenly_and_do_not_overrun_the_queue)
{
	EXPECT_LE(80U, poorest_percent(20, 500, 6, 5, 15));
	EXPECT_GE(sent / 100, lost);
	EXPECT_LE(60U, poorest_percent(200, 500, 0, 10, 20));
	EXPECT_GE(sent / 5, lost);
}

TEST_HARNESS_MAIN
