// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <sys/param.h>

#include "framing.h"

#define PRI_MAX		191
#define PRI_DIGITS	3
#define COUNT_DIGITS	12
#define RELP_DIGITS	9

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

static bool too_large(const struct framer *framer, uint64_t len)
{
	return len > EVENT_MAX || framer->give_up;
}

/* @count bytes after @header, and then a @trailer that is no part of the event. */
static struct frame next_counted(struct framer *framer, struct bytes text, size_t header,
				 uint64_t count, size_t trailer, bool last)
{
	if (too_large(framer, count)) {
		framer->skip_bytes = count + trailer;
		return (struct frame) { .type = FRAME_OVERSIZE, .used = header };
	}
	if (text.len - header < count + trailer)
		return last ? (struct frame) { .type = FRAME_TRUNCATED, .used = text.len } :
			      (struct frame) { .type = FRAME_INCOMPLETE };
	return (struct frame) {
		FRAME_EVENT, header + count + trailer, { text.data + header, count }
	};
}

/* This and the two below give the offset of an event's end, or the length if it has none yet. */
static size_t find_byte(struct bytes text, size_t from, uint8_t byte)
{
	const uint8_t *found = memchr(text.data + from, byte, text.len - from);

	return found ? (size_t)(found - text.data) : text.len;
}

static enum match pri_follows(struct bytes text, size_t at)
{
	uint64_t pri;
	size_t used;

	return match_pri(after(text, at), &pri, &used);
}

/* A sender of NULs leaves the LFs of a stack trace as they are. */
static size_t find_after_nul(struct bytes text, size_t from)
{
	size_t end = find_byte(text, from, '\0');

	if (end < text.len)
		return end;
	for (end = find_byte(text, from, '\n'); end < text.len; end = find_byte(text, end + 1, '\n'))
		if (pri_follows(text, end + 1) == YES)
			break;
	return end;
}

/* A NUL that another message may follow, or else the first LF. Only a @message has LFs in it. */
static size_t find_either(struct bytes text, size_t from, bool message)
{
	size_t first_lf = text.len;

	for (size_t i = from; i < text.len; i++) {
		if (!text.data[i] && pri_follows(text, i + 1) != NO)
			return i;
		if (text.data[i] != '\n')
			continue;
		first_lf = MIN(first_lf, i);
		if (!message || pri_follows(text, i + 1) == YES)
			break;
	}
	return first_lf;
}

/* Syslog has no mark for it, so the first messages of a stream tell how they end. */
static size_t guess_end(struct framer *framer, struct bytes text)
{
	bool message = !framer->skip_line && pri_follows(text, 0) == YES;
	size_t end;

	if (message && framer->ending == ENDING_LF_ONCE)
		framer->ending = ENDING_LF;
	if (framer->ending == ENDING_LF || (framer->ending == ENDING_UNSEEN && !message))
		return find_byte(text, framer->searched, '\n');
	if (framer->ending == ENDING_NUL && (message || framer->skip_line))
		end = find_after_nul(text, framer->searched);
	else
		end = find_either(text, framer->searched, message);

	if (end < text.len && !text.data[end])
		framer->ending = ENDING_NUL;
	else if (end < text.len && framer->ending == ENDING_NUL)
		framer->ending = ENDING_MIXED;
	else if (framer->ending == ENDING_UNSEEN && (end < text.len || too_large(framer, end)))
		framer->ending = ENDING_LF_ONCE;
	return end;
}

static struct frame next_ended(struct framer *framer, struct bytes text, bool last)
{
	size_t len = framer->framing == FRAMING_AUTO ? guess_end(framer, text) :
		     find_byte(text, framer->searched, framer->framing == FRAMING_NUL ? 0 : '\n');
	bool ended = len < text.len, by_nul = ended && !text.data[len];
	struct frame frame = { FRAME_EVENT, len + ended, { text.data, len } };

	if (framer->skip_line || (by_nul && !len)) {
		frame.type = FRAME_SKIPPED;
	} else if (too_large(framer, len)) {
		frame.type = FRAME_OVERSIZE;
	} else if (!ended && !last) {
		/* An LF near the end may yet turn out to have a priority after it. */
		framer->searched = len - MIN(len, strlen("\n<191"));
		return (struct frame) { .type = FRAME_INCOMPLETE };
	}
	framer->skip_line = !ended && frame.type != FRAME_EVENT;
	framer->searched = 0;
	framer->seen_line = true;
	framer->after_frame = by_nul && framer->framing == FRAMING_AUTO;
	return frame;
}

