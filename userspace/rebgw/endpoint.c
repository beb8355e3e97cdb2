// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <sys/un.h>

#include "common/units.h"
#include "common/util.h"
#include "endpoint.h"

static const struct {
	const char *prefix;
	enum endpoint_type type;
} schemes[] = {
	{ "file:", ENDPOINT_FILE },
	{ "tcp://", ENDPOINT_TCP },
	{ "udp://", ENDPOINT_UDP },
	{ "relp://", ENDPOINT_RELP },
	{ "unix:", ENDPOINT_UNIX },
	{ "unix-stream:", ENDPOINT_UNIX_STREAM },
};

const char *framing_parse(const char *text, enum framing *framing)
{
	if (!strcmp(text, "auto"))
		*framing = FRAMING_AUTO;
	else if (!strcmp(text, "lines"))
		*framing = FRAMING_LINES;
	else if (!strcmp(text, "octets"))
		*framing = FRAMING_OCTETS;
	else if (!strcmp(text, "nul"))
		*framing = FRAMING_NUL;
	else
		return "the framing must be auto, lines, octets or nul";
	return NULL;
}

static const char *parse_option(struct endpoint *endpoint, const char *option, bool input)
{
	if (!strncmp(option, "framing=", strlen("framing=")))
		return framing_parse(option + strlen("framing="), &endpoint->framing);
	if (input && !strncmp(option, "archive=", strlen("archive="))) {
		snprintf(endpoint->archive, sizeof(endpoint->archive), "%s",
			 option + strlen("archive="));
		return *endpoint->archive ? NULL : "the archive's folder is missing";
	}
	if (!input && !strncmp(option, "max-size=", strlen("max-size=")))
		return parse_size(option + strlen("max-size="), &endpoint->max_size) ?:
		       endpoint->max_size ? NULL : "max-size must be at least 1";
	if (input && !strcmp(option, "urgent"))
		endpoint->urgent = true;
	else if (input && !strcmp(option, "from-end"))
		endpoint->from_end = true;
	else if (!input && !strcmp(option, "json"))
		endpoint->json = true;
	else
		return input ? "after a comma comes urgent, from-end, archive= or framing=" :
			       "after a comma comes json, max-size= or framing=";
	return NULL;
}

static bool is_unix(const struct endpoint *endpoint)
{
	return endpoint->type == ENDPOINT_UNIX || endpoint->type == ENDPOINT_UNIX_STREAM;
}

static const char *parse_place(struct endpoint *endpoint, bool input)
{
	const char *standard = input ? "stdin" : "stdout";
	const char *rest = NULL;

	if (!strcmp(endpoint->name, "-") || !strcmp(endpoint->name, standard)) {
		snprintf(endpoint->name, sizeof(endpoint->name), "%s", standard);
		return NULL;
	}
	for (size_t i = 0; i < ARRAY_SIZE(schemes) && !rest; i++) {
		endpoint->type = schemes[i].type;
		if (!strncmp(endpoint->name, schemes[i].prefix, strlen(schemes[i].prefix)))
			rest = endpoint->name + strlen(schemes[i].prefix);
	}
	if (!input && (!rest || is_unix(endpoint)))
		return "expected file:PATH, stdout, or tcp://, udp:// or relp://HOST:PORT";
	if (!rest)
		return "expected file:, unix: or unix-stream:PATH, stdin, or tcp://, udp:// or relp://ADDRESS:PORT";
	if (endpoint->type != ENDPOINT_FILE && !is_unix(endpoint))
		return address_split(rest, endpoint->host, &endpoint->port);

	endpoint->path = strncmp(rest, "///", 3) ? rest : rest + 2;
	if (!*endpoint->path)
		return "the path is missing";
	if (is_unix(endpoint) &&
	    strlen(endpoint->path) >= sizeof(((struct sockaddr_un *)NULL)->sun_path))
		return "the path is too long for a socket";
	return NULL;
}

const char *endpoint_parse(struct endpoint *endpoint, const char *text, bool input)
{
	const char *error = NULL;
	bool framed;
	char *comma;

	*endpoint = (struct endpoint) {};
	if (strlen(text) >= sizeof(endpoint->name))
		return "it is too long";
	memcpy(endpoint->name, text, strlen(text));
	while (!error && (comma = strrchr(endpoint->name, ','))) {
		*comma = '\0';
		error = parse_option(endpoint, comma + 1, input);
	}
	if (!error)
		error = parse_place(endpoint, input);
	if (error)
		return error;

	framed = endpoint->type == ENDPOINT_TCP || endpoint->type == ENDPOINT_STANDARD ||
		 endpoint->type == ENDPOINT_UNIX_STREAM;
	if (endpoint->framing && !framed)
		return "only tcp://, unix-stream:, stdin and stdout have a choice of framing";
	if ((endpoint->framing == FRAMING_AUTO || endpoint->framing == FRAMING_NUL) && !input)
		return "an output's framing is lines or octets";
	if (endpoint->from_end && endpoint->type != ENDPOINT_FILE)
		return "only a file can be read from-end";
	if (*endpoint->archive && endpoint->type != ENDPOINT_FILE)
		return "only a file has an archive";
	return NULL;
}
