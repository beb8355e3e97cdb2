// SPDX-License-Identifier: GPL-2.0
/* nodes.cfg and key files: as people save them, and what is said of each fault. */
#include <iconv.h>

#include "kselftest_harness.h"

#include "common/keys.h"

#define HALF	"000102030405060708090a0b0c0d0e0f"
#define KEY	HALF "101112131415161718191a1b1c1d1e1f"
#define GROUPS	"00010203 04050607 08090A0B 0C0D0E0F  10111213 14151617 18191A1B 1C1D1E1F"
#define NODES	"eng1 192.0.2.1:7000 - [2001:db8::1]:7001 backup no-relay\n" \
		"sen4 lte.example.net:7000 name=paris key=" KEY "\n"

/* A key pair from RFC 7748, section 6.1. */
#define PRIVATE	"77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"
#define PUBLIC	"8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"

#define ENG1	1
#define SEN4	0x8004U

static struct file_error error;

static struct config *parse(const char *text)
{
	return config_parse("nodes", text, strlen(text), &error);
}

/* The clean form, or the error. */
static const char *understood(const void *data, size_t len)
{
	struct config *config = config_parse("nodes", data, len, &error);
	static char text[1024];
	FILE *out;

	if (!config)
		return error.text;
	out = fmemopen(text, sizeof(text), "w");
	for (size_t i = 0; i < config->node_count; i++) {
		config_node_print(out, &config->nodes[i]);
		fputc('\n', out);
	}
	fclose(out);
	config_free(config);
	return text;
}

/* "ok" if it has just KEY, for sen4; or else the error. */
static const char *key_verdict(const void *data, size_t len)
{
	struct config *config = parse(NODES);
	struct keys *keys = keys_parse("keys", data, len, config, ENG1, &error);
	const uint8_t *key = keys && keys->count == 1 ? keys_pairwise(keys, SEN4) : NULL;
	bool right = key && !strcmp(config_public_key_str(key), KEY);
	const char *verdict = !keys ? error.text : right ? "ok" : "misread";

	keys_free(keys);
	config_free(config);
	return verdict;
}

static size_t encode(char *out, size_t size, const char *encoding, const char *text)
{
	iconv_t converter = iconv_open(encoding, "UTF-8");
	size_t len = strlen(text), room = size;

	iconv(converter, (char **)&text, &len, &out, &room);
	iconv_close(converter);
	return size - room;
}

TEST(every_word_of_a_line_is_read)
{
	struct config *config = parse("\n" NODES);
	const struct config_node *engine, *sensor;

	ASSERT_TRUE(!!config);
	engine = config_find(config, ENG1);
	sensor = config_lookup(config, "PARIS");
	ASSERT_TRUE(engine && sensor);
	EXPECT_EQ(SEN4, sensor->id);
	EXPECT_EQ(3U, sensor->line);
	EXPECT_STREQ("lte.example.net", sensor->uplinks[0].host);
	EXPECT_EQ(0x1f, sensor->public_key[31]);
	EXPECT_TRUE(engine->no_relay && !sensor->no_relay);
	ASSERT_EQ(2U, engine->uplink_count);
	EXPECT_EQ(2, engine->uplinks[1].id);
	EXPECT_EQ(7001, address_port(&engine->uplinks[1].address));
	EXPECT_TRUE(engine->uplinks[1].backup && !engine->uplinks[0].backup);
	EXPECT_TRUE(!config_lookup(config, "lyon") && !config_find(config, 0x10001));
	config_free(config);
}

TEST(untidy_nodes_read_as_clean_ones)
{
	static const char *const texts[] = {
		"\xef\xbb\xbf" NODES,
		"# caf\xe9 \xff\n\n \t\n" NODES "\n\n# the end",
		NODES "\x1a",
		"ENG1\t192.0.2.1:7000\t-\t[2001:DB8:0::1]:7001 Backup NO-RELAY \r\n"
		"Sen04 LTE.Example.NET:7000 Name = Paris KEY= " GROUPS,
		"eng1\xc2\xa0 192.0.2.1:7000\xa0- [2001:db8::1]:7001\xe2\x80\xaf backup no-relay#x\r"
		"\xef\xbb\xbfsen4 key=" GROUPS " lte.example.net:7000\xe2\x80\x8b name=paris\r\r\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		EXPECT_STREQ(NODES, understood(texts[i], strlen(texts[i])))
			TH_LOG("text %zu", i);
	}
}

