// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>

#include "input.h"

void input_init(struct input *input, struct gateway *gateway, const struct endpoint *endpoint,
		const struct part_ops *ops)
{
	input->gateway = gateway;
	input->endpoint = endpoint;
	input->producer = producer_add(gateway->spool, endpoint->name);
	gateway_add(gateway, &input->part, ops);
}

void input_finish(struct input *input)
{
	if (!input->unwritten)
		return;
	input_drop(input, COUNT_DROPPED_FULL, input->unwritten);
	input->gateway->failed = true;
}

bool input_offer(struct input *input, struct waiter *waiter, struct bytes event)
{
	struct gateway *gateway = input->gateway;
	int severity = syslog_severity(event);
	bool urgent = input->endpoint->urgent ||
		      (severity >= 0 && severity <= gateway->options->urgent_severity);

	if (gateway->spool->closing && !gateway_make_way(gateway)) {
		input->unwritten++;
		return true;
	}
	waiter->producer = input->producer;
	if (!gateway_admits(gateway, waiter, queue_id(0, urgent)))
		return false;
	spool_append(gateway->spool, urgent, event.data, event.len);
	input->producer->totals[TOTAL_RECEIVED]++;
	input->producer->totals[TOTAL_RECEIVED_BYTES] += event.len;
	return true;
}

void input_set_problem(struct input *input, const char *problem)
{
	struct producer *producer = input->producer;

	if (!strncmp(producer->problem, problem ?: "", sizeof(producer->problem) - 1))
		return;
	snprintf(producer->problem, sizeof(producer->problem), "%s", problem ?: "");
	log_limited(&input->log_limit, problem ? LOG_WARNING : LOG_INFO, "%s: %s", producer->name,
		    problem ?: "reading again");
}

void input_drop(struct input *input, enum counter cause, uint64_t count)
{
	const char *name = input->endpoint->name;

	spool_count(input->gateway->spool, cause, count);
	input->producer->totals[TOTAL_DROPPED] += count;
	if (cause == COUNT_DROPPED_OVERSIZE)
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: dropped an event of more than %d bytes", name, EVENT_MAX);
	else if (cause == COUNT_DROPPED_MALFORMED)
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: dropped an event that was cut short or wrongly framed", name);
	else if (cause == COUNT_DROPPED_FULL)
		log_error("%s: lost %llu events at the stop, since the spool cannot be written",
			  name, (unsigned long long)count);
	else if (cause == COUNT_DROPPED_MISSED || cause == COUNT_DROPPED_DAMAGED)
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: lost events that could not be read; counting them as %llu", name,
			    (unsigned long long)count);
	else
		log_limited(&input->log_limit, LOG_WARNING,
			    "%s: the socket overflowed and lost %llu events", name,
			    (unsigned long long)count);
}
