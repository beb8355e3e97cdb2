// SPDX-License-Identifier: LGPL-2.1
#include <ctype.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"

#define SECOND_US	1000000ULL
#define MINUTE_US	(60 * SECOND_US)
#define HOUR_US		(60 * MINUTE_US)
#define DAY_US		(24 * HOUR_US)

/* Leaves room for sums, and for callers that go on to signed numbers. */
#define QUANTITY_MAX	0x1p62L

struct unit {
	const char *name;
	uint64_t factor;
};

static const struct unit durations[] = {
	{ "us", 1 }, { "\xc2\xb5s", 1 }, { "\xce\xbcs", 1 }, { "usec", 1 },
	{ "ms", 1000 }, { "msec", 1000 }, { "s", SECOND_US }, { "sec", SECOND_US },
	{ "m", MINUTE_US }, { "min", MINUTE_US }, { "h", HOUR_US }, { "d", DAY_US }, {}
};

static const struct unit sizes[] = {
	{ "", 1 }, { "B", 1 },
	{ "K", 1ULL << 10 }, { "KiB", 1ULL << 10 }, { "kB", 1000 },
	{ "M", 1ULL << 20 }, { "MiB", 1ULL << 20 }, { "MB", 1000000 },
	{ "G", 1ULL << 30 }, { "GiB", 1ULL << 30 }, { "GB", 1000000000 },
	{ "T", 1ULL << 40 }, { "TiB", 1ULL << 40 }, { "TB", 1000000000000 }, {}
};

static const struct unit bit_rates[] = {
	{ "bit", 1 }, { "bps", 1 }, { "kbit", 1000 }, { "kbps", 1000 },
	{ "Mbit", 1000000 }, { "Mbps", 1000000 },
	{ "Gbit", 1000000000 }, { "Gbps", 1000000000 }, {}
};

/* Not strtod(), which follows the locale and takes signs, exponents and "nan". */
static bool take_number(const char **text, long double *number)
{
	const char *next = *text + strspn(*text, " ");
	bool fraction = false;
	int digits = 0;
	double scale = 1;

	for (*number = 0; isdigit((unsigned char)*next) || (*next == '.' && !fraction); next++) {
		if (*next == '.') {
			fraction = true;
			continue;
		}
		*number = *number * 10 + (*next - '0');
		scale *= fraction ? 10 : 1;
		digits++;
	}
	*number /= scale;
	*text = next + strspn(next, " ");
	return digits && digits < 40;
}

/* 0 if the first @len bytes of @name are not a unit. */
static uint64_t unit_factor(const struct unit *unit, const char *name, size_t len)
{
	for (; unit->name; unit++) {
		if (strlen(unit->name) == len && !strncasecmp(unit->name, name, len))
			return unit->factor;
	}
	return 0;
}

static const char *store(long double value, uint64_t *out)
{
	if (value > QUANTITY_MAX)
		return "too large";
	/* Zero often means "off", so nothing else may round to it. */
	if (value > 0 && value < 0.5)
		return "too small";
	*out = ((uint64_t)(2 * value) + 1) / 2;
	return NULL;
}

const char *parse_duration_us(const char *text, uint64_t *us)
{
	long double sum = 0, number;

	do {
		uint64_t factor;
		size_t len;

		if (!take_number(&text, &number))
			return "not a duration, such as 50ms or 1h30m";
		len = strcspn(text, "0123456789. ");
		factor = unit_factor(durations, text, len);
		if (!factor && (number || *text))
			return "needs a unit: us, ms, s, m, h or d";
		sum += number * factor;
		text += len;
		text += strspn(text, " ");
	} while (*text);
	return store(sum, us);
}

const char *parse_size(const char *text, uint64_t *bytes)
{
	long double number;
	uint64_t factor;

	if (!take_number(&text, &number))
		return "not a size, such as 512K or 2GiB";
	factor = unit_factor(sizes, text, strlen(text));
	if (!factor)
		return "unknown unit: use K, M, G or T, or kB, MB, GB or TB";
	return store(number * factor, bytes);
}

const char *parse_rate(const char *text, uint64_t *bytes_per_s)
{
	long double number;
	bool per_second;
	uint64_t factor;
	size_t len;

	if (!take_number(&text, &number))
		return "not a rate, such as 20Mbit";
	if (!number && !*text)
		return store(0, bytes_per_s);
	len = strlen(text);
	per_second = len > 2 && !strcasecmp(text + len - 2, "/s");
	len -= per_second ? 2 : 0;

	/* Bits or bytes hang on the case of this letter, which other units ignore. */
	if (strstr(text, "Bps") || (per_second && text[len - 1] == 'b' && text[0] != 'b'))
		return "ambiguous unit: write Mbit/s or MB/s";
	factor = unit_factor(bit_rates, text, len);
	if (factor)
		return store(number * factor / 8, bytes_per_s);
	factor = unit_factor(sizes, text, len);
	if (!factor || !per_second)
		return "needs a unit: kbit, Mbit, Gbit, or a size and /s";
	return store(number * factor, bytes_per_s);
}

const char *parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *number)
{
	uint64_t value = 0;

	if (!*text || text[strspn(text, "0123456789")])
		return "not a number";
	for (; *text; text++) {
		if (__builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, *text - '0', &value))
			return "too large";
	}
	if (value < min || value > max)
		return value < min ? "too small" : "too large";
	*number = value;
	return NULL;
}

static struct quantity format_scaled(double value, double step, const char *const *units)
{
	struct quantity out;
	int i, decimals;

	for (i = 0; value >= 999.5 && units[i + 1]; i++)
		value /= step;
	decimals = !i || value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2;
	snprintf(out.text, sizeof(out.text), "%.*f%s", decimals, value, units[i]);
	return out;
}

struct quantity format_duration_us(uint64_t us)
{
	static const char *const units[] = { "us", "ms", "s", NULL };
	unsigned int s = us / SECOND_US % 60, m = us / MINUTE_US % 60, h = us / HOUR_US % 24;
	struct quantity out;

	if (us < MINUTE_US)
		return format_scaled(us, 1000, units);
	if (us < HOUR_US)
		snprintf(out.text, sizeof(out.text), "%um%02us", m, s);
	else if (us < DAY_US)
		snprintf(out.text, sizeof(out.text), "%uh%02um", h, m);
	else
		snprintf(out.text, sizeof(out.text), "%ud%02uh", (unsigned int)(us / DAY_US), h);
	return out;
}

struct quantity format_size(uint64_t bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB", NULL };

	return format_scaled(bytes, 1024, units);
}

struct quantity format_rate(uint64_t bytes_per_s)
{
	static const char *const units[] = {
		"bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s", NULL
	};

	return format_scaled(bytes_per_s * 8.0, 1000, units);
}
