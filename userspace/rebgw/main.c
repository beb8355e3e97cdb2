// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <signal.h>
#include <sodium.h>
#include <sys/capability.h>
#include <unistd.h>

#include "common/alloc.h"
#include "input.h"
#include "output.h"
#include "reader.h"
#include "receiver.h"
#include "sender.h"
#include "status.h"

static void start_input(struct gateway *gateway, const struct endpoint *endpoint)
{
	gateway->open_inputs++;
	if (endpoint->type == ENDPOINT_FILE)
		input_file_start(gateway, endpoint);
	else if (endpoint->type == ENDPOINT_RELP)
		input_relp_start(gateway, endpoint);
	else if (endpoint->type == ENDPOINT_UDP || endpoint->type == ENDPOINT_UNIX)
		input_datagram_start(gateway, endpoint);
	else
		input_stream_start(gateway, endpoint);
}

/* The unit grants CAP_NET_ADMIN for the buffers of UDP inputs alone. Root would get it back. */
static void spend_privilege(const struct options *options)
{
	static const cap_value_t admin = CAP_NET_ADMIN;
	cap_flag_value_t granted = CAP_CLEAR;
	cap_t held;

	for (unsigned int i = 0; i < options->endpoint_count; i++)
		if (options->endpoints[i].type == ENDPOINT_UDP)
			input_udp_prepare(&options->endpoints[i]);
	if (!geteuid())
		return;
	held = must(cap_get_proc());
	cap_get_flag(held, admin, CAP_PERMITTED, &granted);
	for (cap_flag_t set = CAP_EFFECTIVE; set <= CAP_INHERITABLE; set++)
		cap_set_flag(held, set, 1, &admin, CAP_CLEAR);
	if (granted && cap_set_proc(held))
		die("cannot give up CAP_NET_ADMIN: %m");
	cap_free(held);
}

int main(int argc, char **argv)
{
	static struct options options;
	static struct gateway gateway;

	options_parse(&options, argc, argv);
	if (sodium_init() < 0)
		die("cannot start libsodium");
	if (options.status)
		return status_print(options.spool.dir, options.status_format);

	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	/* A receiver holds two channels for each site. */
	raise_descriptor_limit();
	if (reb_family() < 0)
		die("%s", reb_strerror(errno));

	if (options.spool.role == ROLE_SEND)
		spend_privilege(&options);
	gateway_init(&gateway, &options);
	if (options.spool.role == ROLE_SEND) {
		readers_start(&gateway);
		for (unsigned int i = 0; i < options.spool.consumer_count; i++)
			sender_start(&gateway, &options.destinations[i],
				     &gateway.spool->consumers[i]);
		for (unsigned int i = 0; i < options.endpoint_count; i++)
			start_input(&gateway, &options.endpoints[i]);
		producers_forget_others(gateway.spool);
	} else {
		receiver_start(&gateway);
		for (unsigned int i = 0; i < options.endpoint_count; i++)
			output_start(&gateway, &options.endpoints[i], &gateway.spool->consumers[i]);
	}
	status_start(&gateway);
	return gateway_run(&gateway);
}
