// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Finds each generation's file: by its identity, or failing that by its content.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

#include "common/alloc.h"
#include "lineage_search.h"
#include "spool.h"

/* Some tools keep a file's time only to the second. */
#define ROUNDING_NS	(1000 * NS_PER_MS)
/* Between a copy's reading of the last line and its writing it. */
#define COPY_LAG_NS	(100 * NS_PER_MS)

bool member_has_mark(const struct member *member, const struct mark *mark)
{
	if (!member_is_readable(member))
		return false;
	if (member->packed)
		return !mark->length || survey_print(member->survey, mark->length) == mark->print;
	return mark_holds(mark, member->fd);
}

bool member_is_unfinished(const struct search *search, const struct member *member)
{
	return member->survey && member->survey->state == UNPACK_CUT &&
	       llabs((long long)(search->now_ns - member->file.written_ns)) <
	       (long long)(PATIENCE_MS * NS_PER_MS);
}

bool same_head(const struct mark *a, const struct mark *b)
{
	return a->head && a->head == b->head && !print_is_blank(a->head);
}

void search_note_rotation(struct search *search, struct generation *generation,
			  const struct member *member)
{
	struct lineage *lineage = search->lineage;

	if (generation->rotated || kin_is_backup(member->label))
		return;
	generation->rotated = true;
	if (member->kin.level == KIN_SURE || (lineage->habit && generation->done))
		return;
	free(lineage->habit);
	lineage->habit = must(strdup(member->label));
	lineage->habit_stamped = member->kin.stamped;
	lineage->changed = true;
}

static void own(struct search *search, struct generation *generation, struct member *member)
{
	for_each_member(name, search)
		if (same_identity(&name->file.id, &member->file.id))
			name->owner = generation;
	generation->member = member;
	generation->found = true;
	if (generation != search->lineage->live && !generation->foreign)
		search_note_rotation(search, generation, member);
}

void search_assign(struct search *search, struct generation *generation, struct member *member)
{
	own(search, generation, member);
	generation->id = member->file.id;
	generation->packed_size = member->packed ? member->file.size : 0;
	/* logrotate gives an archive the time of the log, not that of the copy that it packs. */
	generation->written_ns = MIN(generation->written_ns ?: search->floor_ns,
				     member->file.written_ns);
	generation->cut = member->survey && member->survey->state == UNPACK_CUT;
	generation->ended |= member->packed;
	generation->unwatched = false;
	if (member->mark.length > generation->mark.length) {
		generation->done = false;
		if (search->now_ns - member->file.written_ns < SETTLE_MS * NS_PER_MS)
			generation->grown_ms = now_ms();
	}
	generation->mark = member->mark;
	search->lineage->changed = true;
}

static bool is_its_file(const struct generation *generation, const struct member *member)
{
	if (!same_identity(&generation->id, &member->file.id) || member->owner)
		return false;
	if (generation->fd >= 0)
		return true;
	if (generation->packed_size)
		return generation->packed_size == member->file.size;
	/* Without a time of birth, this may be another log that was given the inode. */
	if (!(generation->id.born_ns && member->file.id.born_ns) && member->kin.level < KIN_MAYBE &&
	    generation->mark.length < HEADER_MAX)
		return false;
	return member->error || (!member->packed && member_has_mark(member, &generation->mark));
}

static void find_by_identity(struct search *search, struct generation *generation)
{
	struct member *best = NULL;

	for_each_member(member, search)
		if (is_its_file(generation, member) &&
		    (!best || member->kin.level > best->kin.level))
			best = member;
	generation->member = NULL;
	if (generation->fd < 0 && generation != search->lineage->live) {
		if (generation->found && !best)
			generation->trouble_ms = now_ms();
		generation->found = false;
		generation_set_error(generation, best ? best->error : 0);
	}
	if (!best)
		return;
	if (generation->fd < 0 && !best->error && !best->packed &&
	    best->mark.length > generation->mark.length)
		search_assign(search, generation, best);
	else
		own(search, generation, best);
	if (generation->fd < 0 && !best->packed)
		generation->unseen = best->error && best->file.size > generation->mark.length ?
				     best->file.size - generation->mark.length : 0;
	if (!best->error)
		generation->unwatched = false;
}

static void find_all_by_identity(struct search *search)
{
	struct lineage *lineage = search->lineage;
	struct generation *generation;

	TAILQ_FOREACH_REVERSE(generation, &lineage->generations, generations, link)
		if (!generation->foreign)
			find_by_identity(search, generation);
	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation->foreign)
			find_by_identity(search, generation);
}

