// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "rebconf/output.h"
#include "rebconf/rebconf.h"

#define SCREEN_WIDTH	80
#define COLUMNS_MAX	16

struct cell {
	char *text;
	enum colour colour;
};

struct table {
	unsigned int columns;
	bool right[COLUMNS_MAX];
	size_t count;
	size_t capacity;
	struct cell *cells;
};

bool use_colour(void)
{
	static int answer = -1;

	if (answer < 0) {
		const char *veto = getenv("NO_COLOR"), *terminal = getenv("TERM");

		answer = isatty(STDOUT_FILENO) && !(veto && *veto) && terminal &&
			 strcmp(terminal, "dumb");
	}
	return answer;
}

void print_in(enum colour colour, const char *format, ...)
{
	bool coloured = colour != PLAIN && use_colour();
	va_list args;

	if (coloured)
		printf("\033[%dm", colour);
	va_start(args, format);
	vprintf(format, args);
	va_end(args);
	if (coloured)
		fputs("\033[0m", stdout);
}

void print_wrapped(int indent, const char *text)
{
	int column = indent;

	while (*text) {
		int len = strcspn(text, " ");

		if (column > indent && column + 1 + len > SCREEN_WIDTH)
			column = printf("\n%*s", indent, "") - 1;
		column += printf("%s%.*s", column > indent ? " " : "", len, text);
		text += len + strspn(text + len, " ");
	}
	putchar('\n');
}

void print_json(json_t *value)
{
	json_dumpf(must(value), stdout, isatty(STDOUT_FILENO) ? JSON_INDENT(2) : 0);
	putchar('\n');
	json_decref(value);
}

void print_file_error(const struct file_error *error)
{
	fprintf(stderr, "%s\n", error->text);
}

void die_of_file(const struct file_error *error)
{
	print_file_error(error);
	exit(EXIT_FAILURE);
}

json_t *json_text(const char *text)
{
	return text && *text ? json_any_string(text) : json_null();
}

struct quantity format_percent(uint64_t part, uint64_t whole)
{
	struct quantity out = { "-" };

	if (whole) {
		double percent = 100.0 * part / whole;

		snprintf(out.text, sizeof(out.text), "%.*f%%", part && percent < 9.95, percent);
	}
	return out;
}

struct table *table_new(const char *headings)
{
	struct table *table = zalloc(sizeof(*table));

	while (*headings && table->columns < COLUMNS_MAX) {
		int len;

		table->right[table->columns] = *headings == '>';
		headings += table->right[table->columns++];
		len = strcspn(headings, " ");
		table_cell(table, BOLD, "%.*s", *headings == '_' ? 0 : len, headings);
		headings += len + !!headings[len];
	}
	return table;
}

void table_cell(struct table *table, enum colour colour, const char *format, ...)
{
	struct cell *cell;
	va_list args;
	int len;

	if (table->count == table->capacity) {
		table->capacity = table->capacity * 2 + 64;
		table->cells = must(reallocarray(table->cells, table->capacity, sizeof(*cell)));
	}
	cell = &table->cells[table->count++];
	cell->colour = colour;
	va_start(args, format);
	len = vasprintf(&cell->text, format, args);
	va_end(args);
	if (len < 0)
		die("out of memory");
}

/* Stores each column's width, and returns the gap between them: 2 if there is room. */
static int measure(const struct table *table, int widths[COLUMNS_MAX])
{
	unsigned int total = 0;

	for (unsigned int column = 0; column < table->columns; column++) {
		for (size_t i = column; i < table->count; i += table->columns) {
			int len = strlen(table->cells[i].text);

			if (len > widths[column])
				widths[column] = len;
		}
		total += widths[column] + 2;
	}
	return total - 2 > SCREEN_WIDTH ? 1 : 2;
}

void table_print(struct table *table)
{
	int widths[COLUMNS_MAX] = {};
	int gap = measure(table, widths), owed = 0;

	for (size_t i = 0; i < table->count; i++) {
		const struct cell *cell = &table->cells[i];
		unsigned int column = i % table->columns;
		int padding = widths[column] - (int)strlen(cell->text);

		/* Spaces are printed only before text, so that no line ends in them. */
		owed += table->right[column] ? padding : 0;
		if (*cell->text) {
			printf("%*s", owed, "");
			print_in(cell->colour, "%s", cell->text);
			owed = 0;
		}
		owed += (table->right[column] ? 0 : padding) + (widths[column] ? gap : 0);
		if (column == table->columns - 1) {
			putchar('\n');
			owed = 0;
		}
		free(cell->text);
	}
	free(table->cells);
	free(table);
}
