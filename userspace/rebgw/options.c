// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <strings.h>

#include "budget.h"
#include "common/alloc.h"
#include "common/metrics.h"
#include "common/units.h"
#include "options.h"

#define SPOOL_SIZE_DEFAULT		(1ULL << 30)
#define INPUT_MEMORY_DEFAULT		(32 << 20)
#define URGENT_DEADLINE_DEFAULT_US	50000

static const char usage[] =
	"Usage: rebgw send --listen INPUT... --to NODE:PORT... --spool DIR [OPTION]...\n"
	"       rebgw receive --port PORT --output OUTPUT... --spool DIR [OPTION]...\n"
	"       rebgw status --spool DIR [--json | --prometheus]\n"
	"Carry events between existing programs over REB, with a spool at each end.\n"
	"\n"
	"send:\n"
	"  --listen INPUT           tcp://ADDR:PORT, udp://ADDR:PORT, relp://ADDR:PORT,\n"
	"                           unix:PATH, unix-stream:PATH, file:PATH or stdin;\n"
	"                           then ,urgent ,from-end ,archive=DIR or\n"
	"                           ,framing=FRAMING\n"
	"  --to NODE:PORT           a receiving gateway; each one gets every event\n"
	"  --deadline TIME          how soon an event should arrive (none)\n"
	"  --urgent-deadline TIME   the same for an urgent one (50ms)\n"
	"  --urgent-severity LEVEL  this syslog severity and worse are urgent (none)\n"
	"  --input-memory SIZE      for what all inputs have read and not spooled (32MiB)\n"
	"receive:\n"
	"  --port PORT              the REB port to listen on\n"
	"  --output OUTPUT          file:PATH, stdout, tcp://HOST:PORT, udp://HOST:PORT\n"
	"                           or relp://HOST:PORT; then ,json ,max-size=SIZE or\n"
	"                           ,framing=FRAMING\n"
	"  --allow NODE[,NODE]...   take events from these nodes only (all)\n"
	"  --json                   wrap each event with its source, id and time\n"
	"both:\n"
	"  --spool DIR              where events wait\n"
	"  --spool-size SIZE        how much may wait (1GiB)\n"
	"  --when-full POLICY       push-back (the default), wait-for-all or drop-oldest\n"
	"  --framing FRAMING        lines or octets; for inputs also auto or nul\n"
	"  --metrics [ADDR:]PORT    serve Prometheus metrics, on 127.0.0.1 by default\n"
	"  --plaintext              authenticate, but do not ask for encryption\n"
	"  --help, --version\n"
	"\n"
	"Examples:\n"
	"  rebgw send --listen tcp://127.0.0.1:5514 --to eng1:5514 --spool edge\n"
	"  rebgw receive --port 5514 --output file:events.log --spool core\n";

/* belongs() goes by this order. */
enum {
	/* send */
	OPT_LISTEN = 256, OPT_TO, OPT_DEADLINE, OPT_URGENT_DEADLINE, OPT_URGENT_SEVERITY,
	OPT_INPUT_MEMORY,
	/* receive */
	OPT_PORT, OPT_OUTPUT, OPT_ALLOW,
	/* both */
	OPT_SPOOL_SIZE, OPT_WHEN_FULL, OPT_FRAMING, OPT_METRICS, OPT_PLAINTEXT,
	/* status too; --json is not for send, and --prometheus only for status */
	OPT_SPOOL, OPT_JSON, OPT_PROMETHEUS,
};

static const struct option long_options[] = {
	{ "listen", required_argument, NULL, OPT_LISTEN },
	{ "to", required_argument, NULL, OPT_TO },
	{ "deadline", required_argument, NULL, OPT_DEADLINE },
	{ "urgent-deadline", required_argument, NULL, OPT_URGENT_DEADLINE },
	{ "urgent-severity", required_argument, NULL, OPT_URGENT_SEVERITY },
	{ "input-memory", required_argument, NULL, OPT_INPUT_MEMORY },
	{ "port", required_argument, NULL, OPT_PORT },
	{ "output", required_argument, NULL, OPT_OUTPUT },
	{ "allow", required_argument, NULL, OPT_ALLOW },
	{ "spool-size", required_argument, NULL, OPT_SPOOL_SIZE },
	{ "when-full", required_argument, NULL, OPT_WHEN_FULL },
	{ "framing", required_argument, NULL, OPT_FRAMING },
	{ "metrics", required_argument, NULL, OPT_METRICS },
	{ "plaintext", no_argument, NULL, OPT_PLAINTEXT },
	{ "spool", required_argument, NULL, OPT_SPOOL },
	{ "json", no_argument, NULL, OPT_JSON },
	{ "prometheus", no_argument, NULL, OPT_PROMETHEUS },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{}
};