/* Whether @member is free, and of an age and a name to stand in for @generation. */
static bool may_stand_in(const struct search *search, const struct generation *generation,
			 const struct member *member, uint64_t older_ns)
{
	bool due = generation_is_due(generation);

	if (member->fd < 0 || (member->owner && !(due && member->owner->copy)))
		return false;
	if (!due && !member->packed && generation->mark.length < HEADER_MAX)
		return false;
	if (member->kin.level < KIN_MAYBE &&
	    (!due || member->packed || generation->mark.length < HEADER_MAX))
		return false;
	return due ? member->file.written_ns + older_ns >= generation->written_ns :
		     member->file.written_ns >= search->floor_ns;
}

static bool is_wanted(const struct search *search, const struct member *member)
{
	const struct generation *generation;

	TAILQ_FOREACH(generation, &search->lineage->generations, link)
		if (generation_is_missing(generation) &&
		    may_stand_in(search, generation, member, COPY_AGE_NS))
			return true;
	return false;
}

static int by_size(const void *left, const void *right)
{
	const uint64_t *a = left, *b = right;

	return (*a > *b) - (*a < *b);
}

static struct survey *survey_of(struct lineage *lineage, const struct member *member)
{
	struct generation *generation;
	struct survey *survey;
	uint64_t *lengths;
	size_t count = 2;

	SLIST_FOREACH(survey, &lineage->surveys, link)
		if (same_identity(&survey->file.id, &member->file.id) &&
		    survey->file.size == member->file.size)
			return survey;
	TAILQ_FOREACH(generation, &lineage->generations, link)
		count++;
	lengths = zalloc(count * sizeof(*lengths));
	lengths[0] = LEAD_LEN;
	lengths[1] = HEAD_LEN;
	count = 2;
	TAILQ_FOREACH(generation, &lineage->generations, link)
		lengths[count++] = generation->mark.length;
	qsort(lengths, count, sizeof(*lengths), by_size);
	survey = survey_new(member->fd, &member->file, lengths, count);
	free(lengths);
	if (survey)
		SLIST_INSERT_HEAD(&lineage->surveys, survey, link);
	return survey;
}

/* An archive of what is at hand as it was written need not be unpacked. */
static bool is_at_hand(const struct search *search, const struct mark *mark)
{
	const struct generation *generation;

	TAILQ_FOREACH(generation, &search->lineage->generations, link) {
		if (generation->foreign || !same_head(&generation->mark, mark))
			continue;
		if (generation->fd >= 0 || generation->found)
			return true;
		if (!generation->done)
			return false;
	}
	for_each_member(member, search)
		if (!member->packed && member->kin.level >= KIN_MAYBE &&
		    same_head(&member->mark, mark))
			return true;
	return false;
}

static bool survey_archives(struct search *search, int64_t budget)
{
	struct lineage *lineage = search->lineage;

	for_each_member(member, search) {
		struct survey *survey;

		if (!member->packed || member->fd < 0 || lineage->first)
			continue;
		if ((member->owner || member->file.written_ns < search->floor_ns) &&
		    !is_wanted(search, member))
			continue;
		survey = survey_of(lineage, member);
		if (!survey)
			return false;
		if (survey_run(survey, &budget) && survey->state == UNPACK_MORE &&
		    !is_at_hand(search, &survey->mark))
			survey_extend(survey);
		lineage->busy = !survey_run(survey, &budget);
		if (lineage->busy)
			return false;
		member->survey = survey;
		member->mark = survey->mark;
	}
	return true;
}

void lineage_forget_surveys(struct lineage *lineage)
{
	while (!SLIST_EMPTY(&lineage->surveys)) {
		struct survey *survey = SLIST_FIRST(&lineage->surveys);

		SLIST_REMOVE_HEAD(&lineage->surveys, link);
		survey_free(survey);
	}
}

static bool is_complete(const struct search *search, const struct member *member)
{
	return member_is_readable(member) && !member_is_unfinished(search, member) &&
	       (!member->survey || member->survey->state != UNPACK_MORE);
}

static void stand_in(struct search *search, struct generation *generation, struct member *member)
{
	if (member->owner)
		lineage_remove(search->lineage, member->owner);
	search_assign(search, generation, member);
}

/* The oldest, but a file rather than its archive. */
static bool is_better(const struct member *member, const struct member *best)
{
	if (member->packed != best->packed && member->mark.print == best->mark.print)
		return best->packed;
	return member_precedes(member, best, NULL);
}

/* A finished generation claims its archive, lest a later one take it by the header they share. */
static bool is_its_archive(const struct generation *generation, const struct member *member)
{
	return !generation_is_due(generation) && !generation->copy && member->packed &&
	       member->kin.level >= KIN_MAYBE && (!member->owner || member->owner->copy) &&
	       member->mark.length == generation->mark.length &&
	       member->file.written_ns + COPY_AGE_NS >= generation->written_ns;
}

