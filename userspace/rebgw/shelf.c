// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "budget.h"
#include "shelf.h"

static off_t offset_of(unsigned int slot)
{
	return (off_t)(slot - 1) * BUFFER_MAX;
}

/* It leaves the spool at least as much of the disk as it takes. */
static bool has_room(const struct shelf *shelf)
{
	struct statfs disk;

	return shelf->used < SHELF_SLOTS && !fstatfs(shelf->spool->dir, &disk) &&
	       disk.f_type != TMPFS_MAGIC && disk.f_type != RAMFS_MAGIC &&
	       (uint64_t)disk.f_bavail * disk.f_frsize >
			shelf->spool->reserve + (shelf->used + 2ULL) * BUFFER_MAX;
}

unsigned int shelf_put(struct shelf *shelf, const void *data, size_t len)
{
	unsigned int slot = 1;

	if (!has_room(shelf))
		return 0;
	if (!shelf->used)
		shelf->fd = openat(shelf->spool->dir, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	if (shelf->fd < 0)
		return 0;
	while (shelf->taken[slot - 1])
		slot++;
	shelf->taken[slot - 1] = true;
	shelf->used++;
	if (pwrite(shelf->fd, data, len, offset_of(slot)) == (ssize_t)len)
		return slot;
	shelf_free(shelf, slot);
	return 0;
}

bool shelf_get(const struct shelf *shelf, unsigned int slot, void *data, size_t len)
{
	errno = EIO;
	return pread(shelf->fd, data, len, offset_of(slot)) == (ssize_t)len;
}

void shelf_free(struct shelf *shelf, unsigned int slot)
{
	shelf->taken[slot - 1] = false;
	if (--shelf->used)
		fallocate(shelf->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset_of(slot),
			  BUFFER_MAX);
	else
		close(shelf->fd);
}
