/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the steps of a search share. lineage_list.c lists the files, lineage_search.c
 * gives the known generations theirs, and lineage_sort.c sorts out the rest.
 */
#ifndef REBGW_LINEAGE_SEARCH_H
#define REBGW_LINEAGE_SEARCH_H

#include "family.h"
#include "lineage.h"
#include "survey.h"

#define NS_PER_MS	1000000ULL

/* How much older than a log's last line its copy can be: a large one takes long to flush. */
#define COPY_AGE_NS	(60000 * NS_PER_MS)

/* Finished generations that are remembered, so that their archives are not taken for new. */
#define REMEMBERED	32

struct search {
	struct lineage *lineage;
	struct family family;
	uint64_t now_ns;
	uint64_t floor_ns;
};

#define for_each_member(each, search)					\
	for (struct member *(each) = (search)->family.members;	\
	     (each) && (each) < (search)->family.members + (search)->family.count; (each)++)

/* Whether it is opened, and if it is an archive, surveyed. */
static inline bool member_is_readable(const struct member *member)
{
	return member->fd >= 0 && (!member->packed || member->survey);
}

/* Whether it starts with the bytes that @mark stands for. */
bool member_has_mark(const struct member *member, const struct mark *mark);

/* Whether it is an archive that ends too early, and may still be being written. */
bool member_is_unfinished(const struct search *search, const struct member *member);

/* Whether the heads show that two files hold the same lines. */
bool same_head(const struct mark *a, const struct mark *b);

/* Notes that @generation lives on in @member. */
void search_note_rotation(struct search *search, struct generation *generation,
			  const struct member *member);

/* Makes @member the file of @generation. */
void search_assign(struct search *search, struct generation *generation, struct member *member);

/* Fills the family. False if the files are being renamed. */
bool search_list(struct search *search);

/* Whether the file at the path is still the one that was last seen there. */
bool search_is_current(const struct search *search);

/* Notes which archives are of files that are at hand. */
void search_find_twins(struct search *search);

/* Adds new generations, and notes what must never be read. False if it cannot tell yet. */
bool search_sort_out(struct search *search);

#endif
