// SPDX-License-Identifier: GPL-2.0-or-later
#include <jansson.h>
#include <sodium.h>
#include <stdio.h>
#include <time.h>

#include "common/alloc.h"
#include "common/node_id.h"
#include "render.h"

#define ESCAPE_LEN	4

static json_t *base64(struct bytes event)
{
	size_t size = sodium_base64_encoded_len(event.len, sodium_base64_VARIANT_ORIGINAL);
	char *text = zalloc(size);
	json_t *string;

	sodium_bin2base64(text, size, event.data, event.len, sodium_base64_VARIANT_ORIGINAL);
	string = json_string_nocheck(text);
	free(text);
	return string;
}

static char *wrap(const struct batch *batch, struct bytes event, const char *output)
{
	json_t *object, *text = json_stringn((const char *)event.data, event.len);
	bool urgent = queue_urgent(batch->queue);
	time_t seconds = (time_t)(batch->time_us / 1000000);
	char id[48], received[48], *dump;
	struct tm utc;
	size_t len;

	snprintf(id, sizeof(id), "%016llx-%c%llu", (unsigned long long)batch->run,
		 urgent ? 'u' : 'o', (unsigned long long)batch->first - 1);
	len = strftime(received, sizeof(received), "%FT%T", gmtime_r(&seconds, &utc));
	snprintf(received + len, sizeof(received) - len, ".%06uZ",
		 (unsigned int)(batch->time_us % 1000000));
	object = must(json_pack("{s:s, s:s, s:s, s:b, s:o}",
				"source", node_id_str(queue_node(batch->queue)), "id", id,
				"received", received, "urgent", urgent,
				text ? "event" : "event_base64", text ?: base64(event)));
	if (output)
		json_object_set_new(object, "output", json_string(output));
	dump = must(json_dumps(object, JSON_COMPACT | JSON_ENSURE_ASCII));
	json_decref(object);
	return dump;
}

static struct bytes pop_wrapped(struct batch *batch, const char *output)
{
	struct bytes event = batch_pop(batch);
	static char *wrapped;

	free(wrapped);
	wrapped = wrap(batch, event, output);
	return (struct bytes) { (uint8_t *)wrapped, strlen(wrapped) };
}

struct bytes render_event(struct batch *batch, bool json)
{
	return json ? pop_wrapped(batch, NULL) : batch_pop(batch);
}

struct bytes render_refused(struct batch *batch, const char *output)
{
	return pop_wrapped(batch, output);
}

static void add(struct evbuffer *out, const void *data, size_t len)
{
	if (evbuffer_add(out, data, len))
		die("out of memory");
}

/* A line end at the very end, LF or CRLF, ends this line and starts no other. */
static size_t line_len(struct bytes event, size_t *inner)
{
	size_t len = event.len - (event.len && event.data[event.len - 1] == '\n');

	*inner = len - (len && event.data[len - 1] == '\r');
	return len;
}

static bool is_escaped(uint8_t byte, bool escape_nul)
{
	return byte == '\n' || byte == '\r' || (!byte && escape_nul);
}

bool render_line_fits(struct bytes event, bool escape_nul, size_t max_size)
{
	size_t inner, len = line_len(event, &inner);

	if (len * ESCAPE_LEN <= max_size)
		return true;
	for (size_t i = 0; i < inner && len <= max_size; i++)
		len += is_escaped(event.data[i], escape_nul) ? ESCAPE_LEN - 1 : 0;
	return len <= max_size;
}

void render_line(struct evbuffer *out, struct bytes event, bool escape_nul)
{
	size_t inner, len = line_len(event, &inner), done = 0;
	const uint8_t *data = event.data;

	if (memchr(data, '\n', inner) || memchr(data, '\r', inner) ||
	    (escape_nul && memchr(data, '\0', inner))) {
		for (size_t i = 0; i < inner; i++) {
			if (!is_escaped(data[i], escape_nul))
				continue;
			add(out, data + done, i - done);
			add(out, data[i] == '\n' ? "#012" : data[i] ? "#015" : "#000", ESCAPE_LEN);
			done = i + 1;
		}
	}
	add(out, data + done, len - done);
	add(out, "\n", 1);
}

void render_counted(struct evbuffer *out, struct bytes event)
{
	if (!event.len)
		return;
	evbuffer_add_printf(out, "%zu ", event.len);
	add(out, event.data, event.len);
}
