/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Reads a file that gzip, zstd, xz or bzip2 made, in steps of bounded work.
 */
#ifndef REBGW_UNPACK_H
#define REBGW_UNPACK_H

#include <stdbool.h>

#include "bytes.h"

/* The most that one step reads or gives. */
#define UNPACK_STEP	(64 << 10)

enum unpack_state {
	UNPACK_MORE,
	UNPACK_WHOLE,
	UNPACK_CUT,	/* it is half written, damaged, or cannot be read */
};

struct unpack;

/* The length of the ending of @name that says that it is compressed, or 0. */
size_t unpack_suffix_len(const char *name);

/* Whether the file starts like one of the formats. */
bool unpack_knows(int fd);

/* Of the first @size bytes. @fd must stay open as long as this. Closing NULL does nothing. */
struct unpack *unpack_open(int fd, uint64_t size);
void unpack_close(struct unpack *unpack);

/* The next bytes, until they are taken. With UNPACK_MORE there may be none yet. */
enum unpack_state unpack_peek(struct unpack *unpack, struct bytes *next);
void unpack_take(struct unpack *unpack, size_t len);

#endif
