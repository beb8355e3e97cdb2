// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <linux/capability.h>
#include <signal.h>
#include <sodium.h>
#include <sys/syscall.h>
#include <unistd.h>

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
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct held[_LINUX_CAPABILITY_U32S_3];

	for (unsigned int i = 0; i < options->endpoint_count; i++)
		if (options->endpoints[i].type == ENDPOINT_UDP)
			input_udp_prepare(&options->endpoints[i]);
	if (!geteuid() || syscall(SYS_capget, &header, held) ||
	    !(held->permitted & CAP_TO_MASK(CAP_NET_ADMIN)))
		return;
	held->effective &= ~CAP_TO_MASK(CAP_NET_ADMIN);
	held->permitted &= ~CAP_TO_MASK(CAP_NET_ADMIN);
	held->inheritable &= ~CAP_TO_MASK(CAP_NET_ADMIN);
	if (syscall(SYS_capset, &header, held))
		die("cannot give up CAP_NET_ADMIN: %m");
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
