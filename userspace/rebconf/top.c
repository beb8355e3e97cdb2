// SPDX-License-Identifier: GPL-2.0
/* rebconf top */
#include <curses.h>
#include <langinfo.h>
#include <locale.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "rebconf/rebconf.h"
#include "rebconf/route.h"

#define INTERVAL_DEFAULT_MS	1000
#define HISTORY_MAX		128
#define HEADER_LINES		3

/* What the columns between a route's name and its history take, and the least for that. */
#define FIGURES_WIDTH		33
#define HISTORY_WIDTH_MIN	10

struct sample {
	uint32_t rtt_us;	/* REBNL_UNMEASURED while the route is down */
	bool lost;		/* some packets, since the sample before */
};

/* A line of the screen: a peer, and after it each of its routes. */
struct row {
	uint64_t key;		/* rises from row to row */
	char title[sizeof(struct route_label)];
	/* Of a peer: */
	struct peer_summary summary;
	uint64_t sent, received, late;
	uint64_t send_rate, receive_rate;
	/* Of a route: */
	bool is_route;
	struct rebnl_route route;
	unsigned int samples;
	struct sample history[HISTORY_MAX];	/* the newest first */
};

struct rows {
	struct row *items;
	size_t count;
	size_t capacity;
	uint64_t taken_ms;
};

struct top {
	struct overlay overlay;
	uint32_t only;		/* a peer, or 0 */
	uint64_t interval_ms;
	bool unicode;
	bool paused;
	long scroll;
	struct rows now;
	struct rows before;
};

static int compare_key(const void *key, const void *row)
{
	uint64_t left = *(const uint64_t *)key, right = ((const struct row *)row)->key;

	return (left > right) - (left < right);
}

/* The new row starts as a copy of the same one last time, or else zeroed. */
static struct row *add_row(struct top *top, uint64_t key)
{
	struct rows *rows = &top->now;
	const struct row *old = NULL;
	struct row *row;

	if (rows->count == rows->capacity) {
		rows->capacity = rows->capacity * 2 + 32;
		rows->items = must(reallocarray(rows->items, rows->capacity, sizeof(*row)));
	}
	if (top->before.count)
		old = bsearch(&key, top->before.items, top->before.count, sizeof(*old), compare_key);
	row = &rows->items[rows->count++];
	*row = old ? *old : (struct row){ .key = key };
	return row;
}

static void sample_route(struct top *top, const struct rebnl_peer *peer,
			 const struct rebnl_route *route)
{
	struct row *row = add_row(top, (uint64_t)peer->id << 32 | (route_key(route) + 1));

	memmove(row->history + 1, row->history, sizeof(row->history) - sizeof(*row->history));
	row->history[0].rtt_us = route->state == REB_ROUTE_DOWN ? REBNL_UNMEASURED : route->rtt_us;
	row->history[0].lost = row->samples && route->packets_lost > row->route.packets_lost;
	row->samples += row->samples < HISTORY_MAX;
	row->is_route = true;
	row->route = *route;
	snprintf(row->title, sizeof(row->title), "%s", route_label(&top->overlay, peer, route).text);
}

/* Updates *@total, and returns how fast it grew. */
static uint64_t growth(const struct top *top, const struct row *row, uint64_t *total,
		       uint64_t value)
{
	uint64_t spent_ms = top->now.taken_ms - top->before.taken_ms;
	uint64_t added = row->title[0] && value > *total ? value - *total : 0;

	*total = value;
	return spent_ms ? added * 1000 / spent_ms : 0;
}

static int sample_peer(const struct rebnl_peer *unsorted, void *arg)
{
	struct rebnl_peer peer = *unsorted;
	struct top *top = arg;
	struct row *row;

	if (top->only ? peer.id != top->only : !peer.session && !peer.want)
		return 0;
	row = add_row(top, (uint64_t)peer.id << 32);
	row->summary = peer_summarize(&peer);
	row->send_rate = growth(top, row, &row->sent,
				rebnl_counter(&peer.counters, "message_bytes_sent"));
	row->receive_rate = growth(top, row, &row->received,
				   rebnl_counter(&peer.counters, "message_bytes_received"));
	row->late = rebnl_counter(&peer.counters, "messages_late");
	snprintf(row->title, sizeof(row->title), "%s", node_title(peer.id, peer.name).text);

	routes_sort(&peer);
	for (unsigned int i = 0; i < peer.route_count; i++)
		sample_route(top, &peer, &peer.routes[i]);
	return 0;
}

