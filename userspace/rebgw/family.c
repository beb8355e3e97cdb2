// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <sys/param.h>
#include <unistd.h>

#include "checksum.h"
#include "common/alloc.h"
#include "family.h"
#include "logfile.h"
#include "unpack.h"

/* A folder that is only a guess may be anything, and is not worth a long wait. */
#define GUESS_ENTRIES_MAX	20000

/* Year, month and day. */
#define ARCHIVE_DEPTH		3

enum place {
	PLACE_OWN,	/* the log's folder */
	PLACE_ARCHIVE,	/* the one that the user named, and those with dates in it */
	PLACE_DATED,	/* beside the log's folder and named for a day, as Zeek's are */
	PLACE_GUESS,
};

const char *last_name(const char *path)
{
	const char *slash = strrchr(path, '/');

	return slash ? slash + 1 : path;
}

static char *join(const char *folder, const char *name)
{
	char *path;

	if (asprintf(&path, "%s/%s", strcmp(folder, "/") ? folder : "", name) < 0)
		die("out of memory");
	return path;
}

static char *label_of(const char *path)
{
	return must(strndup(path, strlen(path) - unpack_suffix_len(path)));
}

/* Takes @path. */
static struct member *add(struct family *family, char *path, struct kin kin)
{
	struct file_facts file;

	if (!file_facts(AT_FDCWD, path, &file) || !file.regular) {
		free(path);
		return NULL;
	}
	/* Doubles at each power of two. */
	if (!(family->count & (family->count - 1)))
		family->members = must(reallocarray(family->members, MAX(2 * family->count, 1),
						    sizeof(*family->members)));
	family->members[family->count] = (struct member) {
		.path = path, .label = label_of(path), .file = file, .kin = kin, .fd = -1,
	};
	return &family->members[family->count++];
}

static struct kin kin_at(const char *name, const char *folder, const char *base, enum place place)
{
	char label[NAME_MAX + 1];
	size_t suffix = unpack_suffix_len(name);
	struct kin kin;

	snprintf(label, sizeof(label), "%.*s", (int)(strlen(name) - suffix), name);
	kin = kin_of(label, last_name(folder), base);
	if (kin.same_name && (suffix || place == PLACE_ARCHIVE))
		kin.level = KIN_SURE;
	if (place == PLACE_GUESS || (place == PLACE_DATED && !kin.stamped))
		kin.level = MIN(kin.level, KIN_MAYBE);
	return kin;
}

static bool may_be_folder(const struct dirent *entry)
{
	return *entry->d_name != '.' && (entry->d_type == DT_DIR || entry->d_type == DT_LNK ||
					 entry->d_type == DT_UNKNOWN);
}

static void add_folder(struct family *family, const char *folder, const char *base,
		       enum place place, int depth);

static void add_if_changed(struct family *family, const char *parent, const char *name,
			   const char *base, enum place place, int depth)
{
	char *folder = join(parent, name);
	struct file_facts facts;

	/* A folder with two links has no folders in it. */
	if (file_facts(AT_FDCWD, folder, &facts) && facts.folder &&
	    (facts.changed_ns >= family->since_ns || (depth && facts.links != 2)))
		add_folder(family, folder, base, place, depth);
	free(folder);
}

static void add_folder(struct family *family, const char *folder, const char *base,
		       enum place place, int depth)
{
	size_t left = place == PLACE_GUESS ? GUESS_ENTRIES_MAX : SIZE_MAX;
	DIR *dir = opendir(folder);
	struct dirent *entry;

	if (!dir) {
		if (place == PLACE_ARCHIVE && errno != ENOENT)
			family->archive_error = errno;
		return;
	}
	while (left-- && (entry = readdir(dir))) {
		const char *name = entry->d_name;
		struct kin kin = kin_at(name, folder, base, place);

		if (kin.level || family->wants(entry->d_ino, family->arg))
			add(family, join(folder, name), kin);
		if (!depth || !may_be_folder(entry))
			continue;
		if (place == PLACE_OWN)
			add_if_changed(family, folder, name, base, PLACE_GUESS, 0);
		else if (isdigit((unsigned char)*name))
			add_if_changed(family, folder, name, base, place, depth - 1);
	}
	closedir(dir);
}

/* Those named for a day, and those that @folder may have been renamed to. */
static void add_neighbours(struct family *family, const char *folder, const char *base)
{
	const char *own = last_name(folder);
	size_t left = GUESS_ENTRIES_MAX, len = strlen(own);
	char *parent = logfile_folder(folder);
	struct dirent *entry;
	DIR *dir;

	dir = opendir(parent);
	while (dir && left-- && (entry = readdir(dir))) {
		const char *name = entry->d_name;

		if (!may_be_folder(entry) || !strcmp(name, own))
			continue;
		if (kin_is_date(name))
			add_if_changed(family, parent, name, base,
				       kin_is_date(own) ? PLACE_GUESS : PLACE_DATED, 0);
		else if (!strncmp(name, own, len) && ispunct((unsigned char)name[len]))
			add_if_changed(family, parent, name, base, PLACE_GUESS, 0);
	}
	if (dir)
		closedir(dir);
	free(parent);
}

