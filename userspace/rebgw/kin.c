// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kin.h"

#define DIGITS		"0123456789"
#define SEPARATORS	".-_"

/* Seconds since 1970 have so many, and no process id or port does. */
#define EPOCH_DIGITS	10
#define TAI64N_DIGITS	24
/* A longer number is a process id, or a date that does not start with its year. */
#define COUNT_DIGITS	4

static bool matches(const char *pattern, const char *text)
{
	return !fnmatch(pattern, text, FNM_EXTMATCH);
}

bool kin_is_date(const char *name)
{
	return matches("2[01][0-9][0-9]?([-_.])@(0[1-9]|1[0-2])*", name);
}

bool kin_is_backup(const char *name)
{
	return matches("*@(~|.bak|.orig|.save)", name);
}

static void add_digits(struct kin *kin, const char *text)
{
	size_t len = strlen(kin->date);

	for (; *text && len < sizeof(kin->date) - 1; text++)
		if (isdigit((unsigned char)*text))
			kin->date[len++] = *text;
}

/* False if @stamp is not made of numbers. */
static bool read_stamp(struct kin *kin, const char *stamp, const char *folder)
{
	size_t first = strspn(stamp, DIGITS);
	bool clock = matches("[0-2][0-9]:[0-5][0-9]*", stamp);

	if (!first || stamp[strspn(stamp, DIGITS SEPARATORS ":+TZ")])
		return false;
	if (kin_is_date(stamp) || first >= EPOCH_DIGITS ||
	    matches("[0-9][0-9]-[01][0-9]-[0-3][0-9]_[0-2][0-9].*", stamp)) {
		add_digits(kin, stamp);
	} else if (clock && kin_is_date(folder)) {
		add_digits(kin, folder);
		add_digits(kin, stamp);
	} else if (!stamp[first] && first <= COUNT_DIGITS) {
		kin->number = strtol(stamp, NULL, 10);
	}
	kin->stamped = *kin->date || clock;
	return true;
}

/* What follows the whole name of the log, as in app.log.1. */
static enum kinship after_name(struct kin *kin, const char *rest, const char *folder,
			       const char *base, bool has_extension)
{
	size_t gap = strspn(rest, SEPARATORS);

	/* host10 is another log than host1. */
	if (!gap && isdigit((unsigned char)base[strlen(base) - 1]) && isdigit((unsigned char)*rest))
		return KIN_STEM;
	if (read_stamp(kin, rest + gap, folder))
		return kin->stamped || has_extension || *rest == '.' ? KIN_SURE : KIN_MAYBE;
	return kin_is_backup(rest) || matches("[-_.]@(old|prev|previous|*[0-9]*)", rest) ?
	       KIN_MAYBE : KIN_STEM;
}

/* What follows its stem, as in app.1.log. */
static enum kinship after_stem(struct kin *kin, const char *rest, const char *folder,
			       const char *extension)
{
	size_t gap = strspn(rest, SEPARATORS), len = strlen(rest + gap);
	char stamp[NAME_MAX + 1];

	if (len > strlen(extension) && !strcmp(rest + gap + len - strlen(extension), extension))
		len -= strlen(extension);
	else if (!kin_is_date(rest + gap) && strcmp(rest, ".old"))
		return KIN_STEM;
	snprintf(stamp, sizeof(stamp), "%.*s", (int)len, rest + gap);
	if (!gap && !kin_is_date(stamp))
		return KIN_STEM;
	if (read_stamp(kin, stamp, folder))
		return kin->stamped && rest[gap + len] ? KIN_SURE : KIN_MAYBE;
	return strcmp(stamp, "old") ? KIN_STEM : KIN_MAYBE;
}

/* svlogd, multilog and s6-log */
static bool is_tai64n(const char *name)
{
	return *name == '@' && strspn(name + 1, DIGITS "abcdef") == TAI64N_DIGITS &&
	       matches(".[su]", name + 1 + TAI64N_DIGITS);
}

struct kin kin_of(const char *name, const char *folder, const char *base)
{
	const char *dot = strrchr(base, '.');
	bool has_extension = dot && dot != base && isalpha((unsigned char)dot[1]);
	size_t len = strlen(base), stem = has_extension ? (size_t)(dot - base) : len;
	struct kin kin = { .number = -1 };

	if (!strcmp(name, base)) {
		kin.level = KIN_STEM;
		kin.same_name = true;
		if (kin_is_date(folder))
			add_digits(&kin, folder);
	} else if (!strcmp(base, "current") && is_tai64n(name)) {
		kin.level = KIN_SURE;
		kin.stamped = true;
		memcpy(kin.date, name + 1, TAI64N_DIGITS);
	} else if (len && !strncmp(name, base, len)) {
		kin.level = after_name(&kin, name + len, folder, base, has_extension);
	} else if (has_extension && !strncmp(name, base, stem)) {
		kin.level = after_stem(&kin, name + stem, folder, dot);
	}
	return kin;
}

bool kin_same_shape(const char *a, const char *b)
{
	while (*a && *b) {
		if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
			a += strspn(a, DIGITS);
			b += strspn(b, DIGITS);
		} else if (*a++ != *b++) {
			return false;
		}
	}
	return *a == *b;
}
