// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <stdlib.h>

#include "framing.h"
#include "relp_client.h"

#define HEADER_MAX	64
#define REPLY_MAX	(128 << 10)

static void put(struct evbuffer *out, uint64_t number, const char *command, const void *data,
		size_t len)
{
	evbuffer_add_printf(out, "%lu %s %zu%s", relp_on_wire(number), command, len,
			    len ? " " : "");
	evbuffer_add(out, data, len);
	evbuffer_add(out, "\n", 1);
}

void relp_put_open(struct evbuffer *out)
{
	static const char offers[] =
		"relp_version=0\nrelp_software=rebgw," REB_VERSION "\ncommands=syslog";

	put(out, 1, "open", offers, strlen(offers));
}

void relp_put_event(struct evbuffer *out, uint64_t number, struct bytes event)
{
	put(out, number, "syslog", event.data, event.len);
}

void relp_put_close(struct evbuffer *out, uint64_t number)
{
	put(out, number, "close", "", 0);
}

/* NUMBER SP COMMAND SP LENGTH [SP DATA] LF */
enum relp_reply relp_take_reply(struct evbuffer *in, uint64_t number)
{
	char header[HEADER_MAX + 1] = "", *at;
	ssize_t have = evbuffer_copyout(in, header, HEADER_MAX);
	unsigned long answered, len;
	size_t total;

	if (have < HEADER_MAX && !memchr(header, '\n', HEADER_MAX))
		return RELP_INCOMPLETE;
	answered = strtoul(header, &at, 10);
	if (!strncmp(at, " serverclose ", strlen(" serverclose ")))
		return RELP_CLOSING;
	if (answered != relp_on_wire(number) || strncmp(at, " rsp ", strlen(" rsp ")) != 0)
		return RELP_INVALID;
	at += strlen(" rsp ");
	if (!isdigit((unsigned char)*at))
		return RELP_INVALID;
	len = strtoul(at, &at, 10);
	if (len > REPLY_MAX || *at != (len ? ' ' : '\n'))
		return RELP_INVALID;
	total = at - header + (len ? 1 + len : 0) + 1;
	if (evbuffer_get_length(in) < total)
		return RELP_INCOMPLETE;
	evbuffer_drain(in, total);
	return len >= 3 && !strncmp(at, " 200", 4) ? RELP_OK : RELP_REFUSED;
}
