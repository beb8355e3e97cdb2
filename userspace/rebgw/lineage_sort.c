// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Sorts out the files that are no generation's. Each is a copy, a generation
 * that came and went unseen, or none of the log's business.
 */
#include <sys/param.h>

#include "common/alloc.h"
#include "lineage_search.h"

static bool is_unknown(const struct search *search, const struct member *member)
{
	return !member->owner && member->file.written_ns >= search->floor_ns &&
	       (member->kin.level >= KIN_MAYBE || member->kin.same_name);
}

/* Whether the file @fd starts with all that @member holds. */
static bool is_part_of(const struct member *member, int fd, const struct mark *mark)
{
	if (!member_is_readable(member) || fd < 0)
		return false;
	if (member->survey && member->survey->state == UNPACK_MORE)
		return same_head(&member->mark, mark);
	return mark_holds(&member->mark, fd);
}

/* Whether @archive was made from a rotated file. Its being part of it may be by a header alone. */
static bool is_twin(const struct member *archive, int fd, const struct mark *mark,
		    const struct member *source)
{
	bool cut = archive->survey->state == UNPACK_CUT;

	if (cut && source && !strcmp(archive->label, source->label))
		return true;
	if (archive->mark.lead && mark->lead && archive->mark.lead != mark->lead)
		return false;
	if (!is_part_of(archive, fd, mark))
		return false;
	if (archive->mark.length >= HEADER_MAX)
		return true;
	return !cut && (!source || (mark->length && archive->mark.length == mark->length &&
				    archive->file.written_ns >= source->file.written_ns));
}

void search_find_twins(struct search *search)
{
	struct lineage *lineage = search->lineage;
	struct generation *generation;

	for_each_member(archive, search) {
		if (!archive->survey || archive->owner)
			continue;
		for_each_member(source, search)
			if (!source->packed && source->kin.level >= KIN_MAYBE &&
			    (!source->owner || source->owner != lineage->live))
				archive->is_copy |= is_twin(archive, source->fd, &source->mark, source);
		TAILQ_FOREACH(generation, &lineage->generations, link) {
			if (generation == lineage->live || generation->member ||
			    generation->packed_size ||
			    !is_twin(archive, generation->fd, &generation->mark, NULL))
				continue;
			archive->is_copy = true;
			search_note_rotation(search, generation, archive);
		}
	}
}

static bool born_after(const struct member *member, const struct identity *id)
{
	return member->file.id.born_ns > id->born_ns || !id->born_ns;
}

/* A copy is made after its original. An earlier generation that has only a header is not. */
static bool is_copy_of_live(const struct member *member, const struct generation *live)
{
	if (!live || !member->mark.length || !is_part_of(member, live->fd, &live->mark))
		return false;
	if (member->survey && member->survey->state == UNPACK_CUT && live->fresh)
		return member->mark.length >= HEADER_MAX;
	return !live->fresh || live->in_place ||
	       (member->packed ? member->mark.length >= HEAD_LEN : born_after(member, &live->id));
}

static bool is_copy_of_rotated(const struct member *member, const struct member *other)
{
	if (other == member || other->is_copy || member->mark.length > other->mark.length ||
	    other->kin.level < KIN_MAYBE)
		return false;
	if (member->mark.length < other->mark.length && same_head(&member->mark, &other->mark))
		return true;
	if (member->packed || !born_after(member, &other->file.id) ||
	    (member->file.written_ns >= other->file.written_ns &&
	     strcmp(last_name(member->path), last_name(other->path))))
		return false;
	return member->mark.lead == other->mark.lead && member_has_mark(other, &member->mark);
}

static void find_copies(struct search *search)
{
	struct generation *live = search->lineage->live;

	for_each_member(member, search) {
		if (!is_unknown(search, member) || !member_is_readable(member) || member->is_copy)
			continue;
		if (is_copy_of_live(member, live)) {
			member->is_copy = true;
			member->original = live;
			continue;
		}
		for_each_member(other, search)
			if (!member->is_copy && (!other->owner || other->owner != live))
				member->is_copy = is_copy_of_rotated(member, other);
	}
}

/* Whether the log was once rotated to a name like that of @member. */
static bool has_precedent(const struct lineage *lineage, const struct member *member)
{
	return lineage->habit && lineage->habit_stamped == member->kin.stamped &&
	       kin_same_shape(lineage->habit, member->label);
}

static bool is_rotation(const struct search *search, const struct member *member)
{
	if (member->is_copy || !is_unknown(search, member) ||
	    (!member->file.size && !member_is_unfinished(search, member)))
		return false;
	return member->kin.level == KIN_SURE ||
	       has_precedent(search->lineage, member);
}

/* A file that goes on from the live one's start, and is no copy of it, shows a truncation. */
static bool shows_truncation(const struct search *search, const struct member *member)
{
	const struct generation *live = search->lineage->live;

	return live && !live->fresh && live->mark.length && live->mark.length < HEAD_LEN &&
	       is_rotation(search, member) && !member_is_unfinished(search, member) &&
	       member->mark.length > live->mark.length && member_has_mark(member, &live->mark);
}

/* While the path keeps its content, nothing is rotated: what appears beside it is not the log's. */
static bool expects_generations(const struct lineage *lineage)
{
	const struct generation *live = lineage->live;

	return !lineage->first && (!live || live->fresh || !live->mark.length);
}

static bool misses_generation(const struct lineage *lineage)
{
	const struct generation *generation;

	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation_is_missing(generation))
			return true;
	return false;
}

/* Whether a file that cannot be read is most likely a copy of what was seen already. */
static bool may_be_known(const struct search *search, const struct member *member)
{
	const struct lineage *lineage = search->lineage;
	const struct generation *generation;

	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (member->packed && generation->fd >= 0 && generation != lineage->live &&
		    (!generation->member || !strcmp(generation->member->label, member->label)))
			return true;
		if (generation_is_missing(generation) && !generation->unwatched &&
		    member->file.size <= generation->mark.length)
			return true;
	}
	return false;
}

