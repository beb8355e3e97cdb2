// SPDX-License-Identifier: GPL-2.0-or-later
#include <sys/param.h>

#include "common/alloc.h"
#include "common/json.h"
#include "common/metrics.h"
#include "common/node_id.h"
#include "common/units.h"
#include "producer.h"
#include "report.h"

static void set_number(json_t *object, const char *key, uint64_t value)
{
	json_object_set_new(object, key, json_integer((json_int_t)value));
}

static unsigned long long number(const json_t *object, const char *key)
{
	return json_get_integer(object, key);
}

static const char *string(const json_t *object, const char *key)
{
	return json_get_string(object, key) ?: "";
}

static uint64_t age_ms(struct spool *spool, const struct queue *queue, uint64_t position)
{
	uint64_t now = wall_clock_us();
	struct batch batch;

	if (position >= queue->end || !spool_read(spool, queue->id, position, &batch))
		return 0;
	return now > batch.time_us ? (now - batch.time_us) / 1000 : 0;
}

static json_t *error_of(const char *problem)
{
	return *problem ? json_any_string(problem) : json_null();
}

static const char *state_of(const struct spool *spool, const struct producer *producer)
{
	if (spool->read_only || producer->ended)
		return "stopped";
	if (*producer->problem)
		return "failing";
	return producer->waiters ? "waiting" : "up";
}

static json_t *report_producer(const struct spool *spool, const struct producer *producer)
{
	bool up = !spool->read_only && !producer->ended && !*producer->problem;
	json_t *entry = must(json_pack("{s:o, s:s, s:b, s:b, s:o}",
				       "name", json_any_string(producer->name),
				       "state", state_of(spool, producer), "up", up,
				       "pushed_back", producer->waiters > 0,
				       "error", error_of(producer->problem)));

	for (int i = 0; i < TOTALS; i++)
		set_number(entry, total_names[i], producer->totals[i]);
	set_number(entry, "unread_bytes", producer->unread_bytes);
	set_number(entry, "connections", producer->connections);
	return entry;
}

static json_t *report_consumer(const struct consumer *consumer)
{
	json_t *entry = must(json_pack("{s:o, s:b, s:o}", "name", json_any_string(consumer->name),
				       "connected", consumer->connected,
				       "error", error_of(consumer->problem)));
	uint64_t oldest_ms = 0;
	struct queue *queue;

	TAILQ_FOREACH(queue, &consumer->spool->queues, link) {
		uint64_t ms = age_ms(consumer->spool, queue, queue->cursors[consumer->index].done);

		oldest_ms = MAX(oldest_ms, ms);
	}
	set_number(entry, "backlog", consumer->backlog);
	set_number(entry, "oldest_ms", oldest_ms);
	set_number(entry, "delivered", consumer->delivered);
	set_number(entry, "dropped", consumer->dropped);
	return entry;
}

static json_t *report_queue(struct spool *spool, const struct queue *queue)
{
	uint32_t node = queue_node(queue->id);
	json_t *entry = must(json_pack("{s:s, s:s}",
				       "source", node ? node_id_str(node) : "local",
				       "class", queue_urgent(queue->id) ? "urgent" : "ordinary"));

	set_number(entry, "received", queue->next);
	set_number(entry, "backlog", queue->next - queue->start);
	set_number(entry, "bytes", queue->bytes);
	set_number(entry, "oldest_ms", age_ms(spool, queue, queue->start));
	return entry;
}

json_t *report_new(struct spool *spool)
{
	json_t *queues = must(json_array()), *consumers = must(json_array());
	json_t *report, *dropped = must(json_object()), *producers = must(json_array());
	const struct producer *producer;
	uint64_t backlog = 0, oldest_ms = 0;
	struct queue *queue;
	bool full = false;

	TAILQ_FOREACH(queue, &spool->queues, link) {
		json_t *entry = report_queue(spool, queue);

		backlog += number(entry, "backlog");
		oldest_ms = MAX(oldest_ms, number(entry, "oldest_ms"));
		full |= spool_full(spool, queue->id);
		json_array_append_new(queues, entry);
	}
	for (unsigned int i = 0; i < spool->consumer_count; i++)
		json_array_append_new(consumers, report_consumer(&spool->consumers[i]));
	STAILQ_FOREACH(producer, &spool->producers, link)
		json_array_append_new(producers, report_producer(spool, producer));

	report = must(json_pack("{s:s, s:s, s:b, s:b, s:s?}", "version", REB_VERSION,
				"role", role_names[spool->role], "running", !spool->read_only,
				"full", full, "error", *spool->trouble ? spool->trouble : NULL));
	set_number(report, "size", spool->size);
	set_number(report, "bytes", spool->bytes);
	set_number(report, "backlog", backlog);
	set_number(report, "oldest_ms", oldest_ms);
	for (int i = 0; i < COUNTERS; i++)
		set_number(i < COUNT_DROPPED_FULL ? report : dropped, counter_names[i],
			   spool->counters[i]);
	json_object_set_new(report, "dropped", dropped);
	json_object_set_new(report, "inputs", producers);
	json_object_set_new(report, "destinations", consumers);
	json_object_set_new(report, "queues", queues);
	return report;
}

