/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Node identifiers: engN and senN.
 */
#ifndef REB_COMMON_NODE_ID_H
#define REB_COMMON_NODE_ID_H

#include <stdbool.h>
#include <stdint.h>

struct node_id_text {
	char text[sizeof("sen32767")];
};

bool node_id_valid(uint32_t node);

/* In any letter case. 0, -ERANGE if only the number is wrong, or -EINVAL. */
int node_id_parse(const char *text, uint32_t *node);

struct node_id_text node_id_format(uint32_t node);

/* For use as an argument: the string lasts until the end of the statement. */
#define node_id_str(node) (node_id_format(node).text)

#endif
