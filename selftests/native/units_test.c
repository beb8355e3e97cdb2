// SPDX-License-Identifier: GPL-2.0
/* Quantities, identifiers and addresses as people write them. */
#include <errno.h>

#include "kselftest_harness.h"

#include "common/address.h"
#include "common/node_id.h"
#include "common/units.h"

#define REFUSED UINT64_MAX

static uint64_t parsed(const char *(*parse)(const char *, uint64_t *), const char *text)
{
	uint64_t value;

	return parse(text, &value) ? REFUSED : value;
}

#define EXPECT_PARSED(parse, text, value) EXPECT_EQ((uint64_t)(value), parsed(parse, text))

TEST(durations_take_the_usual_units)
{
	EXPECT_PARSED(parse_duration_us, "50ms", 50000);
	EXPECT_PARSED(parse_duration_us, "50 MS", 50000);
	EXPECT_PARSED(parse_duration_us, "0.05s", 50000);
	EXPECT_PARSED(parse_duration_us, "250\xc2\xb5s", 250);
	EXPECT_PARSED(parse_duration_us, "1h30m", 5400000000);
	EXPECT_PARSED(parse_duration_us, "1d 2min", 86520000000);
	EXPECT_PARSED(parse_duration_us, "0", 0);
}

TEST(unclear_durations_are_refused)
{
	static const char *const texts[] = {
		"", "50", "ms", "-1s", "1e3s", "nan", "1,5s", "1.2.3s", "5 parsecs", "1h30",
		"0.1us", "99999999999999999999d",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		EXPECT_PARSED(parse_duration_us, texts[i], REFUSED)
			TH_LOG("'%s'", texts[i]);
	}
}

TEST(sizes_tell_powers_of_two_from_powers_of_ten)
{
	EXPECT_PARSED(parse_size, "4096", 4096);
	EXPECT_PARSED(parse_size, "64k", 65536);
	EXPECT_PARSED(parse_size, "1.5 GiB", 1610612736);
	EXPECT_PARSED(parse_size, "2MB", 2000000);
	EXPECT_PARSED(parse_size, "2X", REFUSED);
	EXPECT_PARSED(parse_size, "99999999T", REFUSED);
}

TEST(rates_tell_bits_from_bytes)
{
	EXPECT_PARSED(parse_rate, "100Mbit", 12500000);
	EXPECT_PARSED(parse_rate, "8 kbit/s", 1000);
	EXPECT_PARSED(parse_rate, "1gbps", 125000000);
	EXPECT_PARSED(parse_rate, "2MB/s", 2000000);
	EXPECT_PARSED(parse_rate, "0", 0);
	EXPECT_PARSED(parse_rate, "100", REFUSED);
	EXPECT_PARSED(parse_rate, "100M", REFUSED);
	EXPECT_PARSED(parse_rate, "100Mb/s", REFUSED);
	EXPECT_PARSED(parse_rate, "100MBps", REFUSED);
}

TEST(numbers_keep_to_their_range)
{
	uint64_t number = 0;

	EXPECT_TRUE(!parse_number("18446744073709551615", 0, UINT64_MAX, &number));
	EXPECT_EQ(UINT64_MAX, number);
	EXPECT_STREQ("too large", parse_number("18446744073709551616", 0, UINT64_MAX, &number));
	EXPECT_STREQ("too small", parse_number("0", 1, 9, &number));
	EXPECT_STREQ("not a number", parse_number("+1", 1, 9, &number));
}

#define EXPECT_TEXT(wanted, got) EXPECT_EQ(0, strcmp(wanted, got))

TEST(quantities_print_with_three_digits)
{
	EXPECT_TEXT("999us", duration_str(999));
	EXPECT_TEXT("20.1ms", duration_str(20070));
	EXPECT_TEXT("1.00s", duration_str(999700));
	EXPECT_TEXT("3h05m", duration_str(11100000000));
	EXPECT_TEXT("1.50MiB", size_str(3 << 19));
	EXPECT_TEXT("34.2Mbit/s", rate_str(4275000));
}

TEST(node_identifiers_go_both_ways)
{
	uint32_t node = 0;

	EXPECT_EQ(0, node_id_parse("SEN32767", &node));
	EXPECT_EQ(0xffffU, node);
	EXPECT_TEXT("eng7", node_id_str(7));
	EXPECT_TEXT("sen1", node_id_str(0x8001));
	EXPECT_EQ(-ERANGE, node_id_parse("eng0", &node));
	EXPECT_EQ(-ERANGE, node_id_parse("eng32768", &node));
	EXPECT_EQ(-EINVAL, node_id_parse("england", &node));
	EXPECT_FALSE(node_id_valid(0x8000));
}

TEST(only_unambiguous_addresses_are_numeric)
{
	union address a, b;

	ASSERT_TRUE(address_from_host(&a, "2001:DB8:0::1", 7000));
	EXPECT_TEXT("[2001:db8::1]:7000", address_str(&a));
	ASSERT_TRUE(address_from_host(&a, "::ffff:192.0.2.1", 7000));
	ASSERT_TRUE(address_from_host(&b, "192.0.2.1", 7000));
	EXPECT_EQ(0, address_compare(&a, &b));
	address_set_port(&b, 7001);
	EXPECT_GT(0, address_compare(&a, &b));
	EXPECT_FALSE(address_from_host(&a, "10.1", 7000));
	EXPECT_FALSE(address_from_host(&a, "010.0.0.1", 7000));
}

TEST_HARNESS_MAIN
