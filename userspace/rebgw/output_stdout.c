// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Events to standard output. One is delivered when it is written.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "output.h"
#include "output_stream.h"

struct stdout_output {
	struct stream stream;
	int flags;		/* as they were found */
};

static struct stdout_output *stdout_of(struct stream *stream)
{
	return container_of(stream, struct stdout_output, stream);
}

/* A reader that stalls must not stop the intake. A terminal is shared, and left as it is. */
static void stdout_attach(struct stream *stream)
{
	struct stat st;

	stdout_of(stream)->flags = fcntl(stream->fd, F_GETFL);
	if (fstat(stream->fd, &st))
		die("stdout: %m");
	if (S_ISFIFO(st.st_mode) || S_ISSOCK(st.st_mode))
		evutil_make_socket_nonblocking(stream->fd);
	stream_working(stream);
}

static ssize_t stdout_write(struct stream *stream)
{
	return evbuffer_write(stream->out, stream->fd);
}

static void stdout_flushed(struct stream *stream)
{
	stream_land(stream, stream->written);
}

static void stdout_finish(struct stream *stream)
{
	stream_land(stream, stream->written);
	fcntl(stream->fd, F_SETFL, stdout_of(stream)->flags);
}

static const char *stdout_broken(struct stream *stream, int error)
{
	stdout_finish(stream);
	return strerror(error);
}

static const struct stream_ops stdout_ops = {
	.window = STREAM_WINDOW,
	.attach = stdout_attach,
	.put = stream_put_framed,
	.write = stdout_write,
	.broken = stdout_broken,
	.flushed = stdout_flushed,
	.finish = stdout_finish,
};

void output_stdout_start(struct gateway *gateway, const struct endpoint *endpoint,
			 struct consumer *consumer)
{
	struct stdout_output *output = zalloc(sizeof(*output));

	stream_adopt(&output->stream, &stdout_ops, gateway, endpoint, consumer, STDOUT_FILENO);
}
