// SPDX-License-Identifier: GPL-2.0
/* rebconf monitor */
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <time.h>

#include "rebconf/rebconf.h"
#include "rebconf/route.h"

struct monitor {
	struct overlay overlay;
	bool json;
	uint32_t only;		/* a peer, or 0 */
	uint64_t left;		/* events to print */
};

struct timestamp {
	char text[48];
};

/* RFC 3339 in UTC for programs; the local time of day for people. */
static struct timestamp timestamp(bool json)
{
	struct timestamp stamp;
	struct timespec now;
	struct tm parts;
	size_t len;

	clock_gettime(CLOCK_REALTIME, &now);
	if (json)
		len = strftime(stamp.text, sizeof(stamp.text), "%FT%T", gmtime_r(&now.tv_sec, &parts));
	else
		len = strftime(stamp.text, sizeof(stamp.text), "%T", localtime_r(&now.tv_sec, &parts));
	snprintf(stamp.text + len, sizeof(stamp.text) - len, ".%03ld%s", now.tv_nsec / 1000000,
		 json ? "Z" : "");
	return stamp;
}

/* One line, on a terminal too. Frees @details. */
static void print_json_event(const char *type, json_t *details)
{
	json_t *object = json_pack("{ss,ss}", "time", timestamp(true).text, "type", type);

	json_object_update_new(object, details);
	json_dumpf(must(object), stdout, 0);
	putchar('\n');
	json_decref(object);
}

static void print_session_event(const struct monitor *monitor, const struct rebnl_peer *peer,
				const struct rebnl_event *event)
{
	const char *name = rebnl_session_event_name(event->event);
	bool bad = event->event == REB_SESSION_DOWN || event->event == REB_SESSION_EXPIRED ||
		   event->event == REB_SESSION_RESTARTED;

	if (monitor->json) {
		json_t *details = node_json(peer->id, peer->name);

		json_object_update_new(details, json_pack("{ss,si}", "event", name,
							  "channels", event->channels));
		print_json_event("session", details);
		return;
	}
	printf("%s %s session ", timestamp(false).text, node_title(peer->id, peer->name).text);
	print_in(bad ? RED : GREEN, "%s", name);
	printf(", %u channel%s\n", event->channels, plural(event->channels));
}

static void print_route_event(struct monitor *monitor, const struct rebnl_peer *peer,
			      const struct rebnl_route *route)
{
	const char *name = rebnl_route_state_name(route->state);

	if (monitor->json) {
		json_t *details = node_json(peer->id, peer->name);

		json_object_update_new(details, json_pack("{ss,so}", "event", name, "route",
							  route_json(&monitor->overlay, peer, route)));
		print_json_event("route", details);
		return;
	}
	printf("%s %s route ", timestamp(false).text, node_title(peer->id, peer->name).text);
	print_in(route_colour(route), "%s", name);
	printf(": %s", route_label(&monitor->overlay, peer, route).text);
	if (route->state == REB_ROUTE_UP && route->rtt_us != REBNL_UNMEASURED)
		printf(", %s", duration_str(route->rtt_us));
	putchar('\n');
}

static int print_event(const struct rebnl_event *event, void *arg)
{
	struct monitor *monitor = arg;
	struct overlay *overlay = &monitor->overlay;
	struct rebnl_peer peer;

	if (!monitor->left || (monitor->only && event->node != monitor->only) ||
	    (event->cmd != REB_CMD_SESSION_EVENT && event->cmd != REB_CMD_ROUTE_EVENT))
		return 0;
	/* Uplinks may have changed since we started, and the peer may be gone. */
	rebnl_get_node(overlay->nl, &overlay->local);
	if (rebnl_get_peer(overlay->nl, event->node, &peer))
		peer = (struct rebnl_peer){ .id = event->node };
	if (event->cmd == REB_CMD_SESSION_EVENT)
		print_session_event(monitor, &peer, event);
	else
		print_route_event(monitor, &peer, &event->route);
	monitor->left--;
	return 0;
}

static int run_monitor(const struct command *command)
{
	struct monitor monitor = {
		.json = command->options[OPTION_JSON],
		.left = option_number(command, OPTION_COUNT, 0) ?: UINT64_MAX,
	};
	struct pollfd ready = { .events = POLLIN };
	struct rebnl_peer peer;
	struct rebnl *events;

	overlay_open(&monitor.overlay);
	if (command->count) {
		overlay_find_peer(&monitor.overlay, command->operands[0], &peer);
		monitor.only = peer.id;
	}
	events = rebnl_open();
	if (!events || rebnl_subscribe(events))
		die("cannot listen for events: %m");
	ready.fd = rebnl_fd(events);
	log_info("waiting for events");

	while (monitor.left && !ferror(stdout)) {
		int err;

		poll(&ready, 1, -1);
		err = rebnl_read_events(events, print_event, &monitor);
		if (err == -ENOBUFS && monitor.json)
			print_json_event("overrun", json_object());
		else if (err == -ENOBUFS)
			printf("%s some events were lost\n", timestamp(false).text);
		else if (err)
			die("cannot read events: %s", rebnl_error(events));
	}
	rebnl_close(events);
	overlay_close(&monitor.overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_monitor = {
	.name = "monitor",
	.synopsis = "[--count N] [--json] [NODE]",
	.summary = "print session and route events as they happen",
	.help = "Prints a line whenever a session starts, changes its key or ends, and whenever a\n"
		"route comes up or goes down, for NODE or for every peer.\n"
		"\n"
		"  -c, --count N  exit after N events\n"
		"  -j, --json     print one JSON object a line\n"
		"\n"
		"Examples:\n"
		"  rebconf monitor\n"
		"  rebconf monitor --json eng1 | jq 'select(.event == \"down\")'\n",
	.options = TAKES(COUNT) | TAKES(JSON),
	.max_operands = 1,
	.run = run_monitor,
};
