// SPDX-License-Identifier: GPL-2.0
/* The rate and the latencies of what arrived, over all channels. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "traffic.h"

struct sample {
	uint64_t due_ns;
	uint64_t latency_ns;
};

static struct sample *samples;
static size_t sample_count, sample_room;
static uint64_t messages, bytes, window_bytes, first_ns, last_ns, max_gap_ns;

/* Of several streams, the last to start sets the clock. */
void figures_start(uint64_t start_ns)
{
	first_ns = MAX(first_ns, start_ns);
}

static void add_sample(uint64_t due_ns, uint64_t arrival_ns)
{
	if (sample_count == sample_room) {
		struct sample *grown;

		sample_room = MAX(4096, 2 * sample_room);
		grown = reallocarray(samples, sample_room, sizeof(*samples));
		if (!grown)
			finish("realloc", errno);
		samples = grown;
	}
	samples[sample_count++] = (struct sample){ due_ns, arrival_ns - due_ns };
}

bool figures_add(const struct header *header, uint64_t arrival_ns)
{
	if (messages++)
		max_gap_ns = MAX(max_gap_ns, arrival_ns - last_ns);
	last_ns = arrival_ns;
	bytes += header->len;
	if (header->due_ns)
		add_sample(header->due_ns, arrival_ns);

	if (arrival_ns < first_ns + options.from_us * NS_PER_US ||
	    (options.until_us && arrival_ns >= first_ns + options.until_us * NS_PER_US))
		return false;
	window_bytes += header->len;
	return true;
}

static void write_series(void)
{
	FILE *out = fopen(options.series, "w");

	for (size_t i = 0; out && i < sample_count; i++)
		fprintf(out, "%.3f %.3f\n", (double)(samples[i].due_ns - samples[0].due_ns) / NS_PER_S,
			(double)samples[i].latency_ns / NS_PER_MS);
	if (!out || fclose(out)) {
		options.series = NULL;
		finish("--series", errno);
	}
}

static int by_latency(const void *a, const void *b)
{
	const struct sample *left = a, *right = b;

	return (left->latency_ns > right->latency_ns) - (left->latency_ns < right->latency_ns);
}

/* By nearest rank. */
static void report_latency(const char *name, unsigned int per_mille)
{
	size_t rank = MAX(1, howmany(sample_count * per_mille, 1000));

	json_object_set_new(report, name, json_real((double)samples[rank - 1].latency_ns / NS_PER_MS));
}

void figures_report(void)
{
	double seconds = last_ns > first_ns ? (double)(last_ns - first_ns) / NS_PER_S : 0;
	double window = (options.until_us ? options.until_us / 1e6 : seconds) - options.from_us / 1e6;

	json_object_update_new(report, json_pack("{sIsIsfsfsf}",
						 "messages", (json_int_t)messages,
						 "bytes", (json_int_t)bytes, "seconds", seconds,
						 "mbit_s", window > 0 ? window_bytes * 8e-6 / window : 0,
						 "max_gap_ms", (double)max_gap_ns / NS_PER_MS));
	if (options.series)
		write_series();
	if (!sample_count)
		return;
	qsort(samples, sample_count, sizeof(*samples), by_latency);
	report_latency("min_ms", 0);
	report_latency("p50_ms", 500);
	report_latency("p99_ms", 990);
	report_latency("p999_ms", 999);
	report_latency("max_ms", 1000);
}
