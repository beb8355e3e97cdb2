/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * How a log's file is recognised: by its identity, which a rename keeps, and by
 * prints of its content, which a copy and an archive keep too. The prints are
 * part of the spool's format.
 */
#ifndef REBGW_MARK_H
#define REBGW_MARK_H

#include <stdbool.h>

#include "bytes.h"

/* At each end of what a print covers. */
#define SAMPLE_LEN	512

/* Files that differ within so many bytes are told apart whatever their lengths. */
#define LEAD_LEN	32

/* Longer than the headers that logs repeat, so only chance makes two files agree this far. */
#define HEADER_MAX	4096

/* Files that agree this far hold the same lines. */
#define HEAD_LEN	(64 << 10)

/* So many NULs in a row are no part of a line. */
#define HOLE_MIN	8

struct identity {
	uint64_t inode;
	uint64_t born_ns;	/* tells reused inodes apart; 0 if the file system does not say */
};

struct file_facts {
	struct identity id;
	uint64_t size;
	uint64_t written_ns;
	uint64_t changed_ns;
	unsigned int links;
	bool regular;
	bool folder;
};

/* Of the first @length bytes of a file. A print of 0 is none. */
struct mark {
	uint64_t length;
	uint64_t print;
	uint64_t lead;		/* the print at LEAD_LEN */
	uint64_t head;		/* and that at HEAD_LEN */
};

/* What a print needs of a stream. Zeroed to start with. */
struct sample {
	uint64_t length;
	uint8_t first[SAMPLE_LEN];
	uint8_t last[SAMPLE_LEN];
};

/* Of @name in the folder @fd, or of @fd itself if the name is empty. Follows links. */
bool file_facts(int fd, const char *name, struct file_facts *facts);

bool same_identity(const struct identity *a, const struct identity *b);

/* Of the bytes at the start and before @length. 0 with errno 0 if the file is shorter. */
uint64_t print_of_file(int fd, uint64_t length);

void sample_add(struct sample *sample, struct bytes more);
uint64_t print_of_sample(const struct sample *sample);

/* A print that tells nothing of the content: that of a hole. */
bool print_is_blank(uint64_t print);

/*
 * Moves a mark on to the end of the data in a file of @size bytes. False if the
 * file does not have the mark, with errno 0, or cannot be read.
 */
bool mark_advance(struct mark *mark, int fd, uint64_t size);

/* False as above. */
bool mark_holds(const struct mark *mark, int fd);

/* How many NULs @bytes starts with. */
size_t leading_nuls(struct bytes bytes);

#endif