/* One that is still held has claimed no archive. */
static bool is_of_held(const struct search *search, const struct generation *generation,
		       const struct member *member)
{
	const struct generation *other;

	TAILQ_FOREACH(other, &search->lineage->generations, link) {
		if (other == generation)
			break;
		if (other->fd >= 0 && !other->member && member->packed &&
		    other->mark.length > generation->mark.length &&
		    member_has_mark(member, &other->mark))
			return true;
	}
	return false;
}

static void find_by_content(struct search *search, struct generation *generation)
{
	struct member *best = NULL;
	bool distinct, best_of_held = false;
	unsigned int alike = 0;

	for_each_member(member, search)
		alike += member_has_mark(member, &generation->mark);
	/* A short mark may be of a header that others have too. */
	distinct = generation->mark.length >= HEADER_MAX || alike == 1;
	for_each_member(member, search) {
		bool of_held;

		if (!member_has_mark(member, &generation->mark) || !is_complete(search, member) ||
		    !(may_stand_in(search, generation, member, distinct ? COPY_AGE_NS : ROUNDING_NS) ||
		      is_its_archive(generation, member)))
			continue;
		/* That is the last resort: two generations can have the same lines. */
		of_held = is_of_held(search, generation, member);
		if (!best || (of_held == best_of_held ? is_better(member, best) : best_of_held)) {
			best = member;
			best_of_held = of_held;
		}
	}
	if (!best)
		return;
	/* A finished one may have had a late writer. */
	if (!generation_is_due(generation) && best->mark.length != generation->mark.length &&
	    !(distinct && (generation->unwatched || generation->mark.length >= HEADER_MAX)))
		return;
	stand_in(search, generation, best);
}

/* The longest mark first, since a short one may fit the others' files too. */
static void find_all_by_content(struct search *search)
{
	uint64_t limit = UINT64_MAX;

	while (limit) {
		struct generation *generation;
		uint64_t next = 0;

		TAILQ_FOREACH(generation, &search->lineage->generations, link) {
			if (generation->fd >= 0 || generation->found)
				continue;
			if (generation->mark.length == limit)
				find_by_content(search, generation);
			else if (generation->mark.length < limit)
				next = MAX(next, generation->mark.length);
		}
		limit = next;
	}
}

/* Lines that are written between a copy and the truncation are in no copy. */
static bool is_short_copy(const struct generation *generation, const struct member *member)
{
	uint64_t made_ns = MIN(member->file.written_ns, member->file.id.born_ns ?: UINT64_MAX);

	if (member->mark.length >= generation->mark.length || !member->mark.length)
		return false;
	if (member->mark.head && generation->mark.head && !print_is_blank(member->mark.head))
		return same_head(&member->mark, &generation->mark);
	if (member->mark.lead != generation->mark.lead && member->mark.lead)
		return false;
	return made_ns <= generation->written_ns + COPY_LAG_NS ||
	       (member->survey && member->survey->state == UNPACK_CUT);
}

static void find_short_copy(struct search *search, struct generation *generation)
{
	uint64_t length = generation->mark.length;
	bool unwatched = generation->unwatched;
	struct member *best = NULL;

	for_each_member(member, search) {
		if (member_is_unfinished(search, member) && !member->is_copy && !member->owner)
			return;
		if (is_complete(search, member) && is_short_copy(generation, member) &&
		    may_stand_in(search, generation, member, COPY_AGE_NS) &&
		    (!best || member->mark.length > best->mark.length))
			best = member;
	}
	if (!best)
		return;
	stand_in(search, generation, best);
	generation->missed = length - MIN(length, MAX(generation->offset, best->mark.length));
	generation->cut |= unwatched;
}

static struct generation *before(struct generation *generation)
{
	do
		generation = TAILQ_PREV(generation, generations, link);
	while (generation && generation->foreign);
	return generation;
}

/* Whether only the folder differs, as when one is copied and a link moved to the copy. */
static bool was_moved(const struct generation *old, const struct generation *new)
{
	return old->member && new->origin && old->mark.length >= HEADER_MAX &&
	       !strcmp(last_name(old->member->path), last_name(new->origin));
}