TEST(untidy_keys_read_as_clean_ones)
{
	static const char *const texts[] = {
		"sen4 " KEY,
		"\xef\xbb\xbfSEN4\t" GROUPS " # cl\xe9\r\n\r\n",
		"Paris\xc2\xa0 0x" KEY "\n",
		"sen4 00:01:02:03:04:05:06:07-08090a0b0c0d0e0f 101112131415161718191a1b1c1d1e1f\n",
	};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		EXPECT_STREQ("ok", key_verdict(texts[i], strlen(texts[i])))
			TH_LOG("text %zu", i);
	}
}

TEST(wide_encodings_are_read_with_or_without_a_mark)
{
	static const char *const encodings[] = { "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE" };
	static const char nodes[] = "\xef\xbb\xbf# \xe6\x9d\xb1\xe4\xba\xac\r\n" NODES;
	static const char keys[] = "\xef\xbb\xbfsen4 " KEY "\r\n";
	char data[2048];

	for (size_t i = 0; i < 2 * ARRAY_SIZE(encodings); i++) {
		const char *encoding = encodings[i / 2];
		size_t skip = i % 2 * 3;

		EXPECT_STREQ(NODES, understood(data, encode(data, sizeof(data), encoding,
							    nodes + skip)));
		EXPECT_STREQ("ok", key_verdict(data, encode(data, sizeof(data), encoding,
							    keys + skip)));
	}
	EXPECT_STREQ("nodes:3: not valid UTF-16LE text; save it as UTF-8",
		     understood(data, encode(data, sizeof(data), "UTF-16LE", nodes) - 1));
	EXPECT_STREQ("nodes:2: a NUL byte; this is not a text file", understood("#abc\n\0", 6));
}

TEST(each_fault_in_nodes_gets_its_line_and_cause)
{
	static const char *const cases[][2] = {
		{ "sen5 192.0.2.5:0", "port must be a number from 1 to 65535" },
		{ "sen5 192.0.2.5:65536", "port must be" },
		{ "sen5 192.0.2.5:70o0", "port must be" },
		{ "sen5 192.0.2.5", "port is missing" },
		{ "sen5 192.0.2.256:1", "not an IPv4 address" },
		{ "sen5 192.0.2.010:1", "not an IPv4 address" },
		{ "sen5 2001:db8::5:7000", "[ADDRESS]:PORT" },
		{ "sen5 [2001:db8::g]:1", "not an IPv6 address" },
		{ "sen5 [fe80::1]:1", "needs an interface" },
		{ "sen5 224.0.0.1:1", "not a unicast address" },
		{ "sen5 a..b:1", "not a host name" },
		{ "sen5 # 192.0.2.5:1", "sen5 has no address" },
		{ "sen5 - - - - - - - a:1 b:1", "more than 8 uplinks" },
		{ "sen5 backup a:1", "must follow the uplink" },
		{ "sen5 a:1 bakcup", "unknown word \"bakcup\"" },
		{ "sen5 a:1 relay-backup no-relay", "contradict each other" },
		{ "sen5 a:1 name=sen6", "reads as a node's identifier" },
		{ "sen5 a:1 name=z\xc3\xbcrich", "use ASCII letters" },
		{ "sen5 a:1 key=" HALF, "too short: 32 hexadecimal digits" },
		{ "sen0 a:1", "from 1 to 32767" },
		{ "node5 a:1", "starts with engN or senN" },
		{ "ENG01 a:1", "duplicate node eng1: it is on line 1" },
		{ "sen5 [::ffff:192.0.2.1]:7000", "duplicate address 192.0.2.1:7000: eng1 has it" },
		{ "sen5 LTE.example.net:7000", "duplicate address" },
		{ "sen5 0.0.0.0:1 0.0.0.0:1", "duplicate address" },
		{ "sen5 a:1 name=Paris", "duplicate name paris: sen4 has it on line 2" },
		{ "sen5 a:1 key=" GROUPS, "duplicate public key" },
	};
	char text[1024];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *said = understood(text, sprintf(text, NODES "\r\n%s\n", cases[i][0]));

		EXPECT_TRUE(!strncmp(said, "nodes:4: ", 9) && strstr(said, cases[i][1]))
			TH_LOG("'%s' gave '%s'", cases[i][0], said);
	}
	EXPECT_TRUE(!parse("# nothing\n") && strstr(error.text, "lists no node"));
}

