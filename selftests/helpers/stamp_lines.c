// SPDX-License-Identifier: GPL-2.0
/*
 * Copies lines from input to output, and writes the time of each to a file, in
 * seconds since boot. With an interval it paces them, and writes when each was due.
 *
 *	stamp_lines FILE [INTERVAL_US]
 */
#include <stdio.h>
#include <time.h>

#include "common/log.h"

int main(int argc, char **argv)
{
	uint64_t interval_us = argc > 2 ? strtoull(argv[2], NULL, 10) : 0, time_us = now_us();
	FILE *times = argc > 1 ? fopen(argv[1], "w") : NULL;
	char *line = NULL;
	size_t size = 0;
	ssize_t len;

	if (!times)
		die_usage("usage: stamp_lines FILE [INTERVAL_US]");
	setlinebuf(times);

	while ((len = getline(&line, &size, stdin)) > 0) {
		time_us = interval_us ? time_us + interval_us : now_us();
		if (interval_us) {
			struct timespec due = { time_us / 1000000, time_us % 1000000 * 1000 };

			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
		}
		if (write_all(1, line, len))
			die("cannot write");
		fprintf(times, "%.6f\n", time_us / 1e6);
	}
	free(line);
	return ferror(stdin) || fclose(times);
}
