// SPDX-License-Identifier: GPL-2.0
/* A TCP upload, as far as a link can tell: CUBIC (RFC 9438) without pacing or timeouts. */

#include "sim.h"

#define WINDOW_MAX	(1 << 15)	/* packets, as all windows here */
#define PAYLOAD		1448
#define BETA		0.7
#define CURVE		0.4		/* packets a second cubed */
#define RENO_STEP	(3 * (1 - BETA) / (1 + BETA))

/* The link keeps the packets' order, so news of them comes back in a ring. */
static struct news {
	u64 sent_us;
	u64 due_us;
	bool lost;
} ring[WINDOW_MAX];

static struct rival {
	struct sim_link *link;
	u32 beyond_us;
	u32 head, tail;
	double window;
	double reno_window;
	double plateau;		/* 0 in slow start */
	double plateau_s;	/* after the last reduction */
	u64 reduced_us;
	u64 bytes;
} rival;

static double cube(double x)
{
	return x * x * x;
}

static void reduce(void)
{
	double window = rival.window;

	rival.plateau = window < rival.plateau ? window * (1 + BETA) / 2 : window;
	rival.window = max(window * BETA, 2.0);
	rival.reno_window = rival.window;
	rival.reduced_us = sim.now;
	rival.plateau_s = 0;
	while (CURVE * cube(rival.plateau_s) < rival.plateau - rival.window)
		rival.plateau_s += 0.01;
}

static void grow(u64 rtt_us)
{
	double seconds = (double)(sim.now + rtt_us - rival.reduced_us) / REB_SECOND;
	double target = rival.plateau + CURVE * cube(seconds - rival.plateau_s);

	if (rival.plateau <= 0) {
		rival.window++;
		return;
	}
	rival.reno_window += RENO_STEP / rival.window;
	target = min(max(target, rival.window), 1.5 * rival.window);
	rival.window = max(rival.window + (target - rival.window) / rival.window, rival.reno_window);
}

static void take_news(const struct news *news)
{
	rival.bytes += news->lost ? 0 : PAYLOAD;
	if (news->sent_us < rival.reduced_us)
		return;
	if (news->lost)
		reduce();
	else
		grow(sim.now - news->sent_us);
}

static void send_packet(void)
{
	bool lost = !sim_link_send(rival.link, SIM_FULL_PACKET);

	ring[rival.tail++ % WINDOW_MAX] = (struct news){
		.sent_us = sim.now, .lost = lost,
		.due_us = rival.link->busy_ns / 1000 + rival.link->delay_us + rival.beyond_us,
	};
}

u64 sim_serve_rival(void)
{
	if (!rival.link)
		return REB_NEVER;
	while (rival.head != rival.tail && ring[rival.head % WINDOW_MAX].due_us <= sim.now)
		take_news(&ring[rival.head++ % WINDOW_MAX]);
	while (rival.tail - rival.head < min_t(u32, rival.window, WINDOW_MAX))
		send_packet();
	return ring[rival.head % WINDOW_MAX].due_us;
}

void sim_start_rival(struct sim_link *link, u32 beyond_us)
{
	rival = (struct rival){ .link = link, .beyond_us = beyond_us, .window = 10 };
}

void sim_stop_rival(void)
{
	rival.link = NULL;
}

u64 sim_rival_bytes(void)
{
	return rival.bytes;
}
