#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Today's programs on the files that a release wrote. freeze.sh tells what they hold.
# shellcheck source=selftests/compat/lib.sh
. "$(dirname "$0")/../lib.sh"

test_the_spools_open_whole() {
	local totals='[.role, .received, .backlog, (.destinations[] | .name, .backlog, .delivered)]'
	tar -xf "$REB_TOP/selftests/gateway/data/spools-$REB_RELEASE.tar.xz" --no-same-owner
	expect_eq "$(status sen1 "$totals | join(\" \")")" 'send 22 22 eng1:9 12 10 eng2:9 22 0'
	expect_eq "$(status eng1 "$totals | join(\" \")")" 'receive 23 13 file:out 13 10'

	network sen1 eng1 eng2
	start_nodes
	start_core --output file:out
	start eng2 receive --port 9 --output file:out2,json
	start_edge --listen file:in --listen file:alerts,urgent --to eng2:9
	wait_for 60 has_lines out 29
	wait_for 60 has_lines out2 27
	stop sen1 eng1 eng2

	grep -a ^event out | cmp in -
	grep -a ^alert out | cmp alerts -
	tail -n +2 out | grep -avE '^(event|alert)' | cmp - <(printf 'a\0b#012c \377d\n')
	jq -r 'select(.urgent | not).event' out2 | cmp in -
	jq -r 'select(.urgent).event' out2 | cmp alerts -
	holds eng1 '.duplicates == 12 and .backlog == 0'
	! grep -E 'damage|replaced' ./*.log || fail "something was not understood"
}

# keys_make_sessions [NODE]...: the release's. Only they would notice a key that is misread.
keys_make_sessions() {
	network eng1 sen1 sen1 sen2 eng2
	install -D -m 600 -t config "$REB_TOP/selftests/compat/data/config-$REB_RELEASE"/*
	[ $# -eq 0 ] || use_released_module_and_programs "$@"
	start_nodes
	echo event > line
	transfer eng1 sen1 line
	transfer sen2 eng1 line
	transfer eng1 eng2 line
}

test_each_kind_of_key_makes_a_session() { keys_make_sessions; }
test_each_kind_of_key_makes_a_session_with_the_release() { keys_make_sessions sen1 sen2 eng2; }

run_tests "$@"
