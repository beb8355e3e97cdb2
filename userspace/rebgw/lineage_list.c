// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Lists and opens the files that a search goes through, as they were at one moment.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "lineage_search.h"

/* Listings that renames may spoil before the next look has a try. */
#define LIST_TRIES	3

static bool is_known_inode(uint64_t inode, void *arg)
{
	const struct lineage *lineage = arg;
	const struct generation *generation;

	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation->id.inode == inode && !generation->foreign)
			return true;
	return false;
}

static void list(struct search *search, struct family *family)
{
	struct lineage *lineage = search->lineage;
	struct generation *generation, *live = lineage->live;
	uint64_t since_ns = search->floor_ns;
	const char *last = NULL;

	TAILQ_FOREACH(generation, &lineage->generations, link)
		if (generation_is_due(generation) && generation->written_ns)
			since_ns = MIN(since_ns, generation->written_ns);
	*family = (struct family) {
		.archive = lineage->archive,
		.since_ns = since_ns - MIN(since_ns, COPY_AGE_NS),
		.wants = is_known_inode,
		.arg = lineage,
	};
	family_add_kin(family, lineage->path);
	TAILQ_FOREACH(generation, &lineage->generations, link) {
		const char *origin = generation->origin;

		if (!origin || (last && !strcmp(origin, last)))
			continue;
		family_add_kin(family, origin);
		if (last && generation->fresh)
			family_add_series(family, last, origin);
		last = origin;
	}
	family_settle(family);

	/* A hard link's other name is what tells where it leads. */
	for (size_t i = 0; live && live->origin && i < family->count; i++) {
		struct member *member = &family->members[i];

		if (member->file.links > 1 && !member->kin.same_name &&
		    same_identity(&member->file.id, &live->id) &&
		    !strcmp(last_name(live->origin), last_name(lineage->path))) {
			free(live->origin);
			live->origin = must(strdup(member->path));
			family->sum++;
		}
	}
}

static void open_member(struct search *search, struct member *member)
{
	struct file_facts file;

	if (member->fd >= 0 || member->error)
		return;
	member->fd = open(member->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	member->packed = unpack_suffix_len(member->path);
	if (member->fd >= 0 && file_facts(member->fd, "", &file)) {
		errno = ENOENT;
		if (file.regular && same_identity(&file.id, &member->file.id)) {
			member->file = file;
			member->packed |= unpack_knows(member->fd);
			if (member->packed || mark_advance(&member->mark, member->fd, file.size))
				return;
		}
	}
	member->error = errno;
	if (member->fd >= 0)
		close(member->fd);
	member->fd = -1;
	/* Then the second listing fails too, and the log is held up. */
	if (member->error == EMFILE)
		search->lineage->archive_error = EMFILE;
	if (member->error == ENOENT)
		search->family.sum++;
}

static bool worth_opening(const struct search *search, const struct member *member)
{
	const struct generation *generation;

	if (member->kin.level >= KIN_MAYBE || member->kin.same_name)
		if (member->file.written_ns >= search->family.since_ns)
			return true;
	TAILQ_FOREACH(generation, &search->lineage->generations, link) {
		if (same_identity(&generation->id, &member->file.id))
			return true;
		if (generation_is_due(generation) && generation->fd < 0 && member->kin.level &&
		    member->file.written_ns >= search->family.since_ns)
			return true;
	}
	return false;
}

/* These may be packed later, and so get a new time. There can be more than descriptors. */
static void open_latest_unpacked(struct search *search)
{
	for (int i = 0; i < REMEMBERED; i++) {
		struct member *latest = NULL;

		for_each_member(member, search)
			if (member->fd < 0 && !member->error && member->kin.level >= KIN_MAYBE &&
			    (!latest || member->file.written_ns >= latest->file.written_ns) &&
			    !unpack_suffix_len(member->path))
				latest = member;
		if (!latest)
			return;
		open_member(search, latest);
	}
}

/* A file whose time was set back takes the floor with it: so may its successors' have been. */
static void lower_floor(struct search *search)
{
	struct generation *generation;

	TAILQ_FOREACH(generation, &search->lineage->generations, link) {
		for_each_member(member, search) {
			if (generation_is_due(generation) &&
			    same_identity(&generation->id, &member->file.id) &&
			    member->file.written_ns < generation->written_ns)
				search->floor_ns = MIN(search->floor_ns, member->file.written_ns);
		}
	}
}

/* A listing misses a file that is renamed meanwhile, so it counts only if the next is the same. */
bool search_list(struct search *search)
{
	for (int i = 0; i < LIST_TRIES; i++) {
		struct family again;
		bool same;

		family_free(&search->family);
		list(search, &search->family);
		lower_floor(search);
		search->family.since_ns = MIN(search->family.since_ns, search->floor_ns);
		for_each_member(member, search)
			if (worth_opening(search, member))
				open_member(search, member);
		if (search->lineage->first || search->lineage->from_place)
			open_latest_unpacked(search);
		list(search, &again);
		same = again.sum == search->family.sum;
		family_free(&again);
		if (same)
			return true;
	}
	return false;
}

/* The path may have been rotated since it was looked at, and then the listing is of later. */
bool search_is_current(const struct search *search)
{
	const struct generation *live = search->lineage->live;
	struct file_facts file;

	if (!file_facts(AT_FDCWD, search->lineage->path, &file) || !file.regular)
		return !live;
	return live && same_identity(&live->id, &file.id) &&
	       (live->fd < 0 || mark_holds(&live->mark, live->fd) || errno);
}
