// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <string.h>

#include "rebconf/words.h"

#define PORT_DEFAULT 7000

void words_add(struct words *words, const char *format, ...)
{
	size_t room = sizeof(words->text) - words->len;
	va_list args;
	int len;

	va_start(args, format);
	len = vsnprintf(words->text + words->len, room, format, args);
	va_end(args);
	if (len < 0 || (size_t)len + 2 > room)
		die_usage("the node's line is too long");
	if (strpbrk(words->text + words->len, "#\r\n"))
		die_usage("\"%s\": a word cannot have a # or a line end", words->text + words->len);
	words->len += len;
	words->text[words->len++] = ' ';
	words->text[words->len] = '\0';
}

void words_add_operand(struct words *words, const char *word, uint16_t port)
{
	const char *last = strrchr(word, ']') ?: word;
	union address address;

	if (strchr(word, ':') && address_from_host(&address, word, port))
		words_add(words, "[%s]:%u", word, port);
	else if (strpbrk(last, ":= ") || !strcasecmp(word, "backup") ||
		 !strcasecmp(word, "no-relay") || !strcasecmp(word, "relay-backup") ||
		 !strcmp(word, "-") || config_word_is_key(word))
		words_add(words, "%s", word);
	else
		words_add(words, "%s:%u", word, port);
}

uint16_t words_option_port(const struct command *command)
{
	const char *text = command->options[OPTION_PORT], *why;
	uint16_t port = PORT_DEFAULT;

	why = text ? port_parse(text, &port) : NULL;
	if (why)
		die_usage("--port %s: %s", text, why);
	return port;
}

static const char *cause(const struct file_error *error, const char *path)
{
	const char *rest = error->text + strlen(path);

	return rest + strspn(rest, ":0123456789") + 1;
}

struct config *words_parse(const struct words *words)
{
	struct file_error error;
	struct config *config = config_parse("", words->text, words->len, &error);

	if (!config)
		die_usage("%s", cause(&error, ""));
	return config;
}

void words_put(const struct words *words, struct edit *edit, unsigned int line)
{
	struct config *one = words_parse(words);

	one->nodes[0].line = line;
	edit_put_node(edit, &one->nodes[0]);
	config_free(one);
}

struct config *words_check(const struct edit *edit)
{
	struct file_error error;
	struct config *config = edit_parse(edit, &error);

	if (!config)
		die("%s; %s is unchanged", cause(&error, edit->path), edit->path);
	return config;
}
