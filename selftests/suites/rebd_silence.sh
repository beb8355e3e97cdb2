#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What the metrics, status and doctor say of peers that are gone, idle or never heard.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# Several times the 3 minutes after which a silent session ends.
TEST_TIMEOUT=1500

# The idle minutes are free only under the clock that skips them.
setup() { [ "${REB_GUEST:-}" = icount ] || skip "waits for minutes"; }

# metric NAME PEER: eng1's, in whole units.
metric() { scrape eng1 | awk -v name="$1{peer=\"$2\"}" '$1 == name { print int($2) }'; }

lacks_session() { ! has_session "$@"; }

# sen1, sen2 and sen3 are behind NAT, for all that eng1 knows. sen3 never starts.
start_sites() {
	need_command curl
	network eng1:5ms sen1:5ms sen2:5ms
	rebconf init --config config eng1=10.0.1.2 sen{1,2,3}=0.0.0.0,no-relay
	start_nodes --metrics "$METRICS_PORT"
}

expect_dark() {
	expect_ge "$(metric reb_peer_silence_seconds sen1)" 200 "sen1's silence"
	expect_eq "$(metric reb_peer_heard sen1)" 1 "sen1 was heard"
	expect_match "$(in_node eng1 rebconf status | grep ^sen1)" ' silent .* [3-9]m[0-9]+s ago$'
	expect_status 1 in_node eng1 rebconf doctor --timeout 1s > doctor.log
	grep -E '^error +sen1 was last heard [3-9]m' doctor.log
	expect_eq "$(grep -cE '^(error|warning)' doctor.log)" 1 problems
}

test_a_dark_site_is_reported_until_it_returns_and_an_idle_one_is_not() {
	start_sites
	connects sen1 eng1
	connects sen2 eng1
	cut_uplink 2
	sleep 200
	wait_for 30 lacks_session eng1 sen1
	expect_dark
	expect_le "$(metric reb_peer_silence_seconds sen2)" 30 "the idle site's silence"

	sed -i '/^sen1/s/:7000/:7001/' config/nodes.cfg
	expect_reload eng1 0 1 0
	stop_rebd eng1 KILL
	start_rebd eng1 --metrics "$METRICS_PORT"
	expect_dark

	# sen1 has nothing to send, and yet calls.
	sed -i '/^sen1/s/:7001/:7000/' config/nodes.cfg
	expect_reload eng1 0 1 0
	heal
	for _ in {1..20}; do
		has_session eng1 sen1 || sleep 20
	done
	expect_le "$(metric reb_peer_silence_seconds sen1)" 30 "sen1's silence"
	in_node eng1 rebconf doctor --timeout 1s
}

test_a_lost_site_that_boots_with_nothing_to_send_is_heard_again() {
	start_sites
	connects sen1 eng1
	cut_uplink 2
	stop_rebd sen1
	sleep 200
	wait_for 30 lacks_session eng1 sen1
	heal
	start_rebd sen1 --reset
	wait_for 10 has_session eng1 sen1
}

test_after_a_reset_a_peer_shows_as_unheard_until_it_calls() {
	start_sites
	connects sen1 eng1
	cut_uplink 2
	stop_rebd eng1
	start_rebd eng1 --metrics "$METRICS_PORT" --reset
	sleep 60
	expect_eq "$(metric reb_peer_heard sen1)" 0 "sen1 was heard"
	expect_ge "$(metric reb_peer_silence_seconds sen1)" 60 "sen1's silence"
	expect_match "$(in_node eng1 rebconf status | grep ^sen1)" ' idle .* never$'
	expect_match "$(in_node eng1 rebconf status --json)" '"heard": false, "silence_ms": [0-9]{5,}'

	# The doctor's own calls must not pass for an answer.
	in_node eng1 rebconf doctor --timeout 1s > doctor.log
	grep -E '^note +sen1 has not been heard' doctor.log
	expect_ge "$(metric reb_peer_silence_seconds sen1)" 60 "sen1's silence"

	heal
	connects sen1 eng1
	expect_eq "$(metric reb_peer_heard sen1)" 1 "sen1 was heard"
	expect_eq "$(metric reb_peer_heard sen3)" 0 "sen3 was heard"
}

run_tests "$@"