/* rsync, sed -i and editors put a new file with the old lines at the path. */
static void join_replacement(struct search *search)
{
	struct lineage *lineage = search->lineage;
	struct generation *new = lineage->live, *old = new ? before(new) : NULL;

	if (!old || !new->fresh || new->fd < 0 || !old->mark.length ||
	    (old->rotated && !was_moved(old, new)))
		return;
	if (!mark_holds(&old->mark, new->fd)) {
		/* The old file's writer went on while it was copied. */
		if (old->fd >= 0 && !old->packed_size && new->mark.length >= HEADER_MAX &&
		    mark_holds(&new->mark, old->fd))
			new->offset = new->mark.length;
		return;
	}
	for_each_member(member, search)
		if (member->owner == old || member->owner == new)
			member->owner = old;
	generation_release(old);
	old->fd = new->fd;
	old->id = new->id;
	old->member = new->member;
	old->packed_size = 0;
	old->found = true;
	old->done = false;
	old->rotated = false;
	old->error = 0;
	free(old->origin);
	old->origin = new->origin;
	new->fd = -1;
	new->origin = NULL;
	lineage_remove(lineage, new);
	lineage->live = old;
}

static void hold_files(struct search *search)
{
	struct generation *generation;
	unsigned int held = 0;

	TAILQ_FOREACH(generation, &search->lineage->generations, link) {
		struct member *member = generation->member;

		if (!generation_is_due(generation) || generation == search->lineage->live)
			continue;
		if (held < HELD_MAX && generation->fd < 0 && member && member->fd >= 0) {
			generation->fd = fcntl(member->fd, F_DUPFD_CLOEXEC, 0);
			generation_set_error(generation, generation->fd < 0 ? errno : 0);
		}
		held += generation->fd >= 0;
	}
}

/* Whether @new may be @old while it is being written again. */
static bool may_replace(const struct generation *new, const struct generation *old)
{
	if (!new->mark.length)
		return true;
	if (old->rotated)
		return false;
	if (same_head(&new->mark, &old->mark) && now_ms() - new->filled_ms < PATIENCE_MS)
		return now_ms() - new->grown_ms < SETTLE_MS;
	return now_ms() - new->filled_ms < SETTLE_MS;
}

/* A new generation is read once it is clear that it replaces none, and what came before it. */
static void settle_fresh(struct lineage *lineage)
{
	struct generation *generation;

	TAILQ_FOREACH(generation, &lineage->generations, link) {
		const struct generation *old = before(generation);

		if (!generation->fresh)
			continue;
		if (generation == lineage->live &&
		    (generation->error || (old && may_replace(generation, old))))
			continue;
		generation->fresh = false;
		lineage->changed = true;
	}
}

static void forget_old(struct lineage *lineage)
{
	struct generation *generation, *previous;
	unsigned int kept = 0, origins = 0;

	for (generation = TAILQ_LAST(&lineage->generations, generations); generation;
	     generation = previous) {
		const struct member *member = generation->member;

		previous = TAILQ_PREV(generation, generations, link);
		if (generation->done)
			generation->unwatched = false;
		/* The last two are enough to see a link move. */
		if (generation->origin && ++origins > 2 && generation->done) {
			free(generation->origin);
			generation->origin = NULL;
		}
		if (generation_is_due(generation) || generation->fd >= 0)
			continue;
		if ((!member && !generation->mark.length) ||
		    (++kept > REMEMBERED &&
		     (!member || member->file.written_ns < lineage->floor_ns)))
			lineage_remove(lineage, generation);
	}
}

static bool run(struct search *search, int64_t budget)
{
	struct lineage *lineage = search->lineage;
	struct generation *generation;
	bool sorted;

	if (!search_list(search) || !search_is_current(search))
		return false;
	lineage->archive_error = search->family.archive_error;
	find_all_by_identity(search);
	if (!survey_archives(search, budget)) {
		hold_files(search);
		return false;
	}
	find_all_by_content(search);
	search_find_twins(search);
	join_replacement(search);
	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation_is_missing(generation))
			find_short_copy(search, generation);
	sorted = search_sort_out(search);
	hold_files(search);
	if (!sorted)
		return false;
	settle_fresh(lineage);
	forget_old(lineage);
	return true;
}

bool lineage_search(struct lineage *lineage, int64_t budget)
{
	struct search search = { .lineage = lineage, .now_ns = wall_clock_us() * 1000 };
	struct generation *generation;
	struct survey *survey;
	bool done;

	/* No listing for each step of a long survey. */
	SLIST_FOREACH(survey, &lineage->surveys, link)
		lineage->busy |= !survey_run(survey, &budget);
	if (lineage->busy)
		return false;

	if (lineage->first)
		lineage->floor_ns = lineage->live && lineage->live->written_ns ?
				    lineage->live->written_ns : search.now_ns - ROUNDING_NS;
	search.floor_ns = MIN(lineage->floor_ns, search.now_ns);
	done = run(&search, budget);
	family_free(&search.family);
	TAILQ_FOREACH(generation, &lineage->generations, link)
		generation->member = NULL;
	if (done)
		lineage_forget_surveys(lineage);
	return done;
}
