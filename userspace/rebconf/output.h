/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Standard output: colour, tables and JSON.
 */
#ifndef REBCONF_OUTPUT_H
#define REBCONF_OUTPUT_H

#include <stdbool.h>

#include "common/json.h"
#include "common/text.h"
#include "common/units.h"

/* The numbers are ANSI's. */
enum colour {
	PLAIN = 0,
	BOLD = 1,
	RED = 31,
	GREEN = 32,
	YELLOW = 33,
};

/* Only on a terminal, and not if NO_COLOR is set. */
bool use_colour(void);
__printf(2, 3) void print_in(enum colour colour, const char *format, ...);

/* Breaks @text into lines of 80 columns. The cursor is at @indent already. */
void print_wrapped(int indent, const char *text);

/* Prints and frees @value. */
void print_json(json_t *value);

/* "file:line: cause" on standard error, with nothing before it, for editors to find. */
void print_file_error(const struct file_error *error);
_Noreturn void die_of_file(const struct file_error *error);

/* JSON's null for NULL or "". */
json_t *json_text(const char *text);

/* "-" if @whole is 0. */
struct quantity format_percent(uint64_t part, uint64_t whole);

#define percent_str(part, whole) (format_percent(part, whole).text)

struct table;

/*
 * @headings is their names between spaces. One that starts with '>' aligns its
 * column to the right, and "_" is blank. Cells fill the rows from left to right.
 */
struct table *table_new(const char *headings);
__printf(3, 4) void table_cell(struct table *table, enum colour colour, const char *format, ...);

#define table_text(table, text)		table_cell(table, PLAIN, "%s", text)
#define table_number(table, number)	table_cell(table, PLAIN, "%ju", (uintmax_t)(number))

/* Prints and frees @table. */
void table_print(struct table *table);

#endif
