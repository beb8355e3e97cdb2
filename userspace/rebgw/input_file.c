// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from a followed file, one a line. The place in the file is committed
 * with the events read up to there, so no crash repeats or skips one.
 *
 * Inode numbers are reused, and copytruncate keeps the inode and replaces what
 * is in it. So a file is also known by the bytes at its start and before the
 * place.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "common/alloc.h"
#include "logfile.h"
#include "reader.h"

/* A program may write to a renamed file until it is told to reopen. */
#define QUIET_MS	1000

/* The note: big-endian numbers. */
enum {
	PLACE_INODE = 0,
	PLACE_OFFSET = 8,
	PLACE_PRINT = 16,
	PLACE_TIME = 24,	/* of the last change, in nanoseconds */
	PLACE_SKIP_LINE = 32,
	PLACE_LEN = 33,
};

struct file_input {
	struct input input;
	int fd;			/* -1 while there is no file */
	struct reader reader;	/* its @used is the offset */
	struct note *note;
	struct event *changes;
	int watch;
	uint64_t read_ms;
	bool more;		/* its turn ended before the file did */
	int error;		/* the last one that was logged */
};

static bool has_content(int fd, const struct stat *st, void *arg)
{
	const uint8_t *place = arg;

	return logfile_fingerprint(fd, get_be64(place + PLACE_OFFSET)) ==
	       get_be64(place + PLACE_PRINT);
}

static bool is_same_file(int fd, const struct stat *st, void *arg)
{
	return st->st_ino == get_be64((uint8_t *)arg + PLACE_INODE) && has_content(fd, st, arg);
}

static void save_place(struct file_input *file)
{
	uint64_t print = logfile_fingerprint(file->fd, file->reader.used);
	uint8_t place[PLACE_LEN];
	struct stat st;

	if (fstat(file->fd, &st))
		return;
	/* Truncated just now: the old print, at its old offset, is all there is to go by. */
	if (!print)
		return;
	put_be64(place + PLACE_INODE, st.st_ino);
	put_be64(place + PLACE_OFFSET, file->reader.used);
	put_be64(place + PLACE_PRINT, print);
	put_be64(place + PLACE_TIME, logfile_time_ns(&st));
	place[PLACE_SKIP_LINE] = file->reader.framer.skip_line;
	spool_set_note(file->input.gateway->spool, file->note, place, sizeof(place));
}

static void follow(struct file_input *file, int fd, uint64_t offset, bool skip_line)
{
	if (file->fd >= 0 && file->fd != fd)
		close(file->fd);
	file->fd = fd;
	lseek(fd, (off_t)offset, SEEK_SET);
	reader_reset(&file->reader);
	file->reader.used = offset;
	file->reader.framer.skip_line = skip_line;
	file->read_ms = now_ms();
	save_place(file);
}

static void set_error(struct file_input *file, int error)
{
	if (error && error != file->error)
		log_warning("%s: %s; waiting for it", file->input.endpoint->name, strerror(error));
	file->error = error;
}

