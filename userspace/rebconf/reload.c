// SPDX-License-Identifier: GPL-2.0
/* rebconf reload */
#include <errno.h>
#include <string.h>

#include "rebconf/output.h"
#include "rebconf/rebconf.h"
#include "rebconf/reload.h"

json_t *daemon_ask(const struct overlay *overlay, const char *command)
{
	json_t *reply = overlay_ask_daemon(overlay, command);

	if (reply)
		return reply;
	return must(json_pack("{sb,ss+}", "ok", false, "error", "rebd does not answer: ",
			      strerror(errno)));
}

const char *daemon_refusal(const json_t *reply)
{
	if (json_get_bool(reply, "ok"))
		return NULL;
	return json_get_string(reply, "error") ?: "rebd refuses";
}

void print_reloaded(const json_t *reply)
{
	printf("reloaded: %lld added, %lld changed, %lld removed\n",
	       json_get_integer(reply, "added"),
	       json_get_integer(reply, "changed"),
	       json_get_integer(reply, "removed"));
}

static int run_reload(const struct command *command)
{
	struct overlay overlay;
	json_t *reply;
	bool ok;

	overlay_open(&overlay);
	if (!overlay.local.daemon)
		die_not_running("rebd is not running; it reads the files when it starts");
	reply = daemon_ask(&overlay, "reload");
	ok = !daemon_refusal(reply);
	if (!ok)
		log_error("%s; the old configuration stays", daemon_refusal(reply));
	if (command->options[OPTION_JSON])
		print_json(json_incref(reply));
	else if (ok)
		print_reloaded(reply);
	json_decref(reply);
	overlay_close(&overlay);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct verb verb_reload = {
	.name = "reload",
	.synopsis = "[--json]",
	.summary = "have rebd read the files again",
	.help = "Has rebd apply what has changed in its files, and tells how many peers that\n"
		"touched. Other channels go on undisturbed. A file with an error is rejected\n"
		"whole, and the old configuration stays.\n"
		"\n"
		"  -j, --json   print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf check --node sen1 && rebconf reload\n",
	.options = TAKES(JSON),
	.run = run_reload,
};
