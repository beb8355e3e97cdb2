// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text.h"

#define HEX_DIGITS	"0123456789abcdef"
#define DOS_END_OF_FILE	0x1a

bool file_fail(struct file_error *error, const char *path, unsigned int line, const char *format,
	       ...)
{
	int saved = errno;
	va_list args;
	size_t len;

	if (line)
		len = sprintf(error->text, "%.*s:%u: ", PATH_MAX, path, line);
	else
		len = sprintf(error->text, "%.*s: ", PATH_MAX, path);
	errno = saved;
	va_start(args, format);
	vsnprintf(error->text + len, sizeof(error->text) - len, format, args);
	va_end(args);

	/* What was quoted from the file goes on to terminals and into JSON. */
	for (char *c = error->text + len; *c; c++) {
		if (*c < ' ' || *c > '~')
			*c = '?';
	}
	error->code = 0;
	return false;
}

static bool fail_errno(struct file_error *error, const char *path)
{
	int code = errno;

	file_fail(error, path, 0, "%m");
	error->code = code;
	return false;
}

void text_free(struct text *text)
{
	if (text->data)
		explicit_bzero(text->data, text->len);
	free(text->data);
	*text = (struct text){};
}

/* Not realloc(), which would leave the old copy unwiped. */
static bool text_grow(struct text *text, size_t size)
{
	struct text grown = { .data = calloc(1, size + 1), .len = text->len };

	if (!grown.data)
		return false;
	if (text->data)
		memcpy(grown.data, text->data, text->len);
	text_free(text);
	*text = grown;
	return true;
}

static bool read_file(struct text *text, int fd, const char *path, bool secret,
		      struct file_error *error)
{
	struct stat status;
	size_t size = 0;
	ssize_t got;

	if (fstat(fd, &status))
		return fail_errno(error, path);
	if (!S_ISREG(status.st_mode))
		return file_fail(error, path, 0, "not a regular file");
	if (secret && (status.st_mode & 0077))
		return file_fail(error, path, 0,
				 "others have access to it (mode %04o); run chmod 600 on it",
				 status.st_mode & 07777);
	do {
		if (status.st_size > TEXT_FILE_MAX || text->len > TEXT_FILE_MAX)
			return file_fail(error, path, 0, "larger than the limit of %d MiB",
					 TEXT_FILE_MAX >> 20);
		if (text->len == size) {
			size += status.st_size + BUFSIZ;
			if (!text_grow(text, size))
				return fail_errno(error, path);
		}
		got = TEMP_FAILURE_RETRY(read(fd, text->data + text->len, size - text->len));
		if (got < 0)
			return fail_errno(error, path);
		text->len += got;
	} while (got);
	return true;
}

bool text_read(struct text *text, const char *path, bool secret, struct file_error *error)
{
	/* O_NONBLOCK, or a FIFO in the file's place would hang the caller. */
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
	bool ok;

	*text = (struct text){};
	if (fd < 0)
		return fail_errno(error, path);
	ok = read_file(text, fd, path, secret, error);
	close(fd);
	if (!ok)
		text_free(text);
	return ok;
}

/* A file starts with a byte-order mark or with ASCII, whose zero bytes tell as much. */
static const char *wide_encoding(const uint8_t *data, size_t len)
{
	if (len >= 4 && data[0] && !data[2] && !data[3])
		return "UTF-32LE";
	if (len >= 4 && !data[0] && !data[1] && data[3])
		return "UTF-32BE";
	if (len >= 2 && (!memcmp(data, "\xff\xfe", 2) || (data[0] && !data[1])))
		return "UTF-16LE";
	if (len >= 2 && (!memcmp(data, "\xfe\xff", 2) || (!data[0] && data[1])))
		return "UTF-16BE";
	return NULL;
}

/* Keeps what came before a fault, so that the caller can tell its line. */
static bool convert(struct text *text, size_t size, const char *encoding, const void *data,
		    size_t len)
{
	iconv_t converter = iconv_open("UTF-8", encoding);
	char *in = (char *)data, *out = text->data;

	if ((intptr_t)converter == -1)
		return false;
	iconv(converter, &in, &len, &out, &size);
	iconv_close(converter);
	text->len = out - text->data;
	return !len;
}

