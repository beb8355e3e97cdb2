/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A pass over a compressed file that finds out what it holds: its length, whether
 * it is whole, and its prints at the lengths that were asked for.
 */
#ifndef REBGW_SURVEY_H
#define REBGW_SURVEY_H

#include <sys/queue.h>

#include "mark.h"
#include "unpack.h"

struct survey {
	struct file_facts file;
	bool to_end;			/* or only as far as HEAD_LEN */
	bool over;
	enum unpack_state state;	/* UNPACK_MORE if it stopped at the head */
	struct mark mark;		/* of all that was unpacked */

	int fd;
	struct unpack *unpack;
	struct sample sample;

	SLIST_ENTRY(survey) link;
	size_t passed;
	size_t count;
	struct {
		uint64_t length;
		uint64_t print;
	} stops[];
};

/* @lengths is sorted, and has LEAD_LEN and HEAD_LEN. NULL if there is no descriptor to spare. */
struct survey *survey_new(int fd, const struct file_facts *file, const uint64_t *lengths,
			  size_t count);
void survey_free(struct survey *survey);

/* Works off *@budget, in bytes. True once it is over. */
bool survey_run(struct survey *survey, int64_t *budget);

/* Makes one that stopped at the head start again, and go to the end. */
void survey_extend(struct survey *survey);

/* 0 if that length was not asked for, or not reached. */
uint64_t survey_print(const struct survey *survey, uint64_t length);

#endif
