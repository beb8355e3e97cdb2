// SPDX-License-Identifier: GPL-2.0
/* The command line: which verb, with which options. */
#include <getopt.h>
#include <stdio.h>
#include <string.h>

#include "common/config.h"
#include "common/units.h"
#include "rebconf/rebconf.h"

/* Above any short option. */
#define LONG_ONLY	256

/* A day: long enough for any wait, and short enough for poll(). */
#define DURATION_MAX_US	86400000000ULL

static const struct verb *const verbs[] = {
	&verb_status, &verb_routes, &verb_channels, &verb_stats, &verb_nodes,
	&verb_top, &verb_monitor, &verb_ping, &verb_doctor,
	&verb_init, &verb_genkeys, &verb_pubkey, &verb_check,
	&verb_peer, &verb_uplink, &verb_reload, NULL
};

static const struct option known_options[OPTION_ID_COUNT + 1] = {
	[OPTION_ALL]		= { "all", no_argument, NULL, 'a' },
	[OPTION_CONFIG]		= { "config", required_argument, NULL, LONG_ONLY },
	[OPTION_COUNT]		= { "count", required_argument, NULL, 'c' },
	[OPTION_INTERVAL]	= { "interval", required_argument, NULL, 'i' },
	[OPTION_JSON]		= { "json", no_argument, NULL, 'j' },
	[OPTION_KEY_FILE]	= { "key-file", required_argument, NULL, LONG_ONLY + 1 },
	[OPTION_NAMES]		= { "names", no_argument, NULL, LONG_ONLY + 2 },
	[OPTION_NODE]		= { "node", required_argument, NULL, LONG_ONLY + 3 },
	[OPTION_ONLY]		= { "only", no_argument, NULL, LONG_ONLY + 4 },
	[OPTION_PORT]		= { "port", required_argument, NULL, LONG_ONLY + 5 },
	[OPTION_PROCESSES]	= { "processes", no_argument, NULL, 'p' },
	[OPTION_PUBLIC]		= { "public", no_argument, NULL, LONG_ONLY + 6 },
	[OPTION_REPLACE]	= { "replace", no_argument, NULL, LONG_ONLY + 7 },
	[OPTION_TIMEOUT]	= { "timeout", required_argument, NULL, 't' },
	[OPTION_HELP]		= { "help", no_argument, NULL, 'h' },
	[OPTION_VERSION]	= { "version", no_argument, NULL, 'V' },
};

const char *option_config(const struct command *command)
{
	return command->options[OPTION_CONFIG] ?: CONFIG_DIR_DEFAULT;
}

uint64_t option_number(const struct command *command, enum option_id id, uint64_t fallback)
{
	const char *text = command->options[id];
	const char *why = text ? parse_number(text, 0, UINT32_MAX, &fallback) : NULL;

	if (why)
		die_usage("--%s %s: %s", known_options[id].name, text, why);
	return fallback;
}

uint64_t option_duration_ms(const struct command *command, enum option_id id, uint64_t fallback)
{
	const char *text = command->options[id], *why;
	uint64_t us;

	if (!text)
		return fallback;
	why = parse_duration_us(text, &us);
	if (!why && (us < 1000 || us > DURATION_MAX_US))
		why = "must be from 1ms to 1d";
	if (why)
		die_usage("--%s %s: %s", known_options[id].name, text, why);
	return us / 1000;
}

static void print_overview(void)
{
	puts("Usage: rebconf [VERB] [OPTION]... [OPERAND]...\n\nVerbs:");
	for (size_t i = 0; verbs[i]; i++)
		printf("  %-9s %s\n", verbs[i]->name, verbs[i]->summary);
	puts("\nThe default is status. rebconf VERB --help gives options and examples.\n"
	     "Exit status: 0 success, 1 failure, 2 bad usage, 3 REB is not running here.");
}

static const struct verb *find_verb(const char *name)
{
	for (size_t i = 0; verbs[i]; i++) {
		if (!strcmp(verbs[i]->name, name))
			return verbs[i];
	}
	die_usage("unknown verb \"%s\"; see rebconf --help", name);
}

static void parse_options(struct command *command, int argc, char **argv)
{
	int letter;

	while ((letter = getopt_long(argc, argv, "ac:i:jpt:hV", known_options, NULL)) != -1) {
		int id = 0;

		while (id < OPTION_ID_COUNT && known_options[id].val != letter)
			id++;
		if (id == OPTION_ID_COUNT)
			die_usage("see rebconf --help");
		if (known_options[id].has_arg && !*optarg)
			die_usage("--%s needs a value", known_options[id].name);
		command->options[id] = known_options[id].has_arg ? optarg : "";
	}
	command->operands = argv + optind;
	command->count = argc - optind;
}

/* NULL if there is none left. */
static const char *take_operand(struct command *command)
{
	if (!command->count)
		return NULL;
	command->count--;
	return *command->operands++;
}

static int run(struct command *command)
{
	const char *name = take_operand(command);
	bool help = command->options[OPTION_HELP];
	const struct verb *verb;

	if (command->options[OPTION_VERSION] || (name && !strcmp(name, "version"))) {
		puts("rebconf " REB_VERSION);
		return EXIT_SUCCESS;
	}
	if (name && !strcmp(name, "help")) {
		help = true;
		name = take_operand(command);
	}
	if (help && !name) {
		print_overview();
		return EXIT_SUCCESS;
	}
	verb = name ? find_verb(name) : &verb_status;
	if (help) {
		printf("Usage: rebconf %s %s\n\n%s", verb->name, verb->synopsis, verb->help);
		return EXIT_SUCCESS;
	}
	for (int id = 0; id < OPTION_ID_COUNT; id++) {
		if (command->options[id] && !(verb->options & (1U << id)))
			die_usage("%s does not take --%s; see rebconf %s --help", verb->name,
				  known_options[id].name, verb->name);
	}
	if (command->count < verb->min_operands || command->count > verb->max_operands)
		die_usage("usage: rebconf %s %s", verb->name, verb->synopsis);
	return verb->run(command);
}

int main(int argc, char **argv)
{
	struct command command = {};
	int status;

	/* Keeps it in step with standard error, and live in a pipe. */
	setvbuf(stdout, NULL, _IOLBF, 0);
	parse_options(&command, argc, argv);
	status = run(&command);
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output");
	return status;
}
