// SPDX-License-Identifier: GPL-2.0
/* rebconf ping */
#include <poll.h>
#include <signal.h>

#include "rebconf/probe.h"
#include "rebconf/rebconf.h"
#include "rebconf/route.h"

#define COUNT_DEFAULT		3
#define INTERVAL_DEFAULT_MS	1000
#define TIMEOUT_DEFAULT_MS	1000

/* Time for rebd to try the direct routes and then a relay, at the least. */
#define SESSION_WAIT_MS		5000
/* On the slowest path, a challenge or the call to a relay comes before the first sign. */
#define SLOW_WAIT_MS		(2 * PROBE_SLOW_MS - SESSION_WAIT_MS - TIMEOUT_DEFAULT_MS)

/* rebd may swap relays in and out during a long run. */
#define TALLIES_MAX		(4 * REB_ROUTES_MAX)

struct tally {
	struct rebnl_route route;
	unsigned int sent;
	unsigned int answered;
	uint32_t min_us;
	uint32_t max_us;
	uint64_t sum_us;
};

struct ping {
	struct overlay overlay;
	struct rebnl_peer peer;
	bool json;
	bool answered;
	unsigned int count;
	struct tally tallies[TALLIES_MAX];
};

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	interrupted = true;
}

static void record(struct ping *ping, const struct rebnl_route *route, uint32_t rtt_us)
{
	struct tally *tally = ping->tallies, *end = ping->tallies + ping->count;

	while (tally < end && route_key(&tally->route) != route_key(route))
		tally++;
	if (tally == ping->tallies + TALLIES_MAX)
		return;
	ping->count += tally == end;
	tally->route = *route;
	tally->sent++;
	if (rtt_us == REBNL_UNMEASURED)
		return;
	if (!tally->answered++ || rtt_us < tally->min_us)
		tally->min_us = rtt_us;
	if (rtt_us > tally->max_us)
		tally->max_us = rtt_us;
	tally->sum_us += rtt_us;
	ping->answered = true;
}

static void run_round(struct ping *ping, uint64_t round, struct patience patience)
{
	uint32_t rtts_us[REB_ROUTES_MAX];

	probe_once(&ping->overlay, &ping->peer, patience, rtts_us);
	for (unsigned int i = 0; i < ping->peer.route_count; i++) {
		const struct rebnl_route *route = &ping->peer.routes[i];

		record(ping, route, rtts_us[i]);
		if (ping->json)
			continue;
		printf("%ju: %s: ", (uintmax_t)round,
		       route_label(&ping->overlay, &ping->peer, route).text);
		if (rtts_us[i] == REBNL_UNMEASURED)
			print_in(RED, "no answer");
		else
			fputs(duration_str(rtts_us[i]), stdout);
		putchar('\n');
	}
}

/* The least, the mean and the most, or REBNL_UNMEASURED. */
static void tally_times(const struct tally *tally, uint32_t times_us[3])
{
	times_us[0] = tally->answered ? tally->min_us : REBNL_UNMEASURED;
	times_us[1] = tally->answered ? tally->sum_us / tally->answered : REBNL_UNMEASURED;
	times_us[2] = tally->answered ? tally->max_us : REBNL_UNMEASURED;
}

static void print_summary(struct ping *ping)
{
	struct table *table = table_new("ROUTE >SENT >LOSS >MIN >MEAN >MAX");

	for (const struct tally *tally = ping->tallies; tally < ping->tallies + ping->count; tally++) {
		unsigned int lost = tally->sent - tally->answered;
		uint32_t times_us[3];

		tally_times(tally, times_us);
		table_text(table, route_label(&ping->overlay, &ping->peer, &tally->route).text);
		table_number(table, tally->sent);
		table_cell(table, lost ? RED : PLAIN, "%s", percent_str(lost, tally->sent));
		for (size_t i = 0; i < ARRAY_SIZE(times_us); i++)
			table_text(table, measured_str(times_us[i]));
	}
	putchar('\n');
	table_print(table);
}

