// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>

#include "framing.h"

#define PRI_MAX		191
#define PRI_DIGITS	3
#define COUNT_DIGITS	12

/* Eight digits can be a date, and ten a time in seconds. */
#define GUESSED_DIGITS	7

enum match {
	NO,
	YES,
	MAYBE,		/* more bytes will tell */
};

/* Up to @most digits and then @end. *@used includes that. */
static enum match match_number(struct bytes text, size_t most, uint8_t end, uint64_t *value,
			       size_t *used)
{
	*value = 0;
	for (size_t i = 0; i < text.len; i++) {
		if (i && text.data[i] == end) {
			*used = i + 1;
			return YES;
		}
		if (i == most || !isdigit(text.data[i]))
			return NO;
		*value = *value * 10 + text.data[i] - '0';
	}
	return MAYBE;
}

static struct bytes after(struct bytes text, size_t len)
{
	return (struct bytes) { text.data + len, text.len - len };
}

static enum match match_pri(struct bytes text, uint64_t *pri, size_t *used)
{
	enum match match;

	if (!text.len)
		return MAYBE;
	if (text.data[0] != '<')
		return NO;
	match = match_number(after(text, 1), PRI_DIGITS, '>', pri, used);
	return *pri > PRI_MAX ? NO : match;
}

int syslog_severity(struct bytes event)
{
	uint64_t pri;
	size_t used;

	return match_pri(event, &pri, &used) == YES ? (int)(pri & 7) : -1;
}

/* A number is a count if a syslog message follows it, or JSON where no line was seen yet. */
static enum match match_count(const struct framer *framer, struct bytes text, uint64_t *count,
			      size_t *header)
{
	enum match match;
	uint64_t pri;
	size_t used;

	if (framer->framing == FRAMING_OCTETS)
		return match_number(text, COUNT_DIGITS, ' ', count, header);
	if (framer->framing != FRAMING_AUTO || text.data[0] == '0')
		return NO;
	match = match_number(text, GUESSED_DIGITS, ' ', count, header);
	if (match != YES)
		return match;
	text = after(text, *header);
	if (text.len && text.data[0] == '{' && !framer->seen_line)
		return YES;
	match = match_pri(text, &pri, &used);
	return match == YES && *count <= used ? NO : match;
}

static struct frame next_counted(struct framer *framer, struct bytes text, size_t header,
				 uint64_t count, bool last)
{
	if (count <= EVENT_MAX && text.len - header < count)
		return last ? (struct frame) { .type = FRAME_TRUNCATED, .used = text.len } :
			      (struct frame) { .type = FRAME_INCOMPLETE };
	framer->after_counted = true;
	if (count <= EVENT_MAX)
		return (struct frame) {
			FRAME_EVENT, header + count, { text.data + header, count }
		};
	framer->skip_bytes = count;
	return (struct frame) { .type = FRAME_OVERSIZE, .used = header };
}

static struct frame next_line(struct framer *framer, struct bytes text, bool last)
{
	const uint8_t *newline = memchr(text.data + framer->searched, '\n',
					text.len - framer->searched);
	size_t len = newline ? (size_t)(newline - text.data) : text.len;
	struct frame frame = { FRAME_EVENT, len + !!newline, { text.data, len } };

	if (framer->skip_line) {
		frame.type = FRAME_SKIPPED;
	} else if (len > EVENT_MAX) {
		frame.type = FRAME_OVERSIZE;
	} else if (!newline && !last) {
		framer->searched = len;
		return (struct frame) { .type = FRAME_INCOMPLETE };
	}
	framer->skip_line = !newline && frame.type != FRAME_EVENT;
	framer->searched = 0;
	framer->seen_line = true;
	framer->after_counted = false;
	return frame;
}

struct frame framer_next(struct framer *framer, const uint8_t *data, size_t len, bool last)
{
	struct bytes text = { data, len };
	uint64_t count;
	size_t header;

	if (!len)
		return (struct frame) { .type = FRAME_INCOMPLETE };
	if (framer->skip_bytes) {
		if (len > framer->skip_bytes)
			len = framer->skip_bytes;
		framer->skip_bytes -= len;
		return (struct frame) { .type = FRAME_SKIPPED, .used = len };
	}
	if (framer->skip_line || framer->searched)
		return next_line(framer, text, last);
	/* Some senders count and also end a line. */
	if (framer->after_counted && (data[0] == '\n' || data[0] == '\r'))
		return (struct frame) { .type = FRAME_SKIPPED, .used = 1 };

	switch (match_count(framer, text, &count, &header)) {
	case YES:
		return next_counted(framer, text, header, count, last);
	case MAYBE:
		if (!last)
			return (struct frame) { .type = FRAME_INCOMPLETE };
		break;
	case NO:
		break;
	}
	if (framer->framing == FRAMING_OCTETS)
		return (struct frame) { .type = FRAME_INVALID, .used = len };
	return next_line(framer, text, last);
}