unsigned long framer_relp_number(const struct framer *framer, uint64_t command)
{
	command -= framer->from_zero;
	return command ? relp_on_wire(command) : 0;
}

/* @word, at *@at. Moves that past it. */
static enum match match_word(struct bytes text, size_t *at, const char *word)
{
	size_t len = MIN(strlen(word), text.len - *at);

	if (memcmp(text.data + *at, word, len) != 0)
		return NO;
	*at += len;
	return word[len] ? MAYBE : YES;
}

/* NUMBER SP COMMAND SP LENGTH, and SP if that is not 0. "open" comes first, and only then. */
static enum match match_relp(struct framer *framer, struct bytes text, bool *event,
			     uint64_t *count, size_t *header)
{
	enum match match = match_number(text, RELP_DIGITS, ' ', count, header);
	size_t used;

	if (match != YES)
		return match;
	if (!framer->commands)
		framer->from_zero = !*count;
	if (*count != framer_relp_number(framer, framer->commands + 1))
		return NO;
	*event = framer->commands && *header < text.len && text.data[*header] == 's';
	match = match_word(text, header, *event ? "syslog " : framer->commands ? "close " : "open ");
	if (match != YES)
		return match;
	match = match_number(after(text, *header), RELP_DIGITS, ' ', count, &used);
	if (match == NO && match_number(after(text, *header), RELP_DIGITS, '\n', count, &used) == YES) {
		*header += used - 1;
		return *count ? NO : YES;
	}
	if (match == YES)
		*header += used;
	return match;
}

static struct frame next_relp(struct framer *framer, struct bytes text, bool last)
{
	struct frame frame, unread = { .type = FRAME_SKIPPED, .used = text.len };
	enum match match;
	uint64_t count;
	size_t header;
	bool event;

	if (framer->closed)
		return unread;
	match = match_relp(framer, text, &event, &count, &header);
	if (match == NO)
		return (struct frame) { .type = FRAME_INVALID, .used = text.len };
	frame = match == YES ? next_counted(framer, text, header, count, 1, false) :
			       (struct frame) { .type = FRAME_INCOMPLETE };
	/* What was cut short is not acknowledged, so it is still the client's. */
	if (frame.type == FRAME_INCOMPLETE)
		return last ? unread : frame;
	if (frame.type == FRAME_EVENT ? text.data[frame.used - 1] != '\n' : !event)
		return (struct frame) { .type = FRAME_INVALID, .used = text.len };
	if (!event)
		frame.type = FRAME_COMMAND;
	framer->closed = !event && framer->commands;
	framer->commands++;
	return frame;
}

static struct frame next_frame(struct framer *framer, struct bytes text, bool last)
{
	uint64_t count;
	size_t header;

	if (framer->skip_bytes) {
		size_t len = MIN(text.len, framer->skip_bytes);

		framer->skip_bytes -= len;
		return (struct frame) { .type = FRAME_SKIPPED, .used = len };
	}
	if (framer->framing == FRAMING_RELP)
		return next_relp(framer, text, last);
	if (framer->skip_line || framer->searched)
		return next_ended(framer, text, last);
	/* Some senders count and also end a line, or end a message twice. */
	if (framer->after_frame && (text.data[0] == '\n' || text.data[0] == '\r' || !text.data[0]))
		return (struct frame) { .type = FRAME_SKIPPED, .used = 1 };

	switch (match_count(framer, text, &count, &header)) {
	case YES:
		framer->after_frame = true;
		return next_counted(framer, text, header, count, 0, last);
	case MAYBE:
		if (!last)
			return (struct frame) { .type = FRAME_INCOMPLETE };
		break;
	case NO:
		break;
	}
	if (framer->framing == FRAMING_OCTETS)
		return (struct frame) { .type = FRAME_INVALID, .used = text.len };
	return next_ended(framer, text, last);
}

struct frame framer_next(struct framer *framer, const uint8_t *data, size_t len, bool last)
{
	struct frame frame = { .type = FRAME_INCOMPLETE };

	if (len)
		frame = next_frame(framer, (struct bytes) { data, len }, last);
	framer->give_up = false;
	return frame;
}