static json_t *summary_json(const struct ping *ping)
{
	json_t *object = node_json(ping->peer.id, ping->peer.name), *routes = json_array();

	for (const struct tally *tally = ping->tallies; tally < ping->tallies + ping->count; tally++) {
		json_t *route = route_name_json(&ping->overlay, &ping->peer, &tally->route);
		uint32_t times_us[3];

		tally_times(tally, times_us);
		json_object_update_new(route, json_pack("{si,si,so,so,so}",
							"sent", tally->sent,
							"answered", tally->answered,
							"min_us", measured_json(times_us[0]),
							"mean_us", measured_json(times_us[1]),
							"max_us", measured_json(times_us[2])));
		json_array_append_new(routes, route);
	}
	json_object_update_new(object, json_pack("{sb,so}", "answered", ping->answered,
						 "routes", routes));
	return object;
}

static void await_session(struct ping *ping, uint64_t timeout_ms)
{
	overlay_check(&ping->overlay,
		      probe_until_settled(&ping->overlay, &ping->peer, 1, timeout_ms));
}

static int run_ping(const struct command *command)
{
	uint64_t interval_ms = option_duration_ms(command, OPTION_INTERVAL, INTERVAL_DEFAULT_MS);
	uint64_t timeout_ms = option_duration_ms(command, OPTION_TIMEOUT, TIMEOUT_DEFAULT_MS);
	uint64_t rounds = option_number(command, OPTION_COUNT, COUNT_DEFAULT) ?: UINT64_MAX;
	struct ping ping = { .json = command->options[OPTION_JSON] };
	bool given = command->options[OPTION_TIMEOUT];
	struct patience patience = {
		.any_ms = given ? timeout_ms : PROBE_SLOW_MS,
		.all_ms = timeout_ms,
		.stretches = !given,
	};

	overlay_open(&ping.overlay);
	overlay_find_peer(&ping.overlay, command->operands[0], &ping.peer);
	if (!ping.peer.session)
		await_session(&ping, SESSION_WAIT_MS + timeout_ms);
	if (!ping.peer.session && !given) {
		log_info("no answer from %s yet; waiting %s more, in case the path is slow",
			 command->operands[0], duration_str(SLOW_WAIT_MS * 1000ULL));
		await_session(&ping, SLOW_WAIT_MS);
	}
	signal(SIGINT, interrupt);
	for (uint64_t round = 1; ping.peer.session && !interrupted && !ferror(stdout); round++) {
		uint64_t start_ms = now_ms(), spent_ms;

		run_round(&ping, round, patience);
		patience.any_ms = timeout_ms;
		if (round == rounds)
			break;
		spent_ms = now_ms() - start_ms;
		if (spent_ms < interval_ms && !interrupted)
			poll(NULL, 0, interval_ms - spent_ms);
	}
	if (ping.json)
		print_json(summary_json(&ping));
	else if (ping.count)
		print_summary(&ping);
	if (!ping.answered)
		log_error("no answer from %s; try rebconf doctor %s", command->operands[0],
			  command->operands[0]);
	overlay_close(&ping.overlay);
	return ping.answered ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct verb verb_ping = {
	.name = "ping",
	.synopsis = "[--count N] [--interval TIME] [--timeout TIME] [--json] NODE",
	.summary = "probe a peer, route by route",
	.help = "Starts a session with NODE if there is none, and times an authenticated probe on\n"
		"each route. Exits with 0 if any route answered. Needs CAP_NET_ADMIN.\n"
		"\n"
		"  -c, --count N        rounds of probes (default 3); 0 runs until interrupted\n"
		"  -i, --interval TIME  from one round to the next (default 1s)\n"
		"  -t, --timeout TIME   how long an answer may take (default 1s, or what a slow\n"
		"                       path needs)\n"
		"  -j, --json           print only the summary, as JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf ping eng1\n"
		"  rebconf ping -c 100 -i 100ms paris\n",
	.options = TAKES(COUNT) | TAKES(INTERVAL) | TAKES(TIMEOUT) | TAKES(JSON),
	.min_operands = 1,
	.max_operands = 1,
	.run = run_ping,
};