TEST(each_fault_in_keys_gets_its_line_and_cause_but_no_digits)
{
	static const char *const cases[][2] = {
		{ "sen5 " HALF, "too short: 32 hexadecimal digits, not 64" },
		{ "sen5 " KEY " 00", "too long: 66" },
		{ "sen5 " HALF "o" HALF, "not a hexadecimal digit" },
		{ "sen5 " KEY " spare", "text after the key" },
		{ "sen5", "the key is missing" },
		{ KEY, "a line starts with a node" },
		{ "paris " KEY, "duplicate key for sen4: there is one on line 1" },
		{ "eng1 " KEY, "a key for eng1 itself" },
	};
	char text[1024];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *said = key_verdict(text, sprintf(text, "sen4 " KEY "\n%s", cases[i][0]));

		EXPECT_TRUE(!strncmp(said, "keys:2: ", 8) && strstr(said, cases[i][1]) &&
			    !strstr(said, "0102"))
			TH_LOG("'%s' gave '%s'", cases[i][0], said);
	}
}

TEST(a_secret_key_among_the_nodes_is_not_quoted)
{
	static const char *const lines[] = {
		"sen5 " KEY, "sen5 " HALF, "sen5 0x" KEY, "sen5 " KEY ".",
		"sen5 0001:0203:0405:0607:0809:0a0b:0c0d:0e0f:1011:1213:1415:1617:1819:1a1b:1c1d:1e1f",
		"sen5 0001020304050607-08090a0b0c0d0e0f-1011121314151617-18191a1b1c1d1e1f",
	};

	for (size_t i = 0; i < ARRAY_SIZE(lines); i++) {
		const char *said = understood(lines[i], strlen(lines[i]));

		EXPECT_TRUE(strstr(said, "secret keys belong in keys_") && !strstr(said, "0001"))
			TH_LOG("'%s' gave '%s'", lines[i], said);
	}
}

TEST(a_host_name_may_start_like_a_key)
{
	static const char text[] = "eng1 " HALF "-0123456789abcdef.elb.example.net:7000\n";

	EXPECT_STREQ(text, understood(text, strlen(text)));
}

TEST(nodes_behind_nat_share_the_unspecified_address)
{
	static const char text[] = "sen1 0.0.0.0:7000\nsen2 0.0.0.0:7000 [::]:7000\n";

	EXPECT_STREQ(text, understood(text, strlen(text)));
}

TEST(a_private_key_must_match_and_covers_only_public_peers)
{
	struct config *config = parse(NODES "eng2 a:1 key=" PUBLIC);
	static const char text[] = "private " PRIVATE;
	struct keys *keys = keys_parse("keys", text, strlen(text), config, 2, &error);

	ASSERT_TRUE(!!keys);
	EXPECT_TRUE(keys_cover(keys, config, config_find(config, SEN4), &error));
	EXPECT_FALSE(keys_cover(keys, config, config_find(config, ENG1), &error));
	EXPECT_TRUE(!!strstr(error.text, "nodes:1: missing key for eng1 in keys_eng2.cfg"));
	keys_free(keys);

	EXPECT_TRUE(!keys_parse("keys", text, strlen(text), config, SEN4, &error));
	EXPECT_TRUE(!!strstr(error.text, "keys:1: the private key does not belong"));
	config_free(config);
}

TEST(the_largest_overlay_is_read)
{
	char *nodes, *key_lines;
	size_t nodes_len, keys_len;
	FILE *nodes_file = open_memstream(&nodes, &nodes_len);
	FILE *keys_file = open_memstream(&key_lines, &keys_len);
	struct config *config;
	struct keys *keys;

	for (int i = 32767; i; i--) {
		fprintf(nodes_file, "eng%d 192.0.2.1:%d\nsen%d 192.0.2.2:%d name=site%d\n",
			i, i, i, i, i);
		fprintf(keys_file, "site%d %064x\n", i, i);
	}
	fclose(nodes_file);
	fclose(keys_file);
	config = config_parse("nodes", nodes, nodes_len, &error);
	ASSERT_TRUE(!!config);
	EXPECT_EQ(65534U, config->node_count);
	EXPECT_EQ(65534U, config_find(config, 0x8001)->line);
	keys = keys_parse("keys", key_lines, keys_len, config, ENG1, &error);
	ASSERT_TRUE(!!keys);
	EXPECT_EQ(0x34, keys_pairwise(keys, 0x9234)[31]);
	EXPECT_TRUE(!keys_pairwise(keys, 2));
	keys_free(keys);
	config_free(config);
	free(key_lines);
	free(nodes);
}

TEST_HARNESS_MAIN
