// SPDX-License-Identifier: GPL-2.0-or-later
/* All that rebgw parses from the network. The first byte picks the parser. */

#include <assert.h>
#include <jansson.h>

#include "common/util.h"
#include "rebgw/framing.h"
#include "rebgw/protocol.h"
#include "rebgw/relp_client.h"
#include "rebgw/render.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

static void check_one_line(struct bytes event)
{
	struct evbuffer *out = evbuffer_new();
	const uint8_t *line;
	size_t len;

	render_line(out, event, true);
	len = evbuffer_get_length(out);
	line = evbuffer_pullup(out, -1);
	assert(memchr(line, '\n', len) == line + len - 1);
	assert(len < 2 || !memchr(line, '\r', len - 2));
	assert(!memchr(line, '\0', len));
	evbuffer_free(out);
}

/* A digest of the events, when the bytes come @step at a time. */
static uint64_t frame_stream(enum framing framing, const uint8_t *data, size_t len, size_t step)
{
	struct framer framer = { .framing = framing };
	size_t start = 0, end = 0;
	uint64_t digest = 0;

	while (start < len) {
		struct frame frame = framer_next(&framer, data + start, end - start, end == len);

		assert(frame.used <= end - start);
		assert(frame.used || (frame.type == FRAME_INCOMPLETE && end < len));
		start += frame.used;
		if (frame.type == FRAME_INVALID)
			break;
		if (frame.type == FRAME_INCOMPLETE)
			end = end + step < len ? end + step : len;
		if (frame.type == FRAME_EVENT)
			digest = digest * 1000003 + (frame.event.data - data) * 65599 +
				 frame.event.len + syslog_severity(frame.event) + 2;
	}
	return digest;
}

/* Whether a NUL ends a message is guessed from the bytes that have come. Nothing else is. */
static void check_framing(enum framing framing, const uint8_t *data, size_t len)
{
	uint64_t bytewise = frame_stream(framing, data, len, 1);
	uint64_t whole = frame_stream(framing, data, len, len);

	assert(bytewise == whole || (framing == FRAMING_AUTO && memchr(data, '\0', len)));
}

static void parse_message(const uint8_t *data, size_t len)
{
	struct message message;

	if (!message_parse(&message, data, len))
		return;
	message.batch.queue = 2;
	while (message.batch.count) {
		struct batch copy = message.batch;
		struct bytes wrapped = render_event(&copy, true);
		json_t *object = json_loadb((const char *)wrapped.data, wrapped.len,
					    JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, NULL);

		assert(json_object_size(object) == 5);
		assert(!strcmp(json_string_value(json_object_get(object, "source")), "eng1"));
		json_decref(object);
		check_one_line(render_event(&message.batch, false));
	}
}

static void parse_replies(const uint8_t *data, size_t len)
{
	struct evbuffer *in = evbuffer_new();

	evbuffer_add(in, data, len);
	for (uint64_t number = 1; relp_take_reply(in, number) == RELP_OK; number++)
		assert(number <= len);
	evbuffer_free(in);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	static const enum framing framings[] = {
		[1] = FRAMING_AUTO, FRAMING_LINES, FRAMING_OCTETS, [5] = FRAMING_NUL, FRAMING_RELP,
	};
	unsigned int parser;

	if (!len--)
		return 0;
	parser = *data++ % ARRAY_SIZE(framings);
	if (framings[parser])
		check_framing(framings[parser], data, len);
	else if (parser)
		parse_replies(data, len);
	else
		parse_message(data, len);
	return 0;
}
