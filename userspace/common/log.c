// SPDX-License-Identifier: LGPL-2.1
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/log.h"

#define LINE_SIZE	8192
#define LIMIT_LINES	10
#define LIMIT_WINDOW_MS	10000

int log_level = LOG_INFO;

/* The variable is inherited, so it counts only if it names our standard error. */
static bool logging_to_journal(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat status;
	char ours[48];

	if (!stream || fstat(STDERR_FILENO, &status))
		return false;
	snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
	return !strcmp(stream, ours);
}

__printf(3, 0) static void emit(int level, unsigned int suppressed, const char *format,
				va_list args)
{
	char line[LINE_SIZE];
	int saved = errno;
	size_t len;

	if (logging_to_journal())
		len = sprintf(line, "<%d>", level);
	else
		len = sprintf(line, "%.64s: ", program_invocation_short_name);
	errno = saved;
	vsnprintf(line + len, sizeof(line) - len, format, args);
	len = strlen(line);
	if (suppressed)
		snprintf(line + len, sizeof(line) - len, " (%u similar lines left out)",
			 suppressed);
	for (len = 0; line[len]; len++) {
		if ((unsigned char)line[len] < ' ' || line[len] == 0x7f)
			line[len] = '?';
	}
	line[len++] = '\n';
	write_all(STDERR_FILENO, line, len);
	errno = saved;
}

void log_line(int level, const char *format, ...)
{
	va_list args;

	if (level > log_level)
		return;
	va_start(args, format);
	emit(level, 0, format, args);
	va_end(args);
}

void log_limited(struct log_limit *limit, int level, const char *format, ...)
{
	uint64_t now = now_ms();
	va_list args;

	if (level > log_level)
		return;
	if (!limit->lines || now - limit->start_ms >= LIMIT_WINDOW_MS) {
		limit->start_ms = now;
		limit->lines = 0;
	}
	if (limit->lines == LIMIT_LINES) {
		limit->suppressed++;
		return;
	}
	limit->lines++;
	va_start(args, format);
	emit(level, limit->suppressed, format, args);
	va_end(args);
	limit->suppressed = 0;
}