/* What applies only once the whole command line is known. */
struct defaults {
	enum framing framing;
	bool json;
	bool has_urgent_deadline;
};

static const char *add_consumer(struct spool_config *spool, const char *name)
{
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		if (!strcmp(spool->consumers[i], name))
			return "it is given twice";
	if (spool->consumer_count == CONSUMERS_MAX)
		return "16 is the most that can be given";
	spool->consumers[spool->consumer_count++] = name;
	return NULL;
}

static const char *add_endpoint(struct options *options, const char *text, bool input)
{
	struct endpoint *endpoint = &options->endpoints[options->endpoint_count];
	const char *error;

	if (options->endpoint_count == ENDPOINTS_MAX)
		return "64 is the most that can be given";
	error = endpoint_parse(endpoint, text, input);
	if (error)
		return error;
	for (unsigned int i = 0; i < options->endpoint_count; i++)
		if (!strcmp(options->endpoints[i].name, endpoint->name))
			return "it is given twice";
	options->endpoint_count++;
	return input ? NULL : add_consumer(&options->spool, endpoint->name);
}

static const char *copy_node(char node[REB_NAME_SIZE], const char *text, size_t len)
{
	if (!len)
		return "a node is missing";
	if (len >= REB_NAME_SIZE)
		return "the node's name is too long";
	for (size_t i = 0; i < len; i++)
		node[i] = (char)tolower((unsigned char)text[i]);
	node[len] = '\0';
	return NULL;
}

static const char *add_destination(struct options *options, const char *text)
{
	const char *colon = strrchr(text, ':'), *error;
	struct destination *to, parsed;

	if (!colon)
		return "expected NODE:PORT";
	error = copy_node(parsed.node, text, colon - text) ?: port_parse(colon + 1, &parsed.port);
	if (error)
		return error;
	if (options->spool.consumer_count == CONSUMERS_MAX)
		return "16 is the most that can be given";
	to = &options->destinations[options->spool.consumer_count];
	*to = parsed;
	snprintf(to->name, sizeof(to->name), "%s:%u", parsed.node, parsed.port);
	return add_consumer(&options->spool, to->name);
}

static const char *add_allowed(struct options *options, const char *text)
{
	for (;;) {
		size_t len = strcspn(text, ",");
		const char *error;

		options->allowed = must(reallocarray(options->allowed, options->allowed_count + 1,
						     sizeof(*options->allowed)));
		error = copy_node(options->allowed[options->allowed_count++], text, len);
		if (error || !text[len])
			return error;
		text += len + 1;
	}
}

static const char *parse_deadline(const char *text, uint32_t *deadline_us)
{
	uint64_t us;
	const char *error = parse_duration_us(text, &us);

	if (error)
		return error;
	*deadline_us = us;
	return us > UINT32_MAX ? "a deadline is at most 71 minutes" : NULL;
}

static const char *parse_severity(const char *text, int *severity)
{
	static const char * const names[][2] = {
		{ "emerg", "emergency" }, { "alert", "alert" }, { "crit", "critical" },
		{ "err", "error" }, { "warning", "warn" }, { "notice", "notice" },
		{ "info", "informational" }, { "debug", "debug" },
	};

	for (*severity = 0; *severity < (int)ARRAY_SIZE(names); ++*severity)
		if (!strcasecmp(text, names[*severity][0]) ||
		    !strcasecmp(text, names[*severity][1]) ||
		    (text[0] == '0' + *severity && !text[1]))
			return NULL;
	return "expected 0 to 7, emerg, alert, crit, err, warning, notice, info or debug";
}

static const char *parse_when_full(const char *text, enum when_full *when_full)
{
	if (!strcmp(text, "push-back"))
		*when_full = FULL_PUSH_BACK;
	else if (!strcmp(text, "wait-for-all"))
		*when_full = FULL_WAIT_FOR_ALL;
	else if (!strcmp(text, "drop-oldest"))
		*when_full = FULL_DROP_OLDEST;
	else
		return "expected push-back, wait-for-all or drop-oldest";
	return NULL;
}

