// SPDX-License-Identifier: GPL-2.0
#include <getopt.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/config.h"
#include "common/metrics.h"
#include "common/units.h"
#include "rebd/options.h"

/* Limits what a stolen session key opens, at 17 handshakes a second for 10,000 sessions. */
#define REKEY_DEFAULT_MS	(10 * 60 * 1000ULL)
/* How long channels outlast a daemon. */
#define LIFETIME_DEFAULT_MS	(24 * 3600 * 1000ULL)

#define DURATION_MIN_MS		100
#define DURATION_MAX_MS		(30 * 24 * 3600 * 1000ULL)

/* The module refuses less, but only after --reset has ended every channel. */
#define PEER_MEMORY_MIN		(1 << 20)

static const char usage[] =
	"Usage: rebd --node NODE [OPTION]...\n"
	"Configure this network namespace as a REB node, and keep its sessions and routes.\n"
	"\n"
	"  -n, --node NODE            this node, such as sen1, or its name\n"
	"  -c, --config DIR           where nodes.cfg and the key file are (" CONFIG_DIR_DEFAULT ")\n"
	"      --metrics [ADDR:]PORT  serve Prometheus metrics, on 127.0.0.1 unless told\n"
	"      --rekey-interval TIME  replace session keys this often (10m)\n"
	"      --key-lifetime TIME    never use a session key for longer (24h)\n"
	"      --relay-rate RATE      relay at most this much for other nodes (100Mbit)\n"
	"      --no-relay             relay nothing\n"
	"      --peer-memory SIZE     memory that one peer may make us hold (256M)\n"
	"      --reset                end the sessions and channels of an earlier rebd\n"
	"  -v, --verbose              log rekeys and every change of a route too\n"
	"  -h, --help                 show this and exit\n"
	"  -V, --version              show the release and exit\n"
	"\n"
	"SIGHUP reloads the files. Channels keep flowing while rebd is stopped.\n"
	"Example: rebd --node sen1 --metrics 9464\n";

enum { METRICS = 256, REKEY, LIFETIME, RELAY_RATE, NO_RELAY, PEER_MEMORY, RESET };

static const struct option long_options[] = {
	{ "node", required_argument, NULL, 'n' },
	{ "config", required_argument, NULL, 'c' },
	{ "metrics", required_argument, NULL, METRICS },
	{ "rekey-interval", required_argument, NULL, REKEY },
	{ "key-lifetime", required_argument, NULL, LIFETIME },
	{ "relay-rate", required_argument, NULL, RELAY_RATE },
	{ "no-relay", no_argument, NULL, NO_RELAY },
	{ "peer-memory", required_argument, NULL, PEER_MEMORY },
	{ "reset", no_argument, NULL, RESET },
	{ "verbose", no_argument, NULL, 'v' },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 }
};

static const char *parse_ms(const char *text, uint64_t *ms)
{
	uint64_t us;
	const char *error = parse_duration_us(text, &us);

	if (error)
		return error;
	*ms = us / 1000;
	return *ms < DURATION_MIN_MS || *ms > DURATION_MAX_MS ? "must be from 100ms to 30d" : NULL;
}

static const char *parse_peer_memory(const char *text, uint64_t *bytes)
{
	return parse_size(text, bytes) ?: *bytes < PEER_MEMORY_MIN ? "must be at least 1M" : NULL;
}

/* Symbolic links stay, since a reload should follow one that was switched. */
static char *absolute_path(const char *path)
{
	char *cwd, *result;

	if (*path == '/')
		return must(strdup(path));
	cwd = getcwd(NULL, 0);
	if (!cwd || asprintf(&result, "%s/%s", cwd, path) < 0)
		die("cannot find %s: %m", path);
	free(cwd);
	return result;
}

/* Returns NULL, or what is wrong with optarg. */
static const char *take_option(struct options *options, int option, const char **dir)
{
	switch (option) {
	case 'n':
		options->node = optarg;
		return NULL;
	case 'c':
		*dir = optarg;
		return NULL;
	case METRICS:
		options->metrics = optarg;
		return metrics_check(optarg);
	case REKEY:
		return parse_ms(optarg, &options->rekey_ms);
	case LIFETIME:
		return parse_ms(optarg, &options->key_lifetime_ms);
	case RELAY_RATE:
		return parse_rate(optarg, &options->relay_rate);
	case NO_RELAY:
		options->relay_rate = 0;
		return NULL;
	case PEER_MEMORY:
		return parse_peer_memory(optarg, &options->peer_memory);
	case RESET:
		options->reset = true;
		return NULL;
	case 'v':
		log_level = LOG_DEBUG;
		return NULL;
	case 'h':
		fputs(usage, stdout);
		exit(EXIT_SUCCESS);
	case 'V':
		puts("rebd " REB_VERSION);
		exit(EXIT_SUCCESS);
	default:
		die_usage("see 'rebd --help'");
	}
}

void options_parse(struct options *options, int argc, char **argv)
{
	const char *dir = CONFIG_DIR_DEFAULT;
	int option, index = 0;
	uint64_t rekey_max_ms;

	*options = (struct options){
		.key_lifetime_ms = LIFETIME_DEFAULT_MS,
		.relay_rate = OPTION_DEFAULT,
		.peer_memory = OPTION_DEFAULT,
	};
	while ((option = getopt_long(argc, argv, "n:c:vhV", long_options, &index)) != -1) {
		const char *error = take_option(options, option, &dir);

		if (error)
			die_usage("--%s %s: %s", long_options[index].name, optarg, error);
	}
	if (optind < argc)
		die_usage("unexpected argument '%s'; see 'rebd --help'", argv[optind]);
	if (!options->node || !*options->node)
		die_usage("say which node this is with --node, such as --node sen1");

	rekey_max_ms = options->key_lifetime_ms / 2;
	if (options->rekey_ms > rekey_max_ms)
		die_usage("--rekey-interval must be at most half of --key-lifetime");
	if (!options->rekey_ms)
		options->rekey_ms = MIN(REKEY_DEFAULT_MS, rekey_max_ms);
	options->config_dir = absolute_path(dir);
}
