// SPDX-License-Identifier: GPL-2.0-or-later
#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "logfile.h"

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

static uint64_t time_ns(const struct stat *st)
{
	return st->st_mtim.tv_sec * 1000000000ULL + st->st_mtim.tv_nsec;
}

int logfile_find(const char *path, int flags, logfile_match *match, void *arg)
{
	const char *slash = strrchr(path, '/'), *base = slash ? slash + 1 : path;
	DIR *dir = open_folder(path);
	uint64_t oldest_ns = 0;
	struct dirent *entry;
	struct stat st;
	int found = -1;

	if (!dir)
		return -1;
	while ((entry = readdir(dir))) {
		int fd;

		if (strncmp(entry->d_name, base, strcspn(base, ".")) ||
		    fstatat(dirfd(dir), entry->d_name, &st, 0) || !S_ISREG(st.st_mode) ||
		    (found >= 0 && time_ns(&st) >= oldest_ns))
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
		oldest_ns = time_ns(&st);
	}
	closedir(dir);
	return found;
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
