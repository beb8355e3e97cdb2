// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/capability.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/alloc.h"
#include "rebd/privileges.h"

void privileges_forbid_dumps(void)
{
	struct rlimit none = { 0 };

	if (prctl(PR_SET_DUMPABLE, 0) || setrlimit(RLIMIT_CORE, &none))
		die("cannot turn off core dumps: %m");
}

static void keep_if_held(cap_t kept, cap_t held, cap_value_t capability)
{
	cap_flag_value_t value;

	if (cap_get_flag(held, capability, CAP_PERMITTED, &value) || value != CAP_SET)
		return;
	cap_set_flag(kept, CAP_PERMITTED, 1, &capability, CAP_SET);
	cap_set_flag(kept, CAP_EFFECTIVE, 1, &capability, CAP_SET);
}

static bool has_low_port(const struct config_node *line)
{
	for (unsigned int i = 0; i < line->uplink_count; i++) {
		if (line->uplinks[i].port < IPPORT_RESERVED)
			return true;
	}
	return false;
}

static bool can_read(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

	return fd >= 0 && !close(fd);
}

static void set_capabilities(cap_t capabilities)
{
	if (cap_set_proc(capabilities))
		die("cannot drop capabilities: %m");
}

void privileges_drop(const struct rebd *rebd)
{
	cap_t held = must(cap_get_proc()), kept = must(cap_init());

	/* Root that is given another user's files needs one more to reload them. */
	cap_clear_flag(held, CAP_EFFECTIVE);
	set_capabilities(held);
	if (!can_read(rebd->config->path) || !can_read(rebd->keys->path))
		keep_if_held(kept, held, CAP_DAC_READ_SEARCH);
	if (has_low_port(rebd->line))
		keep_if_held(kept, held, CAP_NET_BIND_SERVICE);
	keep_if_held(kept, held, CAP_NET_ADMIN);
	set_capabilities(kept);
	cap_free(held);
	cap_free(kept);
	if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
		die("cannot give up new privileges: %m");
}
