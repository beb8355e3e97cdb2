// SPDX-License-Identifier: GPL-2.0-or-later
#include <bzlib.h>
#include <lzma.h>
#include <sys/param.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "common/alloc.h"
#include "unpack.h"

/* What zstd allows itself by default, and twice what "xz -9" needs. */
#define XZ_MEMORY_MAX	(128 << 20)

#define GZIP_ONLY	16
#define MAGIC_MAX	6

enum step {
	STEP_MORE,
	STEP_END,	/* of one stream, which another may follow */
	STEP_FAILED,
};

struct unpack {
	int fd;
	off_t offset;
	off_t size;
	const struct codec *codec;	/* NULL between streams */
	enum unpack_state state;
	bool has_stream;
	union {
		z_stream gzip;
		ZSTD_DStream *zstd;
		lzma_stream xz;
		bz_stream bzip2;
	};
	size_t in_left;
	size_t out_len;
	size_t out_taken;
	uint8_t *in_next;
	uint8_t in[UNPACK_STEP];
	uint8_t out[UNPACK_STEP];
};

struct codec {
	const char *suffix;
	const char *magic;
	bool (*start)(struct unpack *unpack);
	/* Lowers @in_left and sets @out_len. */
	enum step (*step)(struct unpack *unpack);
	void (*end)(struct unpack *unpack);
};

static bool gzip_start(struct unpack *unpack)
{
	unpack->gzip = (z_stream) {};
	return inflateInit2(&unpack->gzip, MAX_WBITS + GZIP_ONLY) == Z_OK;
}

static enum step gzip_step(struct unpack *unpack)
{
	z_stream *stream = &unpack->gzip;
	int result;

	stream->next_in = unpack->in_next;
	stream->avail_in = unpack->in_left;
	stream->next_out = unpack->out;
	stream->avail_out = UNPACK_STEP;
	result = inflate(stream, Z_NO_FLUSH);
	unpack->in_left = stream->avail_in;
	unpack->out_len = UNPACK_STEP - stream->avail_out;
	return result == Z_OK ? STEP_MORE : result == Z_STREAM_END ? STEP_END : STEP_FAILED;
}

static void gzip_end(struct unpack *unpack)
{
	inflateEnd(&unpack->gzip);
}

static bool zstd_start(struct unpack *unpack)
{
	unpack->zstd = ZSTD_createDStream();
	return unpack->zstd;
}

static enum step zstd_step(struct unpack *unpack)
{
	ZSTD_inBuffer in = { unpack->in_next, unpack->in_left, 0 };
	ZSTD_outBuffer out = { unpack->out, UNPACK_STEP, 0 };
	size_t result = ZSTD_decompressStream(unpack->zstd, &out, &in);

	unpack->in_left -= in.pos;
	unpack->out_len = out.pos;
	return ZSTD_isError(result) ? STEP_FAILED : result ? STEP_MORE : STEP_END;
}

static void zstd_end(struct unpack *unpack)
{
	ZSTD_freeDStream(unpack->zstd);
}

static bool xz_start(struct unpack *unpack)
{
	unpack->xz = (lzma_stream)LZMA_STREAM_INIT;
	return lzma_stream_decoder(&unpack->xz, XZ_MEMORY_MAX, 0) == LZMA_OK;
}

static enum step xz_step(struct unpack *unpack)
{
	lzma_stream *stream = &unpack->xz;
	lzma_ret result;

	stream->next_in = unpack->in_next;
	stream->avail_in = unpack->in_left;
	stream->next_out = unpack->out;
	stream->avail_out = UNPACK_STEP;
	result = lzma_code(stream, LZMA_RUN);
	unpack->in_left = stream->avail_in;
	unpack->out_len = UNPACK_STEP - stream->avail_out;
	return result == LZMA_OK ? STEP_MORE : result == LZMA_STREAM_END ? STEP_END : STEP_FAILED;
}

static void xz_end(struct unpack *unpack)
{
	lzma_end(&unpack->xz);
}

static bool bzip2_start(struct unpack *unpack)
{
	unpack->bzip2 = (bz_stream) {};
	return BZ2_bzDecompressInit(&unpack->bzip2, 0, 0) == BZ_OK;
}