static struct quantity age(const json_t *object)
{
	if (!number(object, "backlog"))
		return (struct quantity) { "-" };
	return format_duration_us(number(object, "oldest_ms") * 1000);
}

static void text_errors(struct evbuffer *out, const json_t *list)
{
	const json_t *entry;
	size_t i;

	json_array_foreach(list, i, entry)
		if (*string(entry, "error"))
			evbuffer_add_printf(out, "error     %s: %s\n", string(entry, "name"),
					    string(entry, "error"));
}

static void text_inputs(struct evbuffer *out, const json_t *inputs, int width)
{
	const json_t *entry;
	size_t i;

	if (json_array_size(inputs))
		evbuffer_add_printf(out, "\n%-*s %-8s %10s %8s %12s %10s\n", width, "INPUT",
				    "STATE", "UNREAD", "CLIENTS", "RECEIVED", "DROPPED");
	json_array_foreach(inputs, i, entry)
		evbuffer_add_printf(out, "%-*s %-8s %10s %8llu %12llu %10llu\n", width,
				    string(entry, "name"), string(entry, "state"),
				    size_str(number(entry, "unread_bytes")),
				    number(entry, "connections"), number(entry, "received"),
				    number(entry, "dropped"));
}

static void text_tables(struct evbuffer *out, const json_t *report)
{
	const json_t *entry;
	int width = 12;
	size_t i;

	json_array_foreach(json_object_get(report, "destinations"), i, entry)
		width = MAX(width, (int)strlen(string(entry, "name")));
	json_array_foreach(json_object_get(report, "inputs"), i, entry)
		width = MAX(width, (int)strlen(string(entry, "name")));
	text_inputs(out, json_object_get(report, "inputs"), width);
	evbuffer_add_printf(out, "\n%-*s %-8s %10s %8s %12s %10s\n", width, "DESTINATION", "STATE",
			    "BACKLOG", "OLDEST", "DELIVERED", "DROPPED");
	json_array_foreach(json_object_get(report, "destinations"), i, entry)
		evbuffer_add_printf(out, "%-*s %-8s %10llu %8s %12llu %10llu\n", width,
				    string(entry, "name"),
				    json_get_bool(entry, "connected") ? "up" : "down",
				    number(entry, "backlog"), age(entry).text,
				    number(entry, "delivered"), number(entry, "dropped"));
	evbuffer_add_printf(out, "\n%-*s %-8s %10s %8s %12s %10s\n", width, "SOURCE", "CLASS",
			    "BACKLOG", "OLDEST", "RECEIVED", "SPACE");
	json_array_foreach(json_object_get(report, "queues"), i, entry)
		evbuffer_add_printf(out, "%-*s %-8s %10llu %8s %12llu %10s\n", width,
				    string(entry, "source"), string(entry, "class"),
				    number(entry, "backlog"), age(entry).text,
				    number(entry, "received"), size_str(number(entry, "bytes")));
}

void report_text(struct evbuffer *out, const json_t *report)
{
	const json_t *dropped = json_object_get(report, "dropped");

	evbuffer_add_printf(out, "rebgw %s, %s\n", string(report, "role"),
			    json_get_bool(report, "running") ? "running" : "not running");
	if (*string(report, "error"))
		evbuffer_add_printf(out, "error     %s\n", string(report, "error"));
	text_errors(out, json_object_get(report, "inputs"));
	text_errors(out, json_object_get(report, "destinations"));
	evbuffer_add_printf(out, "backlog   %llu events in %s of %s%s, oldest %s\n",
			    number(report, "backlog"), size_str(number(report, "bytes")),
			    size_str(number(report, "size")),
			    json_get_bool(report, "full") ? " (full)" : "", age(report).text);
	evbuffer_add_printf(out, "received  %llu events, %s", number(report, "received"),
			    size_str(number(report, "received_bytes")));
	if (!strcmp(string(report, "role"), role_names[ROLE_RECEIVE]))
		evbuffer_add_printf(out, "; %llu duplicates skipped, %llu channels refused",
				    number(report, "duplicates"), number(report, "refused"));
	evbuffer_add_printf(out, "\ndropped  ");
	for (int i = COUNT_DROPPED_FULL; i < COUNTERS; i++)
		evbuffer_add_printf(out, " %llu %s%c", number(dropped, counter_names[i]),
				    counter_names[i], i < COUNTERS - 1 ? ',' : '\n');
	text_tables(out, report);
}