static const char *apply(struct options *options, struct defaults *defaults, int option,
			 const char *value)
{
	switch (option) {
	case OPT_LISTEN:
	case OPT_OUTPUT:
		return add_endpoint(options, value, option == OPT_LISTEN);
	case OPT_TO:
		return add_destination(options, value);
	case OPT_DEADLINE:
		return parse_deadline(value, &options->deadline_us[false]);
	case OPT_URGENT_DEADLINE:
		defaults->has_urgent_deadline = true;
		return parse_deadline(value, &options->deadline_us[true]);
	case OPT_URGENT_SEVERITY:
		return parse_severity(value, &options->urgent_severity);
	case OPT_INPUT_MEMORY:
		return parse_size(value, &options->input_memory) ?:
		       options->input_memory < BUDGET_MIN ? "the least is 4MiB" : NULL;
	case OPT_PORT:
		return port_parse(value, &options->port);
	case OPT_ALLOW:
		return add_allowed(options, value);
	case OPT_SPOOL_SIZE:
		return parse_size(value, &options->spool.size) ?:
		       options->spool.size < SPOOL_SIZE_MIN ? "the least is 64KiB" : NULL;
	case OPT_WHEN_FULL:
		return parse_when_full(value, &options->spool.when_full);
	case OPT_FRAMING:
		return framing_parse(value, &defaults->framing);
	case OPT_METRICS:
		options->metrics = value;
		return metrics_check(value);
	case OPT_PLAINTEXT:
		options->reb_flags |= REB_PLAINTEXT;
		break;
	case OPT_SPOOL:
		options->spool.dir = value;
		break;
	case OPT_JSON:
		defaults->json = true;
		options->status_format = STATUS_JSON;
		break;
	case OPT_PROMETHEUS:
		options->status_format = STATUS_PROMETHEUS;
		break;
	}
	return NULL;
}

static bool belongs(const struct options *options, int option)
{
	if (options->status)
		return option >= OPT_SPOOL;
	if (options->spool.role == ROLE_SEND)
		return option < OPT_PORT || (option >= OPT_SPOOL_SIZE && option <= OPT_SPOOL);
	return option >= OPT_PORT && option <= OPT_JSON;
}

static void finish(struct options *options, const struct defaults *defaults)
{
	bool sends = options->spool.role == ROLE_SEND;
	uint32_t *deadline_us = options->deadline_us;

	if (!options->spool.dir)
		die_usage("--spool is missing");
	if (options->status)
		return;
	if (!options->endpoint_count)
		die_usage("%s is missing", sends ? "--listen" : "--output");
	if (sends ? !options->spool.consumer_count : !options->port)
		die_usage("%s is missing", sends ? "--to" : "--port");
	if (!sends && (defaults->framing == FRAMING_AUTO || defaults->framing == FRAMING_NUL))
		die_usage("--framing %s: an output's framing is lines or octets",
			  defaults->framing == FRAMING_AUTO ? "auto" : "nul");

	if (!defaults->has_urgent_deadline) {
		deadline_us[true] = URGENT_DEADLINE_DEFAULT_US;
		if (deadline_us[false] && deadline_us[false] < deadline_us[true])
			deadline_us[true] = deadline_us[false];
	}
	if (deadline_us[false] && (!deadline_us[true] || deadline_us[true] > deadline_us[false]))
		die_usage("--urgent-deadline is longer than --deadline");

	for (unsigned int i = 0; i < options->endpoint_count; i++) {
		struct endpoint *endpoint = &options->endpoints[i];

		endpoint->json |= defaults->json;
		if (!endpoint->framing)
			endpoint->framing = defaults->framing;
		if (!endpoint->framing && endpoint->type == ENDPOINT_STANDARD)
			endpoint->framing = FRAMING_LINES;
		if (!endpoint->framing)
			endpoint->framing = sends ? FRAMING_AUTO : FRAMING_OCTETS;
	}
}

void options_parse(struct options *options, int argc, char **argv)
{
	const char *command = argc > 1 && argv[1][0] != '-' ? argv[1] : NULL;
	struct defaults defaults = {};
	int option, index;

	options->spool.size = SPOOL_SIZE_DEFAULT;
	options->input_memory = INPUT_MEMORY_DEFAULT;
	options->urgent_severity = -1;
	if (command && !strcmp(command, "status"))
		options->status = true;
	else if (command && !strcmp(command, "receive"))
		options->spool.role = ROLE_RECEIVE;
	else if (command && strcmp(command, "send") != 0)
		die_usage("unknown command '%s': expected send, receive or status", command);

	optind = command ? 2 : 1;
	while ((option = getopt_long(argc, argv, "hV", long_options, &index)) != -1) {
		const char *error;

		if (option == 'h' || option == 'V') {
			fputs(option == 'h' ? usage : "rebgw " REB_VERSION "\n", stdout);
			exit(EXIT_SUCCESS);
		}
		if (option == '?')
			die_usage("see 'rebgw --help'");
		if (!command)
			break;
		if (!belongs(options, option))
			die_usage("'rebgw %s' has no --%s", command, long_options[index].name);
		error = apply(options, &defaults, option, optarg);
		if (error)
			die_usage("--%s %s: %s", long_options[index].name, optarg, error);
	}
	if (!command)
		die_usage("start with send, receive or status; see 'rebgw --help'");
	if (optind < argc)
		die_usage("unexpected argument '%s'", argv[optind]);
	finish(options, &defaults);
}
