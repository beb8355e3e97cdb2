// SPDX-License-Identifier: GPL-2.0-or-later
#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "logfile.h"

static bool earlier(const struct stat *a, const struct stat *b)
{
	if (a->st_mtim.tv_sec != b->st_mtim.tv_sec)
		return a->st_mtim.tv_sec < b->st_mtim.tv_sec;
	return a->st_mtim.tv_nsec < b->st_mtim.tv_nsec;
}

char *logfile_folder(const char *path)
{
	char *copy = must(strdup(path));
	char *folder = must(strdup(dirname(copy)));

	free(copy);
	return folder;
}

static DIR *open_folder(const char *path)
{
	char *folder = logfile_folder(path);
	DIR *dir = opendir(folder);

	free(folder);
	return dir;
}

static bool is_relative(const char *name, const char *base, bool numbered)
{
	size_t len = numbered ? strlen(base) : strcspn(base, ".");

	if (strncmp(name, base, len) != 0)
		return false;
	return !numbered || (name[len] && !name[len + strspn(name + len, "0123456789.-_")]);
}

static int find_oldest(const char *path, bool numbered, int flags, logfile_match *match, void *arg)
{
	const char *slash = strrchr(path, '/'), *base = slash ? slash + 1 : path;
	DIR *dir = open_folder(path);
	struct stat st, oldest = {};
	struct dirent *entry;
	int found = -1;

	if (!dir)
		return -1;
	while ((entry = readdir(dir))) {
		int fd;

		if (!is_relative(entry->d_name, base, numbered) ||
		    fstatat(dirfd(dir), entry->d_name, &st, 0) || !S_ISREG(st.st_mode) ||
		    (found >= 0 && !earlier(&st, &oldest)))
			continue;
		fd = openat(dirfd(dir), entry->d_name, flags | O_CLOEXEC | O_NONBLOCK);
		if (fd < 0)
			continue;
		if (!match(fd, &st, arg)) {
			close(fd);
			continue;
		}
		if (found >= 0)
			close(found);
		found = fd;
		oldest = st;
	}
	closedir(dir);
	return found;
}

int logfile_find(const char *path, int flags, logfile_match *match, void *arg)
{
	return find_oldest(path, false, flags, match, arg);
}

static bool is_later(int fd, const struct stat *st, void *arg)
{
	const struct stat *after = arg;

	return st->st_ino != after->st_ino && earlier(after, st);
}

int logfile_next(const char *path, const struct stat *after)
{
	return find_oldest(path, true, O_RDONLY, is_later, (void *)after);
}

bool logfile_ends_mid_line(int fd, off_t size)
{
	char last;

	return size && pread(fd, &last, 1, size - 1) == 1 && last != '\n';
}

void logfile_sync_name(const char *path)
{
	DIR *dir = open_folder(path);

	if (!dir)
		return;
	fsync(dirfd(dir));
	closedir(dir);
}