static void sample(struct top *top)
{
	int err = rebnl_get_node(top->overlay.nl, &top->overlay.local);
	struct rows spare = top->before;

	/* Or the message would go with the screen. */
	if (err)
		endwin();
	overlay_check(&top->overlay, err);
	top->before = top->now;
	top->now = spare;
	top->now.count = 0;
	top->now.taken_ms = now_ms();
	overlay_each_peer(&top->overlay, false, sample_peer, top);
}

static attr_t attribute(enum colour colour)
{
	if (colour == PLAIN || colour == BOLD)
		return colour == BOLD ? A_BOLD : A_NORMAL;
	return COLOR_PAIR(colour - RED + COLOR_RED);
}

/* ASCII only. Cuts off at the edge, where curses would wrap. */
__printf(2, 3) static void draw(attr_t attributes, const char *format, ...)
{
	int room = COLS - 1 - getcurx(stdscr);
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	attrset(attributes);
	if (room > 0)
		addnstr(text, room);
}

/* The best round trip in view is half a bar, unless the worst would then not fit. */
static void draw_history(const struct top *top, const struct row *row)
{
	static const char *const bars[] = {
		"\u2581", "\u2582", "\u2583", "\u2584", "\u2585", "\u2586", "\u2587", "\u2588"
	};
	static const char *const marks[] = { "_", ".", ",", "-", "=", "+", "*", "#" };
	int shown = COLS - 1 - getcurx(stdscr);
	uint64_t best_us = UINT32_MAX, full_us = 0;

	if (shown > (int)row->samples)
		shown = row->samples;
	for (int i = 0; i < shown; i++) {
		uint32_t us = row->history[i].rtt_us;

		best_us = us < best_us ? us : best_us;
		full_us = us > full_us && us != REBNL_UNMEASURED ? us : full_us;
	}
	/* In the middle of the fourth level, where jitter does not tip it into the next. */
	best_us = best_us * 16 / 7;
	full_us = (full_us > best_us ? full_us : best_us) + 1;

	while (shown-- > 0) {
		const struct sample *sample = &row->history[shown];
		size_t level = sample->rtt_us * ARRAY_SIZE(bars) / full_us;

		if (sample->rtt_us == REBNL_UNMEASURED) {
			draw(attribute(RED), "x");
		} else if (sample->lost) {
			draw(attribute(YELLOW), "!");
		} else {
			attrset(attribute(GREEN));
			addstr(top->unicode ? bars[level] : marks[level]);
		}
	}
}

static void draw_route(const struct top *top, const struct row *row, int width)
{
	const struct rebnl_route *route = &row->route;
	int len = strlen(row->title), half = (width - 1) / 2;

	draw(A_NORMAL, "%c ", route->in_use ? '*' : route->backup ? 'b' : ' ');
	if (len <= width)
		draw(A_NORMAL, "%-*s", width, row->title);
	else
		draw(A_NORMAL, "%.*s~%s", half, row->title, row->title + len - (width - 1 - half));
	draw(attribute(route_colour(route)), " %-7s", rebnl_route_state_name(route->state));
	draw(A_NORMAL, " %6s %5s %10s ", measured_str(route->rtt_us),
	     percent_str(route->loss_ppm, 1000000), route->rate ? rate_str(route->rate) : "-");
	draw_history(top, row);
}

static void draw_peer(const struct row *row)
{
	draw(A_BOLD, "%s  ", row->title);
	draw(attribute(row->summary.colour), "%s", row->summary.state_name);
	draw(A_NORMAL, "  out %s  in %s  ", rate_str(row->send_rate), rate_str(row->receive_rate));
	draw(attribute(row->late ? YELLOW : PLAIN), "late %ju", (uintmax_t)row->late);
}

static int name_width(const struct top *top)
{
	int most = COLS - 3 - FIGURES_WIDTH - HISTORY_WIDTH_MIN, width = sizeof("ROUTE");

	for (size_t i = 0; i < top->now.count; i++) {
		int len = top->now.items[i].is_route ? strlen(top->now.items[i].title) : 0;

		if (len > width && most > width)
			width = len < most ? len : most;
	}
	return width;
}

