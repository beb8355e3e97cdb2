// SPDX-License-Identifier: GPL-2.0
/*
 * Makes messages and checks them. A message's body is a piece of one random
 * pattern, chosen by its number, so neither end spends a copy on it.
 */

#include <errno.h>
#include <linux/reb.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "traffic.h"

#define NUMBER_MASK	((1U << 29) - 1)
/* A prime, so that a piece of another message never looks right by a round distance. */
#define PATTERN_STARTS	4093
/* What one call may take from a byte stream, and from a socket that keeps boundaries. */
#define READ_BYTES	(256 * 1024)
#define READ_MESSAGES	32

static void *reserve(size_t len)
{
	void *memory = mmap(NULL, len, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (memory == MAP_FAILED)
		finish("mmap", errno);
	/* Clearing a huge page would cost as much as hundreds of messages. */
	madvise(memory, len, MADV_NOHUGEPAGE);
	return memory;
}

static uint8_t *pattern_of(const struct header *header)
{
	static uint64_t *words, state = 1;
	static size_t filled;

	if (!words)
		words = reserve(REB_MESSAGE_MAX + (PATTERN_STARTS + 1) * sizeof(*words));
	while (filled <= PATTERN_STARTS + header->len / sizeof(*words)) {
		state ^= state << 13;
		state ^= state >> 7;
		state ^= state << 17;
		words[filled++] = state;
	}
	return (uint8_t *)&words[header->number % PATTERN_STARTS];
}

void stream_send(int fd, enum kind kind, uint64_t number, uint32_t len, uint64_t due_ns)
{
	struct header header = { len, number & NUMBER_MASK, kind, due_ns }, covered;
	uint8_t *message = pattern_of(&header);

	memcpy(&covered, message, sizeof(header));
	memcpy(message, &header, sizeof(header));
	transport_send(fd, message, len);
	memcpy(message, &covered, sizeof(header));
}

static void check_header(const struct stream *stream)
{
	const struct header *header = &stream->header;

	if (stream->ended)
		finish("data after the end", 0);
	if (header->len < sizeof(*header) || header->len > REB_MESSAGE_MAX ||
	    header->kind > KIND_END)
		finish("damaged header", 0);
	if (header->number != (stream->messages & NUMBER_MASK))
		finish("a message is missing, repeated or out of order", 0);
}

static void complete(struct stream *stream, uint64_t arrival_ns)
{
	const struct header *header = &stream->header;

	stream->offset = 0;
	if (header->kind == KIND_MESSAGE) {
		stream->messages++;
		if (figures_add(header, arrival_ns))
			stream->window_bytes += header->len;
	} else if (header->kind == KIND_END) {
		stream->ended = true;
	} else {
		figures_start(header->due_ns);
		stream->echo = header->kind == KIND_HELLO_ECHO && !options.ping;
		if (header->kind == KIND_HELLO_PACED)
			take_priority();
	}
}

/* Takes bytes up to the end of the header or of the message. Returns how many. */
static size_t take(struct stream *stream, const uint8_t *data, size_t len, uint64_t arrival_ns)
{
	struct header *header = &stream->header;

	if (stream->offset < sizeof(*header)) {
		len = MIN(len, sizeof(*header) - stream->offset);
		memcpy((uint8_t *)header + stream->offset, data, len);
		stream->offset += len;
		if (stream->offset < sizeof(*header))
			return len;
		check_header(stream);
	} else {
		len = MIN(len, header->len - stream->offset);
		if (memcmp(data, pattern_of(header) + stream->offset, len) != 0)
			finish("damaged content", 0);
		stream->offset += len;
	}
	if (stream->offset == header->len)
		complete(stream, arrival_ns);
	return len;
}

static bool take_all(struct stream *stream, const uint8_t *data, size_t len, uint64_t arrival_ns)
{
	if (!len && !stream->ended)
		finish("the stream ended early", 0);
	for (size_t done = 0; done < len;)
		done += take(stream, data + done, len - done, arrival_ns);
	if (options.protocol == PROTOCOL_REB && len && (stream->offset || stream->header.len != len))
		finish("a message lost its boundaries", 0);
	if (stream->echo)
		transport_send(stream->fd, data, len);
	return len;
}

bool stream_receive(struct stream *stream)
{
	static struct mmsghdr reads[READ_MESSAGES];
	static struct iovec buffers[READ_MESSAGES];
	bool bytes = options.protocol == PROTOCOL_TCP || options.protocol == PROTOCOL_MPTCP;
	uint64_t arrival_ns;
	int count;

	for (int i = 0; i < READ_MESSAGES && !buffers[i].iov_base; i++) {
		buffers[i].iov_len = bytes ? READ_BYTES : REB_MESSAGE_MAX;
		buffers[i].iov_base = reserve(buffers[i].iov_len);
		reads[i].msg_hdr = (struct msghdr){ .msg_iov = &buffers[i], .msg_iovlen = 1 };
	}
	if (bytes || stream->echo || options.ping) {
		ssize_t len = recv(stream->fd, buffers[0].iov_base, buffers[0].iov_len, 0);

		reads[0].msg_len = len;
		count = len < 0 ? -1 : 1;
	} else {
		count = recvmmsg(stream->fd, reads, READ_MESSAGES, MSG_WAITFORONE, NULL);
	}
	if (count < 0)
		finish("recv", errno);

	arrival_ns = now_ns();
	for (int i = 0; i < count; i++)
		if (!take_all(stream, buffers[i].iov_base, reads[i].msg_len, arrival_ns))
			return false;
	return true;
}
