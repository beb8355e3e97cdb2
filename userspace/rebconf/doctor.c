// SPDX-License-Identifier: GPL-2.0
/* rebconf doctor: the report, the order of the examinations, rebd and its files */
#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "rebconf/doctor.h"
#include "rebconf/files.h"
#include "rebconf/output.h"
#include "rebconf/route.h"

#define TIMEOUT_DEFAULT_MS	5000

/* Probing starts a session, and a core node should not start thousands unasked. */
#define PEERS_DEFAULT		16

#define INDENT			9

void doctor_report(struct doctor *doctor, enum severity severity, const char *check,
		   const char *format, ...)
{
	static const char *const names[] = { "ok", "note", "warning", "error" };
	static const enum colour colours[] = { GREEN, PLAIN, YELLOW, RED };
	char *text, *advice;
	va_list args;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		die("out of memory");
	va_end(args);
	advice = strchr(text, '\n');
	if (advice)
		*advice++ = '\0';
	doctor->problems += severity >= SEVERITY_WARNING;

	if (doctor->findings) {
		json_array_append_new(doctor->findings,
				      json_pack("{ss,ss,so,so}", "check", check,
						"severity", names[severity], "text", json_text(text),
						"advice", json_text(advice)));
	} else {
		print_in(colours[severity], "%-*s", INDENT, names[severity]);
		print_wrapped(INDENT, text);
		if (advice) {
			printf("%*s", INDENT, "-> ");
			print_wrapped(INDENT, advice);
		}
	}
	free(text);
}

static void examine_keys(struct doctor *doctor, const char *dir, const struct config *config,
			 uint32_t local)
{
	struct file_error error, first;
	struct keys *keys = keys_load(dir, config, local, &error);
	size_t missing = 0;

	if (!keys) {
		doctor_report(doctor, error.code == EACCES ? SEVERITY_NOTE : SEVERITY_ERROR,
			      "key-file", "%s", error.text);
		return;
	}
	for (size_t i = 0; i < config->node_count; i++) {
		const struct config_node *peer = &config->nodes[i];

		if (peer->id != local)
			missing += !keys_cover(keys, config, peer, missing ? &error : &first);
	}
	if (missing)
		doctor_report(doctor, SEVERITY_ERROR, "missing-key",
			      "%s\n%zu in all; rebconf check --node %s lists them. A node without a key cannot be reached.",
			      first.text, missing, node_id_str(local));
	else
		doctor_report(doctor, SEVERITY_OK, "config", "the files in %s are valid", dir);
	keys_free(keys);
}

static void examine_files(struct doctor *doctor, const char *dir)
{
	const char *name = doctor->command->options[OPTION_NODE];
	const struct config_node *local;
	struct file_error error;
	struct config *config = config_load(dir, &error);

	if (!config) {
		doctor_report(doctor, error.code == EACCES ? SEVERITY_NOTE : SEVERITY_ERROR, "config",
			      "%s\n%s", error.text,
			      error.code == ENOENT ? "Write it with rebconf init, or name its folder with --config." :
			      error.code ? "Run this as root." :
			      "Correct the file: rebd will neither start with it nor reload it.");
		return;
	}
	local = name ? config_lookup(config, name) : config_find(config, doctor->overlay.local.id);
	if (local)
		examine_keys(doctor, dir, config, local->id);
	else if (name || doctor->overlay.local.id)
		doctor_report(doctor, SEVERITY_ERROR, "config",
			      "%s has no line for this node, %s\nAdd one.", config->path,
			      name ?: node_id_str(doctor->overlay.local.id));
	else
		doctor_report(doctor, SEVERITY_OK, "config",
			      "%s is valid; --node NODE checks the keys too", config->path);
	config_free(config);
}

static void examine_status(struct doctor *doctor, const json_t *status)
{
	const char *version = json_get_string(status, "version") ?: "?";
	const json_t *name;
	size_t i;

	doctor_report(doctor, SEVERITY_OK, "daemon", "rebd %s is running as %s", version,
		      node_title(doctor->overlay.local.id, doctor->overlay.local.name).text);
	if (strcmp(version, doctor->overlay.local.version))
		doctor_report(doctor, SEVERITY_NOTE, "version",
			      "rebd and the module are of different releases\nAfter an upgrade, restart rebd, and load the new module when a pause suits you.");
	if (json_get_string(status, "reload_error"))
		doctor_report(doctor, SEVERITY_WARNING, "reload",
			      "rebd rejected its last reload: %s\nIt runs on the old configuration. Correct the file and run rebconf reload.",
			      json_get_string(status, "reload_error"));
	json_array_foreach(json_object_get(status, "unresolved"), i, name)
		doctor_report(doctor, SEVERITY_WARNING, "dns",
			      "the host name %s of %s has no address: %s\nCheck its spelling and this host's DNS; rebd keeps asking.",
			      json_get_string(name, "host") ?: "?",
			      json_get_string(name, "node") ?: "?",
			      json_get_string(name, "error") ?: "?");
}