static int open_current(struct file_input *file)
{
	int fd = open(file->input.endpoint->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	struct stat st;

	set_error(file, fd < 0 ? errno : 0);
	if (fd >= 0 && (fstat(fd, &st) || !S_ISREG(st.st_mode)))
		die("%s is not a regular file: give it as standard input",
		    file->input.endpoint->name);
	return fd;
}

/* At offset 0 no bytes show that the file was truncated, so it is read anew, or its copy is. */
static void start_over(struct file_input *file)
{
	uint64_t time_ns = get_be64((uint8_t *)file->note->value + PLACE_TIME);
	int copy = logfile_copy(file->input.endpoint->path, file->fd, time_ns);

	follow(file, copy >= 0 ? copy : file->fd, 0, false);
}

/* Goes to the saved place, in whichever file now has it. */
static void resume(struct file_input *file)
{
	const char *path = file->input.endpoint->path;
	uint8_t *place = file->note->value;
	uint64_t offset = get_be64(place + PLACE_OFFSET);
	int fd = logfile_find(path, O_RDONLY, is_same_file, place);

	if (fd < 0 && offset)
		fd = logfile_find(path, O_RDONLY, has_content, place);
	if (fd >= 0) {
		file->fd = fd;
		if (offset)
			follow(file, fd, offset, place[PLACE_SKIP_LINE]);
		else
			start_over(file);
		return;
	}
	fd = logfile_next(path, 0, get_be64(place + PLACE_TIME));
	if (fd < 0)
		fd = open_current(file);
	if (fd < 0)
		return;
	log_warning("%s was replaced, and nothing beside it continues from byte %llu: starting anew",
		    file->input.endpoint->name, (unsigned long long)offset);
	follow(file, fd, 0, false);
}

static bool has_place(const struct file_input *file)
{
	return file->note->len >= PLACE_LEN;
}

static bool changed_at_start(const struct file_input *file)
{
	const uint8_t *place = file->note->value;
	struct stat st;

	return !get_be64(place + PLACE_OFFSET) && !fstat(file->fd, &st) &&
	       logfile_time_ns(&st) != get_be64(place + PLACE_TIME);
}

/* Whether there is an open file, in which the place still means what it did. */
static bool find_place(struct file_input *file)
{
	if (!has_place(file)) {
		int fd = file->fd < 0 ? open_current(file) : -1;

		if (fd >= 0)
			follow(file, fd, 0, false);
	} else if (file->fd < 0) {
		resume(file);
	} else if (!has_content(file->fd, NULL, file->note->value)) {
		close(file->fd);
		file->fd = -1;
		resume(file);
	} else if (changed_at_start(file)) {
		start_over(file);
	}
	return file->fd >= 0;
}

/* At the end of the open file: moves on if a successor has data and its writer has left it. */
static bool rotate(struct file_input *file)
{
	const char *path = file->input.endpoint->path;
	struct stat st, current;
	bool exists = !stat(path, &current);
	int fd;

	if (fstat(file->fd, &st) ||
	    (exists && current.st_ino == st.st_ino && current.st_dev == st.st_dev) ||
	    st.st_size > lseek(file->fd, 0, SEEK_CUR) || now_ms() - file->read_ms < QUIET_MS)
		return false;
	fd = logfile_next(path, st.st_ino, logfile_time_ns(&st));
	if (fd < 0 && exists && current.st_size)
		fd = open_current(file);
	if (fd < 0)
		return false;
	if (reader_drain(&file->reader, &file->input, true) == READER_WAITING) {
		close(fd);
		return false;
	}
	follow(file, fd, 0, false);
	return true;
}

static void on_turn(evutil_socket_t fd, short what, void *arg)
{
	struct file_input *file = arg;
	struct reader *reader = &file->reader;
	uint64_t start;
	size_t total = 0;

	if (!find_place(file))
		return;
	start = reader->used;
	while (reader_drain(reader, &file->input, false) == READER_NEEDS_MORE) {
		ssize_t len;

		if (total >= INPUT_QUANTUM) {
			file->more = true;
			break;
		}
		len = reader_fill(reader, file->fd);
		if (len < 0)
			set_error(file, errno);
		if (len < 0 || (!len && !rotate(file)))
			break;
		if (!len)
			start = 0;
		file->read_ms = now_ms();
		total += len;
	}
	if (reader->used != start)
		save_place(file);
}

static void poke(struct file_input *file)
{
	if (file->reader.waiter.event && !file->reader.waiter.waiting)
		event_active(file->reader.waiter.event, EV_READ, 0);
}

static void on_change(evutil_socket_t fd, short what, void *arg)
{
	char ignored[16 << 10];

	if (read(fd, ignored, sizeof(ignored)) > 0)
		poke(arg);
}

/* inotify only saves the wait for the next tick, so it may fail. */
static void file_tick(struct part *part)
{
	struct file_input *file = container_of(part, struct file_input, input.part);

	if (file->changes && file->watch < 0) {
		char *folder = logfile_folder(file->input.endpoint->path);

		file->watch = inotify_add_watch(event_get_fd(file->changes), folder,
						IN_MODIFY | IN_CREATE | IN_MOVED_TO);
		free(folder);
	}
	poke(file);
}

static void file_stop(struct part *part)
{
	struct file_input *file = container_of(part, struct file_input, input.part);

	gateway_forget(file->input.gateway, &file->reader.waiter);
}

static void file_free(struct part *part)
{
	struct file_input *file = container_of(part, struct file_input, input.part);

	close_event(file->changes);
	if (file->fd >= 0)
		close(file->fd);
	reader_reset(&file->reader);
	free(file);
}

static void file_flush(struct part *part, bool durable)
{
	struct file_input *file = container_of(part, struct file_input, input.part);

	if (file->more)
		poke(file);
	file->more = false;
}

static const struct part_ops file_ops = {
	.flush = file_flush,
	.tick = file_tick,
	.stop = file_stop,
	.free = file_free,
};

static void start_at_end(struct file_input *file)
{
	int fd = open_current(file);
	off_t size;

	if (fd < 0)
		return;
	size = lseek(fd, 0, SEEK_END);
	/* The rest of an unfinished line is passed over, like that of one too long. */
	follow(file, fd, size, logfile_ends_mid_line(fd, size));
}

void input_file_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct file_input *file = zalloc(sizeof(*file));
	int changes = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

	input_init(&file->input, gateway, endpoint, &file_ops);
	file->fd = -1;
	file->watch = -1;
	file->note = spool_note(gateway->spool, endpoint->name, true);
	file->reader.framer.framing = FRAMING_LINES;
	file->reader.waiter.event = must(event_new(gateway->base, -1, 0, on_turn, file));
	if (changes >= 0) {
		file->changes = must(event_new(gateway->base, changes, EV_READ | EV_PERSIST,
					       on_change, file));
		event_add(file->changes, NULL);
	}
	if (endpoint->from_end && !has_place(file))
		start_at_end(file);
	find_place(file);
	spool_commit(gateway->spool, true);
	file_tick(&file->input.part);
}