/* Returns the number of the last line. Stops at a NUL, which it leaves out of the length. */
static unsigned int unify_line_ends(struct text *text)
{
	char *in = text->data, *out = text->data;
	unsigned int line = 1;

	if (!strncmp(in, "\xef\xbb\xbf", 3))
		in += 3;
	while (*in) {
		size_t returns = strspn(in, "\r");

		if (returns && in[returns] != '\n')
			memset(in, '\n', returns);
		else
			in += returns;
		line += *in == '\n';
		*out++ = *in++;
	}
	if (out > text->data && out[-1] == DOS_END_OF_FILE)
		out--;
	explicit_bzero(out, text->data + text->len - out);
	text->len = out - text->data;
	return line;
}

bool text_decode(struct text *text, const char *path, const void *data, size_t len,
		 struct file_error *error)
{
	const char *encoding = wide_encoding(data, len);
	size_t size = encoding ? len * 2 : len;
	unsigned int line;
	bool ok = true;

	*text = (struct text){};
	if (!text_grow(text, size))
		return fail_errno(error, path);
	if (encoding) {
		ok = convert(text, size, encoding, data, len);
	} else if (len) {
		memcpy(text->data, data, len);
		text->len = len;
	}
	ok &= !memchr(text->data, '\0', text->len);
	line = unify_line_ends(text);
	if (ok)
		return true;
	text_free(text);
	if (encoding)
		return file_fail(error, path, line, "not valid %s text; save it as UTF-8",
				 encoding);
	return file_fail(error, path, line, "a NUL byte; this is not a text file");
}

/* The length of a character that shows as a space, or 0. */
static size_t space_len(const uint8_t *c)
{
	/* 0xa0 and 0xca are the no-break spaces of Latin-1 and Mac Roman. */
	if (*c == ' ' || *c == '\t' || *c == '\v' || *c == '\f' || *c == 0xa0 || *c == 0xca)
		return 1;
	if (c[0] == 0xc2 && c[1] == 0xa0)
		return 2;
	/* U+2000 to U+200A, U+202F and U+3000 */
	if (c[0] == 0xe2 && c[1] == 0x80 && ((c[2] >= 0x80 && c[2] <= 0x8a) || c[2] == 0xaf))
		return 3;
	return strncmp((const char *)c, "\xe3\x80\x80", 3) ? 0 : 3;
}

/* Zero-width spaces and direction marks from pasted text, and the BOM of a joined file. */
static bool is_invisible(const uint8_t *c)
{
	if (c[0] == 0xe2 && c[1] == 0x80)
		return c[2] >= 0x8b && c[2] <= 0x8f;
	return !strncmp((const char *)c, "\xef\xbb\xbf", 3);
}

char *text_next_line(char **cursor)
{
	char *line = *cursor, *out = line, *end;
	const uint8_t *in = (uint8_t *)line;

	if (!*line)
		return NULL;
	end = strchrnul(line, '\n');
	*cursor = *end ? end + 1 : end;
	*end = '\0';

	while (*in && *in != '#') {
		size_t space = space_len(in);

		if (space) {
			*out++ = ' ';
			in += space;
		} else if (is_invisible(in)) {
			in += 3;
		} else {
			*out++ = *in >= 'A' && *in <= 'Z' ? *in - 'A' + 'a' : *in;
			in++;
		}
	}
	*out = '\0';
	return line;
}

char *text_next_word(char **line)
{
	char *word = *line + strspn(*line, " ");
	char *end = strchrnul(word, ' ');

	*line = *end ? end + 1 : end;
	*end = '\0';
	return *word ? word : NULL;
}

size_t text_take_hex(char **line, uint8_t *key, size_t size)
{
	size_t count = 0;

	for (;;) {
		char *word = *line + strspn(*line, " ");
		size_t len;

		if (!count && !strncmp(word, "0x", 2))
			word += 2;
		/* After a whole key, "beef:7000" is an uplink and no longer a group. */
		len = strspn(word, count < 2 * size ? HEX_DIGITS ":-" : HEX_DIGITS);
		if (!strspn(word, HEX_DIGITS) || (word[len] && word[len] != ' '))
			return count;
		for (*line = word + len; word < *line; word++) {
			uint8_t digit = *word <= '9' ? *word - '0' : *word - 'a' + 10;

			if (*word == ':' || *word == '-')
				continue;
			if (count < 2 * size)
				key[count / 2] = count % 2 ? key[count / 2] | digit : digit << 4;
			count++;
		}
	}
}
