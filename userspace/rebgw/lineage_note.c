// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A lineage as a note in the spool, in big-endian numbers. It starts with the
 * place in one file, which is all that release 0.1 wrote and all that it reads.
 */
#include "common/alloc.h"
#include "lineage.h"

enum {
	PLACE_INODE = 0,
	PLACE_OFFSET = 8,
	PLACE_PRINT = 16,
	PLACE_TIME = 24,
	PLACE_SKIP_LINE = 32,
	PLACE_LEN = 33,

	NOTE_FLOOR = 33,
	NOTE_LINE_BYTES = 41,
	NOTE_FLAGS = 49,
	NOTE_HABIT = 50,	/* with a NUL */
	/* Then each generation: its numbers, a byte of flags, and its origin with a NUL. */
};

#define FIELD(name)	offsetof(struct generation, name)

static const size_t numbers[] = {
	FIELD(id.inode), FIELD(id.born_ns), FIELD(packed_size), FIELD(mark.length),
	FIELD(mark.print), FIELD(mark.lead), FIELD(mark.head), FIELD(written_ns), FIELD(offset),
	FIELD(missed),
};

/* From the lowest bit. */
static const size_t flags[] = {
	FIELD(skip_line), FIELD(fresh), FIELD(done), FIELD(foreign), FIELD(copy), FIELD(cut),
	FIELD(ended),
};

#define FIXED_LEN	(ARRAY_SIZE(numbers) * sizeof(uint64_t) + 1)

static uint8_t *encode_generation(uint8_t *to, const struct generation *generation)
{
	const char *fields = (const char *)generation;

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++, to += sizeof(uint64_t))
		put_be64(to, *(const uint64_t *)(fields + numbers[i]));
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		*to |= *(const bool *)(fields + flags[i]) << i;
	return (uint8_t *)stpcpy((char *)to + 1, generation->origin ?: "") + 1;
}

static void encode_place(uint8_t *note, const struct generation *generation)
{
	put_be64(note + PLACE_INODE, generation->id.inode);
	put_be64(note + PLACE_OFFSET, generation->offset);
	put_be64(note + PLACE_PRINT, generation->offset == generation->mark.length ?
		 generation->mark.print : print_of_file(generation->fd, generation->offset));
	put_be64(note + PLACE_TIME, generation->written_ns);
	note[PLACE_SKIP_LINE] = generation->skip_line;
}

uint8_t *lineage_encode(const struct lineage *lineage, size_t *len)
{
	const struct generation *generation, *due = NULL;
	uint8_t *note, *to;

	*len = NOTE_HABIT + strlen(lineage->habit ?: "") + 1;
	TAILQ_FOREACH(generation, &lineage->generations, link) {
		*len += FIXED_LEN + strlen(generation->origin ?: "") + 1;
		if (!due && generation_is_due(generation))
			due = generation;
	}
	note = zalloc(*len);
	if (due)
		encode_place(note, due);
	put_be64(note + NOTE_FLOOR, lineage->floor_ns);
	put_be64(note + NOTE_LINE_BYTES, lineage->line_bytes);
	note[NOTE_FLAGS] = lineage->first | lineage->from_place << 1 | lineage->habit_stamped << 2;
	to = (uint8_t *)stpcpy((char *)note + NOTE_HABIT, lineage->habit ?: "") + 1;
	TAILQ_FOREACH(generation, &lineage->generations, link)
		to = encode_generation(to, generation);
	return note;
}

static void decode_generation(struct generation *generation, const uint8_t *from)
{
	char *fields = (char *)generation;

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++, from += sizeof(uint64_t))
		*(uint64_t *)(fields + numbers[i]) = get_be64(from);
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		*(bool *)(fields + flags[i]) = *from >> i & 1;
	if (from[1])
		generation->origin = must(strdup((const char *)from + 1));
	generation->unwatched = true;
}

static void decode_place(struct lineage *lineage, const uint8_t *note)
{
	struct generation *generation = lineage_add(lineage, NULL);

	generation->id.inode = get_be64(note + PLACE_INODE);
	generation->offset = get_be64(note + PLACE_OFFSET);
	generation->mark.length = generation->offset;
	generation->mark.print = get_be64(note + PLACE_PRINT);
	generation->written_ns = get_be64(note + PLACE_TIME);
	generation->skip_line = note[PLACE_SKIP_LINE];
	generation->unwatched = true;
	lineage->floor_ns = generation->written_ns;
	lineage->from_place = true;
}

void lineage_decode(struct lineage *lineage, const uint8_t *note, size_t len)
{
	const uint8_t *end, *nul;

	if (len < PLACE_LEN)
		return;
	lineage->first = false;
	nul = len > NOTE_HABIT ? memchr(note + NOTE_HABIT, '\0', len - NOTE_HABIT) : NULL;
	if (!nul) {
		decode_place(lineage, note);
		return;
	}
	lineage->floor_ns = get_be64(note + NOTE_FLOOR);
	lineage->line_bytes = get_be64(note + NOTE_LINE_BYTES);
	lineage->first = note[NOTE_FLAGS] & 1;
	lineage->from_place = note[NOTE_FLAGS] & 2;
	lineage->habit_stamped = note[NOTE_FLAGS] & 4;
	if (note[NOTE_HABIT])
		lineage->habit = must(strdup((const char *)note + NOTE_HABIT));
	end = note + len;
	for (note = nul + 1; (size_t)(end - note) > FIXED_LEN; note = nul + 1) {
		nul = memchr(note + FIXED_LEN, '\0', end - note - FIXED_LEN);
		if (!nul)
			break;
		decode_generation(lineage_add(lineage, NULL), note);
	}
}
