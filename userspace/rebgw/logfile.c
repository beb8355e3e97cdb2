// SPDX-License-Identifier: GPL-2.0-or-later
#include <ctype.h>
#include <dirent.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/param.h>
#include <unistd.h>

#include "checksum.h"
#include "common/alloc.h"
#include "logfile.h"

/* At each end of what a fingerprint covers. Part of the spool's format. */
#define SAMPLE_LEN	512

uint64_t logfile_time_ns(const struct stat *st)
{
	return st->st_mtim.tv_sec * 1000000000ULL + st->st_mtim.tv_nsec;
}

uint64_t logfile_fingerprint(int fd, uint64_t offset)
{
	uint8_t sample[2 * SAMPLE_LEN];
	ssize_t len = MIN(offset, SAMPLE_LEN);

	if (pread(fd, sample, len, 0) != len ||
	    pread(fd, sample + len, len, (off_t)offset - len) != len)
		return 0;
	return checksum(sample, 2 * len) | 1;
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
	if (!numbered)
		return true;
	/* host10 is another log than host1. */
	if (len && isdigit((unsigned char)base[len - 1]) && isdigit((unsigned char)name[len]))
		return false;
	return name[len] && !name[len + strspn(name + len, "0123456789.-_")];
}

static int find_oldest(const char *path, bool numbered, int flags, logfile_match *match, void *arg)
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

		if (!is_relative(entry->d_name, base, numbered) ||
		    fstatat(dirfd(dir), entry->d_name, &st, 0) || !S_ISREG(st.st_mode) ||
		    (found >= 0 && logfile_time_ns(&st) >= oldest_ns))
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
		oldest_ns = logfile_time_ns(&st);
	}
	closedir(dir);
	return found;
}

int logfile_find(const char *path, int flags, logfile_match *match, void *arg)
{
	return find_oldest(path, false, flags, match, arg);
}

struct origin {
	int fd;
	ino_t inode;
	uint64_t time_ns;
};

static bool is_later(int fd, const struct stat *st, void *arg)
{
	const struct origin *origin = arg;

	return st->st_size && st->st_ino != origin->inode && logfile_time_ns(st) > origin->time_ns;
}

int logfile_next(const char *path, ino_t inode, uint64_t time_ns)
{
	struct origin origin = { .inode = inode, .time_ns = time_ns };

	return find_oldest(path, true, O_RDONLY, is_later, &origin);
}

/* A renamed file may be written later too, but only a copy is made later. */
static bool is_copy(int fd, const struct stat *st, void *arg)
{
	const struct origin *origin = arg;
	struct statx made;

	return is_later(fd, st, arg) && !statx(fd, "", AT_EMPTY_PATH, STATX_BTIME, &made) &&
	       (made.stx_mask & STATX_BTIME) &&
	       made.stx_btime.tv_sec * 1000000000ULL + made.stx_btime.tv_nsec > origin->time_ns &&
	       logfile_fingerprint(fd, st->st_size) != logfile_fingerprint(origin->fd, st->st_size);
}

int logfile_copy(const char *path, int fd, uint64_t time_ns)
{
	struct origin origin = { .fd = fd, .time_ns = time_ns };
	struct stat st, current;

	if (fstat(fd, &st) || stat(path, &current) || current.st_ino != st.st_ino)
		return -1;
	origin.inode = st.st_ino;
	return find_oldest(path, true, O_RDONLY, is_copy, &origin);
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
