#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Today's programs on the files that a release wrote. freeze.sh tells what they hold.
# shellcheck source=selftests/compat/lib.sh
. "$(dirname "$0")/../lib.sh"

test_the_spools_open_whole() {
	network sen1 eng1 eng2
	start_nodes
	frozen_spools_open_whole "$REB_RELEASE"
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
