// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "checksum.h"
#include "mark.h"

static uint64_t in_ns(struct statx_timestamp time)
{
	return time.tv_sec < 0 ? 0 : time.tv_sec * 1000000000ULL + time.tv_nsec;
}

bool file_facts(int fd, const char *name, struct file_facts *facts)
{
	struct statx st;

	if (statx(fd, name, AT_EMPTY_PATH, STATX_BASIC_STATS | STATX_BTIME, &st))
		return false;
	*facts = (struct file_facts) {
		.id.inode = st.stx_ino,
		.id.born_ns = st.stx_mask & STATX_BTIME ? in_ns(st.stx_btime) : 0,
		.size = st.stx_size,
		.written_ns = in_ns(st.stx_mtime),
		.changed_ns = in_ns(st.stx_ctime),
		.links = st.stx_nlink,
		.regular = S_ISREG(st.stx_mode),
		.folder = S_ISDIR(st.stx_mode),
	};
	return true;
}

/* A device's number can change at a reboot, so it is left out. */
bool same_identity(const struct identity *a, const struct identity *b)
{
	return a->inode == b->inode && (a->born_ns == b->born_ns || !a->born_ns || !b->born_ns);
}

static uint64_t print_of(const uint8_t *first, const uint8_t *last, size_t len)
{
	uint8_t both[2 * SAMPLE_LEN];

	memcpy(both, first, len);
	memcpy(both + len, last, len);
	return checksum(both, 2 * len) | 1;
}

uint64_t print_of_file(int fd, uint64_t length)
{
	uint8_t first[SAMPLE_LEN], last[SAMPLE_LEN];
	ssize_t len = MIN(length, SAMPLE_LEN);

	errno = 0;
	if (pread(fd, first, len, 0) != len || pread(fd, last, len, (off_t)length - len) != len)
		return 0;
	return print_of(first, last, len);
}

void sample_add(struct sample *sample, struct bytes more)
{
	size_t len = MIN(more.len, SAMPLE_LEN);

	if (sample->length < SAMPLE_LEN)
		memcpy(sample->first + sample->length, more.data,
		       MIN(len, SAMPLE_LEN - sample->length));
	memmove(sample->last, sample->last + len, SAMPLE_LEN - len);
	memcpy(sample->last + SAMPLE_LEN - len, more.data + more.len - len, len);
	sample->length += more.len;
}

uint64_t print_of_sample(const struct sample *sample)
{
	size_t len = MIN(sample->length, SAMPLE_LEN);

	return print_of(sample->first, sample->last + SAMPLE_LEN - len, len);
}

bool print_is_blank(uint64_t print)
{
	static const uint8_t nuls[SAMPLE_LEN];

	return print == print_of(nuls, nuls, SAMPLE_LEN);
}

size_t leading_nuls(struct bytes bytes)
{
	size_t count = 0;

	while (count < bytes.len && !bytes.data[count])
		count++;
	return count;
}

static bool is_hole(int fd, uint64_t offset)
{
	uint8_t probe[HOLE_MIN];

	return pread(fd, probe, HOLE_MIN, (off_t)offset) == HOLE_MIN &&
	       leading_nuls((struct bytes) { probe, HOLE_MIN }) == HOLE_MIN;
}

/* NULs at the end may yet be written over: some programs make room before they log. */
static uint64_t end_of_data(int fd, uint64_t low, uint64_t size)
{
	uint64_t high = size - HOLE_MIN;

	if (size < low + HOLE_MIN || !is_hole(fd, high))
		return size;
	while (low < high) {
		uint64_t middle = low + (high - low) / 2;

		if (is_hole(fd, middle))
			high = middle;
		else
			low = middle + 1;
	}
	return high;
}

bool mark_holds(const struct mark *mark, int fd)
{
	return !mark->length || print_of_file(fd, mark->length) == mark->print;
}

bool mark_advance(struct mark *mark, int fd, uint64_t size)
{
	struct mark next = *mark;

	if (size > mark->length) {
		next.length = end_of_data(fd, mark->length, size);
		next.print = print_of_file(fd, next.length);
		if (!next.print && errno)
			return false;
	}
	if (!next.lead && next.length >= LEAD_LEN)
		next.lead = print_of_file(fd, LEAD_LEN);
	if (!next.head && next.length >= HEAD_LEN)
		next.head = print_of_file(fd, HEAD_LEN);
	/* Checked last, so that the new prints are not of what replaced the content. */
	if (!mark_holds(mark, fd))
		return false;
	if (next.print)
		*mark = next;
	return true;
}