static void examine_daemon(struct doctor *doctor)
{
	const char *dir = doctor->command->options[OPTION_CONFIG];
	const struct rebnl_node *local = &doctor->overlay.local;
	json_t *status = overlay_ask_daemon(&doctor->overlay, "status");

	if (!local->daemon)
		doctor_report(doctor, SEVERITY_ERROR, "daemon",
			      "rebd is not running%s\nRun systemctl enable --now rebd@NODE, or rebd --node NODE. If it stops again, journalctl -u rebd@NODE says why.",
			      local->id ? ": channels go on, but no session can start or get a new key" :
					  " in this network namespace");
	else if (!status)
		doctor_report(doctor, SEVERITY_ERROR, "daemon",
			      "rebd does not answer: %m\nRestart it; channels are not disturbed.");
	else if (!json_get_bool(status, "ok"))
		doctor_report(doctor, SEVERITY_NOTE, "daemon",
			      "rebd is running, but says: %s\nRun this as root to learn of keys and names.",
			      json_get_string(status, "error") ?: "no");
	else
		examine_status(doctor, status);

	/* A rebd that will not say may well read another folder than the default. */
	dir = dir ?: json_get_string(status, "config");
	if (dir || !local->daemon)
		examine_files(doctor, dir ?: CONFIG_DIR_DEFAULT);
	json_decref(status);
}

struct choice {
	struct doctor *doctor;
	int urgency;
	size_t passed_over;
};

/* Those that are waited for or lost come first, then those with a session, then the rest. */
static int choose_peer(const struct rebnl_peer *peer, void *arg)
{
	struct choice *choice = arg;
	struct doctor *doctor = choice->doctor;

	if ((peer->want || peer_is_lost(peer) ? 2 : peer->session) != choice->urgency)
		return 0;
	if (doctor->peer_count < PEERS_DEFAULT)
		doctor->peers[doctor->peer_count++] = *peer;
	else
		choice->passed_over++;
	return 0;
}

static void choose_peers(struct doctor *doctor)
{
	const struct command *command = doctor->command;
	struct choice choice = { .doctor = doctor };
	struct overlay *overlay = &doctor->overlay;

	doctor->peers = must(calloc(command->count ?: PEERS_DEFAULT, sizeof(*doctor->peers)));
	for (int i = 0; i < command->count; i++)
		overlay_find_peer(overlay, command->operands[i], &doctor->peers[doctor->peer_count++]);
	for (choice.urgency = 2; !command->count && choice.urgency >= 0; choice.urgency--)
		overlay_check(overlay, rebnl_dump_peers(overlay->nl, false, choose_peer, &choice));
	if (choice.passed_over)
		doctor_report(doctor, SEVERITY_NOTE, "peers",
			      "%zu more peers are not examined\nName those that matter: rebconf doctor NODE...",
			      choice.passed_over);
}

static void examine(struct doctor *doctor, uint64_t timeout_ms)
{
	struct overlay *overlay = &doctor->overlay;

	if (!overlay_try_open(overlay)) {
		if (errno != EAFNOSUPPORT)
			die("cannot ask the kernel: %m");
		doctor_examine_host(doctor);
		examine_files(doctor, option_config(doctor->command));
		return;
	}
	doctor_report(doctor, SEVERITY_OK, "module",
		      "the module %s is loaded, as socket family %u, with the %s coder",
		      overlay->local.version, overlay->local.family, overlay->local.coder);
	examine_daemon(doctor);
	if (!overlay->local.id)
		return;
	choose_peers(doctor);
	doctor_examine_uplinks(doctor);
	doctor_examine_peers(doctor, timeout_ms);
	doctor_examine_silence(doctor);
}

static int run_doctor(const struct command *command)
{
	struct doctor doctor = {
		.command = command,
		.findings = command->options[OPTION_JSON] ? must(json_array()) : NULL,
	};

	examine(&doctor, option_duration_ms(command, OPTION_TIMEOUT, TIMEOUT_DEFAULT_MS));
	if (doctor.findings)
		print_json(json_pack("{sb,so}", "ok", !doctor.problems, "findings", doctor.findings));
	else if (doctor.problems)
		printf("\n%u problem%s found.\n", doctor.problems, plural(doctor.problems));
	else
		puts("\nNo problems found.");
	free(doctor.peers);
	overlay_close(&doctor.overlay);
	return doctor.problems ? EXIT_FAILURE : EXIT_SUCCESS;
}

const struct verb verb_doctor = {
	.name = "doctor",
	.synopsis = "[OPTION]... [NODE]...",
	.summary = "find the usual faults, and say what to do",
	.help = "Examines the module, rebd, its files and this host's addresses and routing, then\n"
		"probes each NODE, or up to 16 peers. Changes nothing, but may start sessions.\n"
		"Exits with 1 if there is a warning or an error. Sees the most when run as root.\n"
		"\n"
		"      --config DIR    the folder (default: that of rebd, or " CONFIG_DIR_DEFAULT ")\n"
		"      --node NODE     this node, if rebd has not been started\n"
		"  -t, --timeout TIME  how long peers get to answer (default 5s)\n"
		"  -j, --json          print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf doctor\n"
		"  rebconf doctor --timeout 20s paris\n",
	.options = TAKES(CONFIG) | TAKES(NODE) | TAKES(TIMEOUT) | TAKES(JSON),
	.max_operands = INT_MAX,
	.run = run_doctor,
};
