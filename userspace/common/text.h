/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Configuration files as people save them, turned into lines and words.
 * Every copy of a file's bytes is wiped when it is freed.
 */
#ifndef REB_COMMON_TEXT_H
#define REB_COMMON_TEXT_H

#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

#include "common/util.h"

/* 65,534 nodes with a kilobyte each. */
#define TEXT_FILE_MAX (64 << 20)

/* "file:line: cause", or "file: cause" */
struct file_error {
	char text[PATH_MAX + 512];
	int code;	/* the errno if the file could not be read, or else 0 */
};

/* A @line of 0 is none. Returns false. */
__printf(4, 5) bool file_fail(struct file_error *error, const char *path, unsigned int line,
			      const char *format, ...);

struct text {
	char *data;	/* with a NUL after it */
	size_t len;
};

/* Reads a file as it is. A @secret one is refused if others have access to it. */
bool text_read(struct text *text, const char *path, bool secret, struct file_error *error);

/* Makes a copy without byte-order mark, UTF-16 and UTF-32 as UTF-8, with \n ending lines. */
bool text_decode(struct text *text, const char *path, const void *data, size_t len,
		 struct file_error *error);
void text_free(struct text *text);

/*
 * Cuts the next line off *@cursor, without its comment, in lower case and with
 * plain spaces only. NULL at the end.
 */
char *text_next_line(char **cursor);

/* Cuts the next word off such a line. NULL at the end. */
char *text_next_word(char **line);

/*
 * Takes hexadecimal digits, in groups or not, from the start of *@line. Returns
 * how many it found, and fills @key if that is 2 * @size.
 */
size_t text_take_hex(char **line, uint8_t *key, size_t size);

#endif