void family_add_kin(struct family *family, const char *path)
{
	char *folder = logfile_folder(path), *real = realpath(folder, NULL);
	const char *base = last_name(path);
	char *whole = join(real ?: folder, base);
	bool again = family->last && !strcmp(family->last, whole);

	free(family->last);
	family->last = whole;
	if (real && !again) {
		add_folder(family, real, base, PLACE_OWN, 1);
		add_neighbours(family, real, base);
	}
	if (!real || (strcmp(real, folder) && strcmp(folder, ".")))
		add_neighbours(family, folder, base);
	free(real);
	free(folder);
	if (*family->archive && !again) {
		real = realpath(family->archive, NULL);
		add_folder(family, real ?: family->archive, base, PLACE_ARCHIVE, ARCHIVE_DEPTH);
		free(real);
	}
}

/* For glob(): any numbers, from the first one in which @from and @to differ. */
static char *series_pattern(const char *from, const char *to)
{
	char *pattern = zalloc(strlen(from) * strlen("[0-9]*") + sizeof("*")), *end = pattern;
	const char *start = from;

	while (*from) {
		size_t digits = strspn(from, "0123456789");

		if (digits && strncmp(start, to, from - start + digits + 1)) {
			end = stpcpy(end, "[0-9]*");
			from += digits;
			continue;
		}
		if (strchr("*?[\\", *from))
			*end++ = '\\';
		*end++ = *from++;
	}
	*end = '*';
	return pattern;
}

void family_add_series(struct family *family, const char *from, const char *to)
{
	struct kin kin = { .level = KIN_SURE, .number = -1 };
	char *pattern;
	glob_t found;

	if (!kin_same_shape(from, to) || strverscmp(from, to) >= 0)
		return;
	pattern = series_pattern(from, to);
	if (!glob(pattern, GLOB_NOSORT, NULL, &found)) {
		for (size_t i = 0; i < found.gl_pathc; i++) {
			char *label = label_of(found.gl_pathv[i]);
			struct member *member = NULL;

			if (kin_same_shape(label, from) && strverscmp(label, from) >= 0 &&
			    strverscmp(label, to) < 0)
				member = add(family, must(strdup(found.gl_pathv[i])), kin);
			if (member)
				member->in_series = true;
			free(label);
		}
	}
	globfree(&found);
	free(pattern);
}

/* Of two with one path, the closer kin comes first. */
static int by_path(const void *left, const void *right)
{
	const struct member *a = left, *b = right;

	return strcmp(a->path, b->path) ?: b->in_series - a->in_series ?:
	       (int)b->kin.level - (int)a->kin.level;
}

static void member_free(struct member *member)
{
	if (member->fd >= 0)
		close(member->fd);
	free(member->path);
	free(member->label);
}

void family_settle(struct family *family)
{
	size_t kept = 0;

	if (family->count)
		qsort(family->members, family->count, sizeof(*family->members), by_path);
	for (size_t i = 0; i < family->count; i++) {
		struct member *member = &family->members[i];

		if (kept && !strcmp(member->path, family->members[kept - 1].path)) {
			member_free(member);
			continue;
		}
		family->sum += checksum((uint8_t *)member->path, strlen(member->path)) ^
			       member->file.id.inode;
		family->members[kept++] = *member;
	}
	family->count = kept;
}

void family_free(struct family *family)
{
	for (size_t i = 0; i < family->count; i++)
		member_free(&family->members[i]);
	free(family->members);
	free(family->last);
}

/* Counts go down towards the newest with logrotate, and up with some libraries. */
static int by_count(const struct member *a, const struct member *b, const struct member *known)
{
	long from;

	/* Numbers may wrap, as hours do, and only packing gives a file a later time. */
	if (!a->packed && !b->packed && a->file.written_ns != b->file.written_ns)
		return 0;
	if (!known || known->kin.number < 0 || !kin_same_shape(a->label, known->label)) {
		/* An archive behind a plain file is the older, even if it was packed later. */
		if (a->kin.number > b->kin.number)
			return -(a->packed && !b->packed);
		return a->kin.number < b->kin.number && b->packed && !a->packed;
	}
	from = known->kin.number;
	if ((a->kin.number < from) != (b->kin.number < from))
		return 0;
	return labs(a->kin.number - from) < labs(b->kin.number - from) ? -1 : 1;
}

/* Names come first: an archive's time may be that of its packing, and times can be equal. */
bool member_precedes(const struct member *a, const struct member *b, const struct member *known)
{
	bool alike = kin_same_shape(a->label, b->label);
	bool counted = alike && a->kin.number >= 0 && b->kin.number >= 0;
	size_t shared = MIN(strlen(a->kin.date), strlen(b->kin.date));
	int order;

	if (alike && (shared || (a->in_series && b->in_series)))
		order = strverscmp(a->label, b->label);
	else if (counted)
		order = by_count(a, b, known);
	else
		order = strncmp(a->kin.date, b->kin.date, shared);
	if (order)
		return order < 0;
	if (a->file.written_ns != b->file.written_ns)
		return a->file.written_ns < b->file.written_ns;
	if (counted)
		return a->kin.number > b->kin.number;
	if (a->file.id.born_ns != b->file.id.born_ns)
		return a->file.id.born_ns < b->file.id.born_ns;
	return strverscmp(a->label, b->label) < 0;
}
