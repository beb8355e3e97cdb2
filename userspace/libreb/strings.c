// SPDX-License-Identifier: LGPL-2.1
#include <errno.h>
#include <libreb.h>
#include <string.h>

const char *reb_version(void)
{
	return REB_VERSION;
}

const char *reb_strerror(int error)
{
	switch (error) {
	case EAFNOSUPPORT:
		return "the reb module is not loaded; run modprobe reb, on the host if this is a container";
	case ENETDOWN:
		return "rebd has not configured this network namespace; start it";
	case EHOSTUNREACH:
		return "no such node, or no key for it; see rebconf status";
	case ECONNREFUSED:
		return "connection refused: the node answers, but nothing accepts on that port";
	case ETIMEDOUT:
		return "timed out: no route to the node answers; try rebconf doctor";
	case ECONNRESET:
		return "connection reset: the peer lost the channel, as after a reboot";
	case EPIPE:
		return "the channel is closed";
	case EMSGSIZE:
		return "the message is longer than the limit of 16 MiB";
	case EACCES:
		return "permission denied; a port below 1024 needs CAP_NET_BIND_SERVICE";
	default:
		return strerror(error);
	}
}
