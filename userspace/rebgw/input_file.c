// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events from a followed file, one a line.
 */
#include <sys/inotify.h>
#include <unistd.h>

#include "common/alloc.h"
#include "follower.h"
#include "logfile.h"

struct file_input {
	struct input input;
	struct follower follower;
	struct event *changes;
	int file_watch;
	int folder_watch;
};

static struct file_input *file_of(struct part *part)
{
	return container_of(part, struct file_input, input.part);
}

/* Moves a watch to whatever is at @path. */
static void watch(struct file_input *file, int *current, const char *path, uint32_t mask)
{
	int fd = event_get_fd(file->changes);
	int added = inotify_add_watch(fd, path, mask);

	if (*current >= 0 && *current != added)
		inotify_rm_watch(fd, *current);
	*current = added;
}

/* inotify only saves the wait for the next tick, so it may fail. */
static void look(struct file_input *file)
{
	const char *path = file->input.endpoint->path;

	if (file->changes) {
		char *folder = logfile_folder(path);

		watch(file, &file->folder_watch, folder, IN_CREATE | IN_MOVED_TO);
		watch(file, &file->file_watch, path, IN_MODIFY | IN_MOVE_SELF);
		free(folder);
	}
	follower_look(&file->follower);
}

static void on_change(evutil_socket_t fd, short what, void *arg)
{
	char ignored[16 << 10];

	if (read(fd, ignored, sizeof(ignored)) > 0)
		look(arg);
}

static void file_tick(struct part *part)
{
	look(file_of(part));
}

static void file_flush(struct part *part, bool durable)
{
	struct file_input *file = file_of(part);
	struct follower *follower = &file->follower;

	follower_flush(follower);
	file->input.producer->unread_bytes = follower->unread_bytes;
	input_set_problem(&file->input, *follower->problem ? follower->problem : NULL);
}

static void file_stop(struct part *part)
{
	follower_stop(&file_of(part)->follower);
}

static void file_free(struct part *part)
{
	struct file_input *file = file_of(part);

	close_event(file->changes);
	follower_free(&file->follower);
	free(file);
}

static const struct part_ops file_ops = {
	.flush = file_flush,
	.tick = file_tick,
	.stop = file_stop,
	.free = file_free,
};

void input_file_start(struct gateway *gateway, const struct endpoint *endpoint)
{
	struct file_input *file = zalloc(sizeof(*file));
	int changes = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);

	input_init(&file->input, gateway, endpoint, &file_ops);
	file->file_watch = -1;
	file->folder_watch = -1;
	if (changes >= 0) {
		file->changes = must(event_new(gateway->base, changes, EV_READ | EV_PERSIST,
					       on_change, file));
		event_add(file->changes, NULL);
	}
	follower_start(&file->follower, &file->input, endpoint->name, endpoint->path);
	look(file);
	spool_commit(gateway->spool, true);
	file_flush(&file->input.part, true);
}
