// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sodium.h>
#include <stdarg.h>
#include <string.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rebconf/edit.h"
#include "rebconf/output.h"
#include "rebconf/rebconf.h"

static void make_folders(const char *dir)
{
	char *path = must(strdup(dir));

	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
	if (mkdir(path, 0755) && errno != EEXIST)
		die("cannot make %s: %m", dir);
	free(path);
}

void edit_lock(const char *dir)
{
	int fd;

	/* Keys pass through here, and must not reach a core dump. */
	prctl(PR_SET_DUMPABLE, 0);
	make_folders(dir);
	fd = open(dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd < 0)
		die("%s: %m", dir);
	/* A file system without locks is no reason to refuse. */
	if (flock(fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) {
		log_info("waiting for another process to unlock %s", dir);
		flock(fd, LOCK_EX);
	}
}

static void add_line(struct edit *edit, char *line)
{
	/* The array is full at each power of two. */
	if (!(edit->count & (edit->count - 1)))
		edit->lines = must(reallocarray(edit->lines, 2 * edit->count + 1, sizeof(line)));
	edit->lines[edit->count++] = must(line);
}

static void free_line(char *line)
{
	if (line)
		explicit_bzero(line, strlen(line));
	free(line);
}

void edit_open(struct edit *edit, const char *path, bool secret)
{
	struct file_error error;
	struct text text;

	*edit = (struct edit){ .secret = secret };
	snprintf(edit->path, sizeof(edit->path), "%s", path);
	if (!text_read(&edit->original, path, secret, &error) && error.code != ENOENT)
		die_of_file(&error);
	if (!text_decode(&text, path, edit->original.data, edit->original.len, &error))
		die_of_file(&error);
	for (const char *next = text.data; *next;) {
		size_t len = strcspn(next, "\n");

		add_line(edit, strndup(next, len));
		next += len + !!next[len];
	}
	text_free(&text);
}

void edit_close(struct edit *edit)
{
	for (size_t i = 0; i < edit->count; i++)
		free_line(edit->lines[i]);
	free(edit->lines);
	text_free(&edit->original);
}

void edit_replace(struct edit *edit, unsigned int line, const char *text)
{
	char *old, *comment, *new = NULL;

	if (!line || line > edit->count || !edit->lines[line - 1])
		die("%s has changed meanwhile; try again", edit->path);
	old = edit->lines[line - 1];
	comment = strchrnul(old, '#');
	while (*comment && comment > old && (comment[-1] == ' ' || comment[-1] == '\t'))
		comment--;
	if (text && asprintf(&new, "%s%s", text, comment) < 0)
		die("out of memory");
	edit->changed |= !new || strcmp(old, new);
	edit->lines[line - 1] = new;
	free_line(old);
}

void edit_append(struct edit *edit, const char *format, ...)
{
	va_list args;
	char *line;

	va_start(args, format);
	add_line(edit, vasprintf(&line, format, args) < 0 ? NULL : line);
	va_end(args);
	edit->changed = true;
}

static void put_line(struct edit *edit, unsigned int line, const char *text)
{
	if (line)
		edit_replace(edit, line, text);
	else
		edit_append(edit, "%s", text);
}

void edit_put_node(struct edit *edit, const struct config_node *node)
{
	char *text = NULL;
	size_t len;
	FILE *out = must(open_memstream(&text, &len));

	config_node_print(out, node);
	if (fclose(out))
		die("out of memory");
	put_line(edit, node->line, text);
	free(text);
}

void edit_put_key(struct edit *edit, unsigned int line, const char *owner,
		  const uint8_t key[REB_KEY_LEN])
{
	char text[16 + KEY_DIGITS + 1];
	int len = snprintf(text, 16, "%.14s ", owner);

	sodium_bin2hex(text + len, KEY_DIGITS + 1, key, REB_KEY_LEN);
	put_line(edit, line, text);
	explicit_bzero(text, sizeof(text));
}

struct text edit_text(const struct edit *edit)
{
	struct text text = {};
	char *end;

	for (size_t i = 0; i < edit->count; i++)
		text.len += edit->lines[i] ? strlen(edit->lines[i]) + 1 : 0;
	text.data = zalloc(text.len + 1);
	end = text.data;
	for (size_t i = 0; i < edit->count; i++) {
		if (edit->lines[i])
			end = stpcpy(stpcpy(end, edit->lines[i]), "\n");
	}
	return text;
}

struct config *edit_parse(const struct edit *edit, struct file_error *error)
{
	struct text text = edit_text(edit);
	struct config *config = config_parse(edit->path, text.data, text.len, error);

	text_free(&text);
	return config;
}

/* The new file takes the old one's owner and mode, since rebd may not run as we do. */
static int fill_file(int fd, const char *path, bool secret, const struct text *text)
{
	struct stat old;

	if (stat(path, &old))
		old.st_mode = secret ? 0600 : 0644;
	else if (fchown(fd, old.st_uid, old.st_gid) && old.st_uid != geteuid())
		return -errno;
	if (fchmod(fd, old.st_mode & 0777))
		return -errno;
	return write_all(fd, text->data, text->len) ?: fsync(fd) ? -errno : 0;
}

static void replace_file(const struct edit *edit, const struct text *text)
{
	char path[PATH_MAX], temporary[PATH_MAX + 8];
	int fd, err;

	/* Through a symbolic link, not in its place. */
	if (!realpath(edit->path, path))
		memcpy(path, edit->path, sizeof(path));
	snprintf(temporary, sizeof(temporary), "%s.XXXXXX", path);
	fd = mkostemp(temporary, O_CLOEXEC);
	if (fd < 0)
		die("cannot write %s: %m", edit->path);
	err = fill_file(fd, path, edit->secret, text);
	if (!err && (close(fd) || rename(temporary, path)))
		err = -errno;
	if (err) {
		unlink(temporary);
		die("cannot write %s: %s", edit->path, strerror(-err));
	}
	fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
}

void edit_save(const struct edit *edit)
{
	struct text text = edit_text(edit);

	if (edit->changed)
		replace_file(edit, &text);
	text_free(&text);
}

void edit_undo(const struct edit *edit)
{
	if (edit->changed && edit->original.data)
		replace_file(edit, &edit->original);
	else if (edit->changed)
		unlink(edit->path);
}