static enum step bzip2_step(struct unpack *unpack)
{
	bz_stream *stream = &unpack->bzip2;
	int result;

	stream->next_in = (char *)unpack->in_next;
	stream->avail_in = unpack->in_left;
	stream->next_out = (char *)unpack->out;
	stream->avail_out = UNPACK_STEP;
	result = BZ2_bzDecompress(stream);
	unpack->in_left = stream->avail_in;
	unpack->out_len = UNPACK_STEP - stream->avail_out;
	return result == BZ_OK ? STEP_MORE : result == BZ_STREAM_END ? STEP_END : STEP_FAILED;
}

static void bzip2_end(struct unpack *unpack)
{
	BZ2_bzDecompressEnd(&unpack->bzip2);
}

static const struct codec codecs[] = {
	{ ".gz", "\x1f\x8b\x08", gzip_start, gzip_step, gzip_end },
	{ ".zst", "\x28\xb5\x2f\xfd", zstd_start, zstd_step, zstd_end },
	{ ".xz", "\3757zXZ", xz_start, xz_step, xz_end },
	{ ".bz2", "BZh", bzip2_start, bzip2_step, bzip2_end },
};

size_t unpack_suffix_len(const char *name)
{
	const char *dot = strrchr(name, '.');

	for (size_t i = 0; dot && i < ARRAY_SIZE(codecs); i++)
		if (!strcmp(dot, codecs[i].suffix))
			return strlen(dot);
	return 0;
}

static const struct codec *codec_at(int fd, off_t offset)
{
	char magic[MAGIC_MAX] = {};

	if (pread(fd, magic, sizeof(magic), offset) <= 0)
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(codecs); i++)
		if (!memcmp(magic, codecs[i].magic, strlen(codecs[i].magic)))
			return &codecs[i];
	return NULL;
}

bool unpack_knows(int fd)
{
	return codec_at(fd, 0);
}

struct unpack *unpack_open(int fd, uint64_t size)
{
	struct unpack *unpack = zalloc(sizeof(*unpack));

	unpack->fd = fd;
	unpack->size = size;
	return unpack;
}

void unpack_close(struct unpack *unpack)
{
	if (unpack && unpack->codec)
		unpack->codec->end(unpack);
	free(unpack);
}

static enum unpack_state step(struct unpack *unpack)
{
	enum step result;
	size_t had;

	unpack->out_len = 0;
	unpack->out_taken = 0;
	if (!unpack->in_left) {
		ssize_t len = pread(unpack->fd, unpack->in,
				    MIN(UNPACK_STEP, unpack->size - unpack->offset), unpack->offset);

		if (len < 0)
			return UNPACK_CUT;
		unpack->in_next = unpack->in;
		unpack->in_left = len;
	}
	had = unpack->in_left;
	if (!unpack->codec) {
		const struct codec *codec = codec_at(unpack->fd, unpack->offset);

		if (!had && unpack->has_stream)
			return UNPACK_WHOLE;
		if (!codec || !codec->start(unpack))
			return UNPACK_CUT;
		unpack->codec = codec;
	}
	result = unpack->codec->step(unpack);
	unpack->in_next += had - unpack->in_left;
	unpack->offset += had - unpack->in_left;
	if (result == STEP_END) {
		unpack->codec->end(unpack);
		unpack->codec = NULL;
		unpack->has_stream = true;
		return UNPACK_MORE;
	}
	return result == STEP_FAILED || (!had && !unpack->out_len) ? UNPACK_CUT : UNPACK_MORE;
}

enum unpack_state unpack_peek(struct unpack *unpack, struct bytes *next)
{
	if (unpack->out_taken == unpack->out_len && unpack->state == UNPACK_MORE)
		unpack->state = step(unpack);
	*next = (struct bytes) { unpack->out + unpack->out_taken,
				 unpack->out_len - unpack->out_taken };
	return next->len ? UNPACK_MORE : unpack->state;
}

void unpack_take(struct unpack *unpack, size_t len)
{
	unpack->out_taken += len;
}