static bool is_new(const struct search *search, const struct member *member)
{
	const struct lineage *lineage = search->lineage;

	if (lineage->from_place && member->file.written_ns <= search->floor_ns)
		return false;
	return expects_generations(lineage) && is_rotation(search, member) &&
	       !(member->error && may_be_known(search, member));
}

/* Of a generation that was seen at the path, but not what came before it. */
static bool comes_before(const struct member *member, const struct generation *generation,
			 const struct member *known)
{
	if (!generation || !generation->fresh)
		return false;
	return generation->member ? member_precedes(member, generation->member, known) :
				    member->file.written_ns < generation->written_ns;
}

static void add_generation(struct search *search, struct member *member, const struct member *known)
{
	struct lineage *lineage = search->lineage;
	struct generation *next = lineage->live, *generation;

	generation = next ? TAILQ_PREV(next, generations, link) :
			    TAILQ_LAST(&lineage->generations, generations);
	while (comes_before(member, generation, known) ||
	       (generation && generation->fresh && !generation->mark.length)) {
		next = generation;
		generation = TAILQ_PREV(next, generations, link);
	}
	/* One that was empty when it was last seen may be this very one. */
	TAILQ_FOREACH(generation, &lineage->generations, link) {
		if (generation_is_missing(generation) && !generation->mark.length) {
			generation->unwatched = false;
			generation->ended = true;
		}
	}

	generation = lineage_add(lineage, next);
	search_assign(search, generation, member);
	if (member->error) {
		generation->error = member->error;
		generation->trouble_ms = lineage->blocked_ms;
		generation->unseen = member->file.size;
		generation->cut = member->packed;
	}
	if (member->in_series)
		generation->origin = must(strdup(member->label));
}

static void add_generations(struct search *search)
{
	struct member **order = zalloc((search->family.count + 1) * sizeof(struct member *));
	const struct generation *generation;
	const struct member *known = NULL;
	size_t count = 0;

	TAILQ_FOREACH(generation, &search->lineage->generations, link)
		if (!generation->fresh && !generation->foreign && generation->member &&
		    generation != search->lineage->live)
			known = generation->member;
	/* By insertion, which needs no total order: names and times may disagree. */
	for_each_member(member, search) {
		size_t i = count;

		if (!member->is_new)
			continue;
		for (; i && member_precedes(member, order[i - 1], known); i--)
			order[i] = order[i - 1];
		order[i] = member;
		count++;
	}
	for (size_t i = 0; i < count; i++)
		if (!order[i]->owner)
			add_generation(search, order[i], known);
	free(order);
}

static void add_foreign(struct search *search, struct member *member)
{
	struct lineage *lineage = search->lineage;
	struct generation *original = member->original, *generation;

	if (!member->is_copy && !lineage->from_place && expects_generations(lineage))
		log_info("%s: taking %s for another log, and not reading it", lineage->path,
			 member->path);
	/* The copy may soon be all that is left of these lines. */
	if (original && !member->packed && member->mark.length > original->mark.length)
		original->mark = member->mark;
	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation_is_due(generation) ||
		    generation->written_ns > member->file.written_ns)
			break;
	generation = lineage_add(lineage, generation);
	generation->foreign = true;
	generation->copy = member->is_copy;
	search_assign(search, generation, member);
	generation->written_ns = member->file.written_ns;
}

static bool is_foreign(const struct search *search, const struct member *member)
{
	const struct lineage *lineage = search->lineage;

	if (member->owner || !member->file.size || member->kin.level < KIN_MAYBE ||
	    (member->fd < 0 && !member->error))
		return false;
	if (lineage->first || lineage->from_place)
		return true;
	return is_unknown(search, member) && (member->is_copy || !misses_generation(lineage));
}

/* Whether the order of the lines asks for a wait until @member can be read. */
static bool must_await(struct search *search, const struct member *member)
{
	struct lineage *lineage = search->lineage;

	if (member->is_new && member->error) {
		lineage->blocked_ms = lineage->blocked_ms ?: now_ms();
		lineage->archive_error = member->error;
		return now_ms() - lineage->blocked_ms < PATIENCE_MS;
	}
	return member_is_unfinished(search, member) && !member->is_copy && !member->owner &&
	       (member->is_new || misses_generation(lineage));
}

static void let_go_of_live(struct lineage *lineage)
{
	struct generation *live = lineage->live;

	generation_release(live);
	live->id = (struct identity) {};
	live->found = false;
	live->member = NULL;
	live->trouble_ms = now_ms();
	lineage->live = NULL;
	lineage->busy = true;
}

bool search_sort_out(struct search *search)
{
	struct lineage *lineage = search->lineage;
	struct generation *live = lineage->live;

	/* Nothing can be told from a copy of a file that cannot be read. */
	if (live && live->fd < 0 && !lineage->first)
		return true;
	find_copies(search);
	if (!search_is_current(search))
		return false;

	for_each_member(member, search) {
		if (live && shows_truncation(search, member)) {
			let_go_of_live(lineage);
			return false;
		}
		member->is_new = is_new(search, member);
		if (must_await(search, member))
			return false;
	}
	add_generations(search);
	for_each_member(member, search)
		if (is_foreign(search, member))
			add_foreign(search, member);

	if (live)
		lineage->floor_ns = MIN(MAX(lineage->floor_ns, live->written_ns), search->now_ns);
	lineage->changed |= lineage->first || lineage->from_place;
	lineage->blocked_ms = 0;
	lineage->first = false;
	lineage->from_place = false;
	return true;
}
