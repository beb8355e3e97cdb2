/* SPDX-License-Identifier: LGPL-2.1 */
/*
 * Additions to Jansson. Link with it.
 */
#ifndef REB_COMMON_JSON_H
#define REB_COMMON_JSON_H

#include <jansson.h>
#include <stdbool.h>

/* For a path or other text that need not be UTF-8. If it is not, only its ASCII is kept. */
json_t *json_any_string(const char *text);

/* A member of @object, which may be NULL. NULL, 0 or false if it has none of that type. */
const char *json_get_string(const json_t *object, const char *key);
json_int_t json_get_integer(const json_t *object, const char *key);
bool json_get_bool(const json_t *object, const char *key);

#endif
