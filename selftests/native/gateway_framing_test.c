// SPDX-License-Identifier: GPL-2.0-or-later
/* How rebgw cuts a stream into events, wherever the reads happen to end. */

#include "kselftest_harness.h"
#include "rebgw/framing.h"

/* Each event in brackets, and a letter for each other frame. A @ stands for a NUL. */
static const char *cut(enum framing framing, const char *pattern, size_t step)
{
	static const char * const faults[] = {
		[FRAME_SKIPPED] = "", [FRAME_OVERSIZE] = "O", [FRAME_TRUNCATED] = "T",
		[FRAME_INVALID] = "I", [FRAME_COMMAND] = "C",
	};
	struct framer framer = { .framing = framing };
	size_t len = strlen(pattern), start = 0, end = 0;
	static char result[256];
	char *at = result, text[256];

	for (size_t i = 0; i < len; i++)
		text[i] = pattern[i] == '@' ? '\0' : pattern[i];
	*at = '\0';
	while (start < len) {
		struct frame frame = framer_next(&framer, (const uint8_t *)text + start,
						 end - start, end == len);

		start += frame.used;
		if (frame.type == FRAME_INCOMPLETE)
			end = end + step < len ? end + step : len;
		else if (frame.type == FRAME_EVENT)
			at += sprintf(at, "[%.*s]", (int)frame.event.len,
				      pattern + ((const char *)frame.event.data - text));
		else
			at = stpcpy(at, faults[frame.type]);
		if (frame.type == FRAME_INVALID)
			break;
	}
	return result;
}

static void check(struct __test_metadata *_metadata, enum framing framing, const char *text,
		  const char *wanted)
{
	for (size_t step = 1; step <= strlen(text); step++)
		ASSERT_STREQ(wanted, cut(framing, text, step));
}

TEST(lines_are_kept_as_they_are)
{
	check(_metadata, FRAMING_LINES, "a\n\nb\r\n5 <1>c\nd", "[a][][b\r][5 <1>c][d]");
}

TEST(both_framings_mix_on_one_connection)
{
	check(_metadata, FRAMING_AUTO, "6 <1>a\nb<2>c\n4 <3>d\r\n7 <191>ef",
	      "[<1>a\nb][<2>c][<3>d][<191>ef]");
}

TEST(dates_and_other_numbers_are_not_counts)
{
	check(_metadata, FRAMING_AUTO, "2031-01-02 a\n2031 Jan 2\n02 <1>b\n20310102 <1>c\n7\n",
	      "[2031-01-02 a][2031 Jan 2][02 <1>b][20310102 <1>c][7]");
	check(_metadata, FRAMING_AUTO, "12 <html>\n12 <192>a\n2 <13>b\n12 ",
	      "[12 <html>][12 <192>a][2 <13>b][12 ]");
}

TEST(json_is_counted_only_until_a_line_was_seen)
{
	check(_metadata, FRAMING_AUTO, "2 {}3 {\n}a\n404 {}\n", "[{}][{\n}][a][404 {}]");
}

TEST(forced_counts_take_any_bytes_and_nothing_else)
{
	check(_metadata, FRAMING_OCTETS, "1 a0 3 1 b", "[a][][1 b]");
	check(_metadata, FRAMING_OCTETS, "1 ab\n", "[a]I");
	check(_metadata, FRAMING_OCTETS, "99999999999999999999 a", "I");
}

TEST(a_stream_that_ends_inside_a_count_is_reported)
{
	check(_metadata, FRAMING_AUTO, "9 <1>a", "T");
	check(_metadata, FRAMING_AUTO, "1048577 <1>a\nb\n", "O");
}

TEST(syslog_that_is_ended_by_nuls_is_split_there)
{
	check(_metadata, FRAMING_AUTO, "<14>a@<14>b@@<11>c@\n<11>d@", "[<14>a][<14>b][<11>c][<11>d]");
	check(_metadata, FRAMING_NUL, "{a\n}@@b@c", "[{a\n}][b][c]");
}

TEST(a_stack_trace_that_is_ended_by_a_nul_stays_whole)
{
	EXPECT_STREQ("[<11>a\n b\nc][<11>d\n<1>e\n]",
		     cut(FRAMING_AUTO, "<11>a\n b\nc@<11>d\n<1>e\n@", 100));
	check(_metadata, FRAMING_AUTO, "<1>a@<1>b\n c\n<d\n@", "[<1>a][<1>b\n c\n<d\n]");
	/* If its first lines come by themselves, the NUL still ends the rest. */
	EXPECT_STREQ("[<11>a][ b][<11>c]", cut(FRAMING_AUTO, "<11>a\n b@<11>c@", 6));
}

TEST(a_sender_of_lines_keeps_its_nuls)
{
	check(_metadata, FRAMING_AUTO, "<1>a\n<1>b@<2>c@\n<1>d@\n", "[<1>a][<1>b@<2>c@][<1>d@]");
	check(_metadata, FRAMING_AUTO, "a@<1>b\n@\n", "[a@<1>b][@]");
	check(_metadata, FRAMING_LINES, "<1>a@<1>b@\n", "[<1>a@<1>b@]");
	EXPECT_STREQ("[<1>a@b][<1>c]", cut(FRAMING_AUTO, "<1>a@b\n<1>c\n", 100));
}

TEST(lines_after_a_nul_do_not_wait_for_another)
{
	check(_metadata, FRAMING_AUTO, "<1>a@<1>b\n<191>c\n", "[<1>a][<1>b][<191>c]");
}

TEST(relp_has_numbered_commands_from_open_to_close)
{
	check(_metadata, FRAMING_RELP, "1 open 1 x\n2 syslog 3 a\nb\n3 syslog 0\n4 close 0\n5 syslog 1 c\n",
	      "C[a\nb][]C");
	check(_metadata, FRAMING_RELP, "0 open 0\n1 syslog 1 a\n", "C[a]");
	check(_metadata, FRAMING_RELP, "1 open 0\n2 syslog 5 ab", "C");
	check(_metadata, FRAMING_RELP, "1 open 0\n2 syslog 1048577 ab", "CO");
}

TEST(what_is_not_relp_ends_a_session)
{
	check(_metadata, FRAMING_RELP, "<13>a line\n", "I");
	check(_metadata, FRAMING_RELP, "1 syslog 1 a\n", "I");
	check(_metadata, FRAMING_RELP, "1 open 2000000 a", "I");
	check(_metadata, FRAMING_RELP, "1 open 0\n3 syslog 1 a\n", "CI");
	check(_metadata, FRAMING_RELP, "1 open 0\n2 open 0\n", "CI");
	check(_metadata, FRAMING_RELP, "1 open 0\n2 syslog 1 ab\n", "CI");
	check(_metadata, FRAMING_RELP, "1 open 0\n2 syslog 1\na\n", "CI");
}

TEST(severity_comes_from_a_valid_priority_only)
{
	static const struct {
		const char *text;
		int severity;
	} cases[] = {
		{ "<0>", 0 }, { "<34>a", 2 }, { "<191>", 7 }, { "<192>", -1 }, { "<>", -1 },
		{ "<1", -1 }, { " <1>", -1 }, { "<0001>", -1 }, { "", -1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct bytes event = { (const uint8_t *)cases[i].text, strlen(cases[i].text) };

		EXPECT_EQ(cases[i].severity, syslog_severity(event));
	}
}

TEST_HARNESS_MAIN