/* @list is where in the report its samples are; NULL for the top. */
static const struct family {
	const char *name;
	const char *list;
	const char *key;
	const char *help;
} families[] = {
	{ "rebgw_running", NULL, "running", "Whether a gateway has the spool open." },
	{ "rebgw_spool_full", NULL, "full", "Whether a source has used up its share." },
	{ "rebgw_spool_error", NULL, "error", "Whether the spool cannot be written." },
	{ "rebgw_spool_size_bytes", NULL, "size", "How much the spool may hold." },
	{ "rebgw_spool_used_bytes", NULL, "bytes", "How much the spool holds." },
	{ "rebgw_backlog_events", NULL, "backlog", "Events in the spool." },
	{ "rebgw_oldest_event_age_seconds", NULL, "oldest_ms", "Age of the oldest of them." },
	{ "rebgw_received_events_total", NULL, "received", "Events taken into the spool." },
	{ "rebgw_received_bytes_total", NULL, "received_bytes", "Bytes of those events." },
	{ "rebgw_duplicate_events_total", NULL, "duplicates", "Events that came again." },
	{ "rebgw_refused_channels_total", NULL, "refused", "Channels that were turned away." },
	{ "rebgw_input_up", "inputs", "up", "Whether it can read." },
	{ "rebgw_input_pushed_back", "inputs", "pushed_back", "Whether it waits for room." },
	{ "rebgw_input_received_events_total", "inputs", "received", "Events taken from it." },
	{ "rebgw_input_received_bytes_total", "inputs", "received_bytes", "Bytes of them." },
	{ "rebgw_input_dropped_events_total", "inputs", "dropped", "Events that it lost." },
	{ "rebgw_input_unread_bytes", "inputs", "unread_bytes", "How far behind its file it is." },
	{ "rebgw_input_connections", "inputs", "connections", "Clients that it serves." },
	{ "rebgw_destination_up", "destinations", "connected", "Whether it is connected." },
	{ "rebgw_destination_backlog_events", "destinations", "backlog", "Events that it lacks." },
	{ "rebgw_destination_oldest_event_age_seconds", "destinations", "oldest_ms",
	  "Age of the oldest event that it lacks." },
	{ "rebgw_destination_delivered_events_total", "destinations", "delivered",
	  "Events that it has." },
	{ "rebgw_destination_dropped_events_total", "destinations", "dropped",
	  "Events that it will never get." },
	{ "rebgw_source_received_events_total", "queues", "received", "Events taken from it." },
	{ "rebgw_source_backlog_events", "queues", "backlog", "Its events in the spool." },
	{ "rebgw_source_used_bytes", "queues", "bytes", "The room that they take." },
	{ "rebgw_source_oldest_event_age_seconds", "queues", "oldest_ms",
	  "Age of its oldest event in the spool." },
};

static double sample(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	if (!json_is_number(value))
		return json_is_true(value) || json_is_string(value);
	return json_number_value(value) / (strstr(key, "_ms") ? 1000 : 1);
}

void report_prometheus(struct evbuffer *out, const json_t *report)
{
	static const char dropped[] = "rebgw_dropped_events_total";
	const json_t *entry;
	size_t i;

	for (const struct family *f = families; f < families + ARRAY_SIZE(families); f++) {
		metrics_family(out, f->name, strstr(f->name, "_total") ? "counter" : "gauge",
			       f->help);
		if (!f->list) {
			metrics_sample(out, f->name, sample(report, f->key), NULL);
			continue;
		}
		json_array_foreach(json_object_get(report, f->list), i, entry) {
			if (json_object_get(entry, "name"))
				metrics_sample(out, f->name, sample(entry, f->key),
					       strcmp(f->list, "inputs") ? "destination" : "input",
					       string(entry, "name"), NULL);
			else
				metrics_sample(out, f->name, sample(entry, f->key), "source",
					       string(entry, "source"), "class",
					       string(entry, "class"), NULL);
		}
	}
	metrics_family(out, dropped, "counter", "Events that were lost, by cause.");
	for (i = COUNT_DROPPED_FULL; i < COUNTERS; i++)
		metrics_sample(out, dropped,
			       sample(json_object_get(report, "dropped"), counter_names[i]),
			       "cause", counter_names[i], NULL);
}
