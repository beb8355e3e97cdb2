// SPDX-License-Identifier: GPL-2.0
#include "kselftest_harness.h"
#include "rebd/uplink.h"

/* A letter for each uplink: 4, 6, b for an IPv4 backup, ? for unresolved, x for absent. */
static struct uplinks make_uplinks(const char *letters)
{
	struct uplinks uplinks = { 0 };

	for (; *letters; letters++, uplinks.count++) {
		struct uplink *uplink = &uplinks.items[uplinks.count];

		uplink->id = uplinks.count;
		uplink->backup = *letters == 'b';
		uplink->absent = *letters == 'x';
		if (*letters != '?')
			address_from_host(&uplink->address, *letters == '6' ? "::1" : "127.0.0.1", 1);
	}
	return uplinks;
}

/* As "00 11", local and then remote. @families is the relay's, or 0 for direct routes. */
static const char *pairs(const char *local, const char *remote, unsigned int families)
{
	struct uplinks from = make_uplinks(local), to = make_uplinks(remote);
	static char text[3 * UPLINK_PAIRS_MAX + 1];
	struct route routes[UPLINK_PAIRS_MAX];
	size_t count = families ? list_relayed_routes(routes, &from, &to, 9, families) :
				  list_direct_routes(routes, &from, &to);

	for (size_t i = 0; i < count; i++)
		snprintf(text + 3 * i, 4, "%c%c ", '0' + routes[i].local, '0' + routes[i].remote);
	text[count ? 3 * count - 1 : 0] = 0;
	return text;
}

TEST(every_pair_is_listed_with_disjoint_ones_first)
{
	EXPECT_STREQ("00 11 01 10", pairs("44", "44", 0));
	EXPECT_STREQ("00 01 02", pairs("4", "444", 0));
	EXPECT_STREQ("00 11 01 20 10 21", pairs("444", "44", 0));
}

TEST(a_direct_route_stays_in_one_family)
{
	EXPECT_STREQ("01 10", pairs("46", "64", 0));
	EXPECT_STREQ("", pairs("4", "6", 0));
	EXPECT_STREQ("00 10", pairs("46", "?", 0));
}

TEST(a_relay_bridges_the_families_that_it_has)
{
	EXPECT_STREQ("00", pairs("4", "6", FAMILY_ANY));
	EXPECT_STREQ("", pairs("4", "6", FAMILY_IPV4));
	EXPECT_STREQ("11", pairs("46", "46", FAMILY_IPV6));
}

TEST(backups_come_last_and_absent_uplinks_not_at_all)
{
	EXPECT_STREQ("11 10 00 01", pairs("b4", "44", 0));
	EXPECT_STREQ("11 10", pairs("x4", "44", 0));
}

/* Two nodes with every uplink, whose routes do not all fit. */
struct crowd {
	struct route routes[UPLINK_PAIRS_MAX];
	enum route_health health[REB_UPLINKS_MAX][REB_UPLINKS_MAX];
};

#define ROOM 12

/* Installs a choice, of which the routes in @works answer. Returns the installed ones. */
static uint64_t install(struct crowd *crowd, uint64_t works, bool explore, unsigned int turn)
{
	struct uplinks uplinks = make_uplinks("44444444");
	unsigned int count = list_direct_routes(crowd->routes, &uplinks, &uplinks);
	uint64_t installed = 0;

	for (unsigned int i = 0; i < count; i++) {
		struct route *route = &crowd->routes[i];

		route->health = crowd->health[route->local][route->remote];
	}
	memset(crowd->health, 0, sizeof(crowd->health));
	count = choose_routes(crowd->routes, count, ROOM, explore, turn);
	for (unsigned int i = 0; i < count; i++) {
		const struct route *route = &crowd->routes[i];
		uint64_t bit = 1ULL << (route->local * REB_UPLINKS_MAX + route->remote);

		crowd->health[route->local][route->remote] = works & bit ? ROUTE_WORKING :
									   ROUTE_FAILED;
		installed |= bit;
	}
	return installed;
}

TEST(the_choice_uses_every_uplink_evenly)
{
	struct crowd crowd = { 0 };
	unsigned int local[REB_UPLINKS_MAX] = { 0 }, remote[REB_UPLINKS_MAX] = { 0 };

	ASSERT_EQ(ROOM, __builtin_popcountll(install(&crowd, ~0ULL, false, 0)));
	for (unsigned int i = 0; i < ROOM; i++) {
		local[crowd.routes[i].local]++;
		remote[crowd.routes[i].remote]++;
	}
	for (unsigned int i = 0; i < REB_UPLINKS_MAX; i++) {
		EXPECT_TRUE(local[i] == 1 || local[i] == 2);
		EXPECT_TRUE(remote[i] == 1 || remote[i] == 2);
	}
}

TEST(only_exploring_changes_the_choice_and_then_by_two_routes)
{
	struct crowd crowd = { 0 };
	uint64_t first = install(&crowd, 0, false, 0);

	EXPECT_EQ(first, install(&crowd, ~0ULL, false, 7));
	EXPECT_EQ(2, __builtin_popcountll(install(&crowd, ~0ULL, true, 7) & ~first));
}

TEST(exploring_finds_and_keeps_the_only_route_that_works)
{
	struct crowd crowd = { 0 };
	unsigned int seed = 1;

	for (unsigned int route = 0; route < UPLINK_PAIRS_MAX; route++) {
		uint64_t works = 1ULL << route;
		unsigned int turns = 0;

		memset(crowd.health, 0, sizeof(crowd.health));
		while (!(install(&crowd, works, true, rand_r(&seed)) & works))
			ASSERT_GT(40U, turns++);
		for (int i = 0; i < 5; i++)
			EXPECT_EQ(works, install(&crowd, works, true, rand_r(&seed)) & works);
	}
}

TEST_HARNESS_MAIN
