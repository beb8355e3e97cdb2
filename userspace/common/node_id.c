// SPDX-License-Identifier: LGPL-2.1
#include <errno.h>
#include <linux/reb.h>
#include <stdio.h>
#include <string.h>

#include "common/node_id.h"
#include "common/units.h"

#define NUMBER_MAX (REB_NODE_SENSOR - 1)

bool node_id_valid(uint32_t node)
{
	return node <= REB_NODE_MAX && (node & NUMBER_MAX);
}

int node_id_parse(const char *text, uint32_t *node)
{
	bool sensor = !strncasecmp(text, "sen", 3);
	uint64_t number;

	if (!sensor && strncasecmp(text, "eng", 3))
		return -EINVAL;
	text += 3;
	if (!*text || text[strspn(text, "0123456789")])
		return -EINVAL;
	if (parse_number(text, 1, NUMBER_MAX, &number))
		return -ERANGE;
	*node = number | (sensor ? REB_NODE_SENSOR : 0);
	return 0;
}

struct node_id_text node_id_format(uint32_t node)
{
	struct node_id_text id = { "-" };

	if (node_id_valid(node))
		snprintf(id.text, sizeof(id.text), "%s%u", node & REB_NODE_SENSOR ? "sen" : "eng",
			 node & NUMBER_MAX);
	return id;
}