static void draw_header(const struct top *top, int width)
{
	const struct rebnl_node *local = &top->overlay.local;

	move(0, 0);
	draw(A_BOLD, "%s", node_title(local->id, local->name).text);
	draw(A_NORMAL, "  every %s  ", duration_str(top->interval_ms * 1000));
	if (!local->daemon)
		draw(attribute(RED), "rebd is not running  ");
	if (top->paused)
		draw(attribute(YELLOW), "paused  ");
	draw(A_NORMAL, "q quit  p pause  arrows scroll");
	move(1, 0);
	draw(A_NORMAL, "* in use  b backup  history: round trip, ! loss, x down");
	move(2, 0);
	draw(A_REVERSE, "  %-*s %-7s %6s %5s %10s %-*s", width, "ROUTE", "STATE", "RTT", "LOSS",
	     "RATE", COLS, "HISTORY");
}

static void draw_screen(struct top *top)
{
	long room = LINES - HEADER_LINES, count = top->now.count;
	int width = name_width(top);

	if (top->scroll > count - room)
		top->scroll = count - room;
	if (top->scroll < 0)
		top->scroll = 0;
	erase();
	draw_header(top, width);
	for (long i = 0; i < room && top->scroll + i < count; i++) {
		const struct row *row = &top->now.items[top->scroll + i];

		move(HEADER_LINES + i, 0);
		if (row->is_route)
			draw_route(top, row, width);
		else
			draw_peer(row);
	}
	if (!count && move(HEADER_LINES, 0) == OK)
		draw(A_NORMAL, "No sessions. rebconf ping NODE starts one.");
	refresh();
}

/* False to quit. */
static bool take_key(struct top *top, int key)
{
	switch (key) {
	case 'p':
	case ' ':
		top->paused = !top->paused;
		break;
	case KEY_UP:
	case 'k':
		top->scroll--;
		break;
	case KEY_DOWN:
	case 'j':
		top->scroll++;
		break;
	case KEY_PPAGE:
		top->scroll -= LINES - HEADER_LINES;
		break;
	case KEY_NPAGE:
		top->scroll += LINES - HEADER_LINES;
		break;
	case KEY_HOME:
		top->scroll = 0;
		break;
	case KEY_END:
		top->scroll = top->now.count;
		break;
	}
	/* Input from a terminal that has hung up fails at once, for ever. */
	return key != 'q' && (key != ERR || isatty(STDIN_FILENO));
}

static void leave_screen(void)
{
	endwin();
}

static void enter_screen(struct top *top)
{
	if (!isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO))
		die_usage("top needs a terminal; scripts can use rebconf routes --json");
	setlocale(LC_CTYPE, "");
	top->unicode = !strcmp(nl_langinfo(CODESET), "UTF-8");
	if (!newterm(NULL, stdout, stdin))
		die("unknown kind of terminal; set TERM");
	atexit(leave_screen);
	cbreak();
	noecho();
	curs_set(0);
	keypad(stdscr, true);
	if (has_colors() && use_colour()) {
		start_color();
		use_default_colors();
		for (short colour = COLOR_RED; colour <= COLOR_YELLOW; colour++)
			init_pair(colour, colour, -1);
	}
}

static int run_top(const struct command *command)
{
	struct top top = {
		.interval_ms = option_duration_ms(command, OPTION_INTERVAL, INTERVAL_DEFAULT_MS),
	};
	uint64_t next_ms = 0;
	struct rebnl_peer peer;

	overlay_open(&top.overlay);
	if (command->count) {
		overlay_find_peer(&top.overlay, command->operands[0], &peer);
		top.only = peer.id;
	}
	enter_screen(&top);
	do {
		uint64_t now = now_ms();

		if (now >= next_ms) {
			if (!top.paused)
				sample(&top);
			next_ms = now + top.interval_ms;
		}
		draw_screen(&top);
		timeout(next_ms - now);
	} while (take_key(&top, getch()));
	free(top.now.items);
	free(top.before.items);
	overlay_close(&top.overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_top = {
	.name = "top",
	.synopsis = "[--interval TIME] [NODE]",
	.summary = "watch the routes, each with its recent history",
	.help = "Shows the routes to NODE, or to every peer with a session, live. The history has\n"
		"a mark for each interval, the newest on the right: a bar for the round trip,\n"
		"! if packets were lost, x while the route was down. q quits and p pauses.\n"
		"\n"
		"  -i, --interval TIME  between updates (default 1s)\n"
		"\n"
		"Examples:\n"
		"  rebconf top\n"
		"  rebconf top -i 200ms eng1\n",
	.options = TAKES(INTERVAL),
	.max_operands = 1,
	.run = run_top,
};
