#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Followed files on the module, and the long waits that cost the guest no time.
# selftests/native/gateway_{file,rotation}_test.sh have the rest.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"
# shellcheck source=selftests/gateway/rotations.sh
. "$REB_TOP/selftests/gateway/rotations.sh"

launch() { spawn "$1" rebgw "${@:2}"; }

setup() {
	network sen1:5ms eng1:5ms
	start_nodes
	start_core --output file:out
}

reports() { [[ $(rebgw status --spool "$1.spool") =~ $2 ]]; }

test_rotations_during_a_stop_and_after_it_lose_nothing() {
	local round
	need_command logrotate
	COUNT=20 WAYS=(zeekctl copytruncate_compress symlink)
	begin_all
	write_round 1
	start_edge "${INPUTS[@]}"
	expect_all
	stop sen1
	for round in 1 2 3; do
		rotate_all "$round"
		write_round $((round + 1))
		[ "$round" != 2 ] || start_edge "${INPUTS[@]}"
	done
	expect_all
	stop sen1 eng1
	reports sen1 ' 0 missed'
}

test_a_line_behind_a_hole_arrives_as_it_was_written() {
	exec 3> in
	events 1 12000 | tee wanted >&3
	start_edge --listen file:in
	delivered wanted out
	cp in in.1
	: > in
	echo 'behind the hole' | tee -a wanted >&3
	delivered wanted out
	stop sen1 eng1
}

test_an_archive_that_is_never_finished_holds_up_the_log_only_for_a_while() {
	events 1 10 | tee wanted > in
	start_edge --listen file:in
	delivered wanted out
	stop sen1
	mv in in.2
	events 11 20 | gzip > whole
	head -c 15 whole > in.1.gz
	events 21 30 | tee -a wanted > in
	start_edge --listen file:in
	sleep 5
	reports sen1 'received +10 events'
	delivered wanted out
	stop sen1 eng1
	reports sen1 ' 1 missed'
}

has_deleted_file() { [ "$(find "/proc/${GATEWAY_PID[sen1]}/fd" -lname '*/in (deleted)')" ]; }
has_let_go() { ! has_deleted_file; }

test_a_deleted_file_is_let_go_once_it_is_read() {
	events 1 10 | tee wanted > in
	start_edge --listen file:in
	rm in
	events 11 20 | tee -a wanted > in
	delivered wanted out
	has_deleted_file
	sleep 55
	wait_for 30 has_let_go
	stop sen1 eng1
}

run_tests "$@"
