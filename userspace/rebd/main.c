// SPDX-License-Identifier: GPL-2.0
/*
 * rebd: REB's control plane. See rebd(8).
 */
#include <signal.h>
#include <sodium.h>
#include <systemd/sd-daemon.h>

#include "common/alloc.h"
#include "rebd/commands.h"
#include "rebd/configure.h"
#include "rebd/events.h"
#include "rebd/exporter.h"
#include "rebd/local.h"
#include "rebd/lookup.h"
#include "rebd/privileges.h"
#include "rebd/reload.h"

static void on_signal(int number, short what, void *arg)
{
	struct rebd *rebd = arg;

	if (number == SIGHUP) {
		reload_signalled(rebd);
		return;
	}
	log_info("stopping; open channels flow until their keys expire");
	event_base_loopbreak(rebd->base);
}

static void catch_signals(struct rebd *rebd)
{
	static const int numbers[] = { SIGHUP, SIGINT, SIGTERM };

	signal(SIGPIPE, SIG_IGN);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		evsignal_add(must(evsignal_new(rebd->base, numbers[i], on_signal, rebd)), NULL);
}

int main(int argc, char **argv)
{
	static struct rebd rebd;
	char control_name[COMMANDS_NAME_SIZE];

	options_parse(&rebd.options, argc, argv);
	privileges_forbid_dumps();
	if (sodium_init() < 0)
		die("cannot start libsodium");
	rebd.base = must(event_base_new());
	reload_init(&rebd);
	catch_signals(&rebd);

	/* Whatever can be refused comes before the first change to the module. */
	configure_read(&rebd);
	commands_listen(&rebd, control_name);
	events_attach(&rebd, control_name);
	if (rebd.options.metrics &&
	    !metrics_serve(rebd.base, rebd.options.metrics, exporter_write, &rebd))
		return EXIT_FAILURE;
	privileges_drop(&rebd);

	lookups_start(rebd.base);
	local_watch(&rebd);
	configure_start(&rebd);
	sd_notify(0, "READY=1");
	if (event_base_dispatch(rebd.base) < 0)
		die("the event loop failed: %m");

	sd_notify(0, "STOPPING=1");
	keys_free(rebd.keys);
	return rebd.exit_status;
}
