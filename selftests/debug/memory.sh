#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Under with_faults.sh: one chosen allocation fails every time.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# starve FUNCTION: of the module. Until the test ends, no other allocation fails.
starve() {
	set_fault_range require "$1"
	set_faults probability 100
}

after_test() {
	set_faults probability "$REB_FAULT_PERCENT"
	aim_faults
	ip -all netns delete
}

test_rebd_learns_of_a_session_whose_event_could_not_be_allocated() {
	starve reb_netlink_session_event
	pair_network
	start_nodes --rekey-interval 1s
	start_stream sen1 eng1
	expect_logged sen1 "missed some of the module's events"
	wait_for 10 counter_reaches sen1 keys_installed 3
	finish_stream
}

run_tests "$@"
