// SPDX-License-Identifier: GPL-2.0-or-later
#include <fcntl.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/alloc.h"
#include "survey.h"

struct survey *survey_new(int fd, const struct file_facts *file, const uint64_t *lengths,
			  size_t count)
{
	int own = fcntl(fd, F_DUPFD_CLOEXEC, 0);
	struct survey *survey;

	if (own < 0)
		return NULL;
	survey = zalloc(sizeof(*survey) + count * sizeof(*survey->stops));
	survey->file = *file;
	survey->fd = own;
	survey->count = count;
	for (size_t i = 0; i < count; i++)
		survey->stops[i].length = lengths[i];
	return survey;
}

void survey_free(struct survey *survey)
{
	unpack_close(survey->unpack);
	close(survey->fd);
	free(survey);
}

uint64_t survey_print(const struct survey *survey, uint64_t length)
{
	for (size_t i = 0; i < survey->passed; i++)
		if (survey->stops[i].length == length)
			return survey->stops[i].print;
	return length == survey->mark.length ? survey->mark.print : 0;
}

static void take_in(struct survey *survey, struct bytes next)
{
	struct sample *sample = &survey->sample;

	if (survey->passed < survey->count)
		next.len = MIN(next.len, survey->stops[survey->passed].length - sample->length);
	sample_add(sample, next);
	unpack_take(survey->unpack, next.len);
	while (survey->passed < survey->count &&
	       survey->stops[survey->passed].length == sample->length)
		survey->stops[survey->passed++].print = print_of_sample(sample);
}

bool survey_run(struct survey *survey, int64_t *budget)
{
	struct bytes next;

	if (survey->over)
		return true;
	do {
		if (*budget <= 0)
			return false;
		*budget -= UNPACK_STEP;
		if (!survey->unpack)
			survey->unpack = unpack_open(survey->fd, survey->file.size);
		survey->state = unpack_peek(survey->unpack, &next);
		take_in(survey, next);
	} while (survey->state == UNPACK_MORE &&
		 (survey->to_end || survey->sample.length < HEAD_LEN));

	unpack_close(survey->unpack);
	survey->unpack = NULL;
	survey->mark.length = survey->sample.length;
	survey->mark.print = print_of_sample(&survey->sample);
	survey->mark.lead = survey_print(survey, LEAD_LEN);
	survey->mark.head = survey_print(survey, HEAD_LEN);
	survey->over = true;
	return true;
}

void survey_extend(struct survey *survey)
{
	survey->to_end = true;
	survey->over = false;
	survey->passed = 0;
	survey->sample.length = 0;
}
