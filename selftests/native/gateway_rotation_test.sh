#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Each way of rotating a log, in each state that the gateway can be in meanwhile.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"
# shellcheck source=selftests/gateway/rotations.sh
. "$REB_TOP/selftests/gateway/rotations.sh"

# begin COUNT logrotate|programs|links
begin() {
	local command
	for command in logrotate rsync zstd xz bzip2; do
		need_command "$command"
	done
	COUNT=$1
	case $2 in
	logrotate)
		WAYS=(create nocreate copy copy_compress copytruncate copytruncate_compress compress
			delaycompress dateext day_first extension olddir olddir_copytruncate zstd xz bzip2) ;;
	programs)
		WAYS=(zeek zeekctl log4j_counting_up log4j_by_month python lumberjack docker svlogd
			kubernetes archive_option) ;;
	links)
		WAYS=(symlink cronolog hard_link linked_folder replaced_folder rsync sed editor rewrite) ;;
	esac
	begin_all
	write_round 1
}

# One more round after a restart shows that nothing comes again.
finish() {
	expect_all
	stop sen1
	write_round 9
	start_edge "${INPUTS[@]}"
	expect_all
	stop sen1 eng1
	expect_eq "$(status sen1 .dropped.missed)" 0 'events counted as lost'
}

rounds() {
	local round
	for round; do
		rotate_all "$round"
		write_round $((round + 1))
	done
}

while_it_runs() {
	begin 5 "$1"
	start_core --output file:out
	start_edge "${INPUTS[@]}"
	expect_all
	rounds 1
	expect_all
	rounds 2 3
	finish
}

# while_it_is_down stop|crash COUNT GROUP
while_it_is_down() {
	begin "$2" "$3"
	start_core --output file:out
	start_edge "${INPUTS[@]}"
	expect_all
	"$1" sen1
	COUNT=3 write_round 8
	rounds 1 2 3
	start_edge "${INPUTS[@]}"
	finish
}

# while_the_spool_is_full GROUP [crash]
while_the_spool_is_full() {
	begin 700 "$1"
	start_edge "${INPUTS[@]}" --spool-size 64K
	wait_for 10 holds sen1 .full
	rounds 1 2 3
	if [ "${2:-}" ]; then
		crash sen1
		start_edge "${INPUTS[@]}"
	fi
	start_core --output file:out
	finish
}

test_logrotate_while_the_gateway_runs() { while_it_runs logrotate; }
test_logrotate_while_it_is_stopped() { while_it_is_down stop 5 logrotate; }
test_logrotate_of_long_files_after_a_kill() { while_it_is_down crash 1000 logrotate; }
test_logrotate_while_the_spool_is_full() { while_the_spool_is_full logrotate; }
test_logrotate_and_a_kill_while_the_spool_is_full() { while_the_spool_is_full logrotate crash; }

test_programs_rotate_while_the_gateway_runs() { while_it_runs programs; }
test_programs_rotate_while_it_is_stopped() { while_it_is_down stop 5 programs; }
test_programs_rotate_long_files_after_a_kill() { while_it_is_down crash 1000 programs; }
test_programs_rotate_while_the_spool_is_full() { while_the_spool_is_full programs; }
test_programs_and_a_kill_while_the_spool_is_full() { while_the_spool_is_full programs crash; }

test_links_and_replacements_while_the_gateway_runs() { while_it_runs links; }
test_links_and_replacements_while_it_is_stopped() { while_it_is_down stop 5 links; }
test_links_and_replacements_of_long_files_after_a_kill() { while_it_is_down crash 1000 links; }
test_links_and_replacements_while_the_spool_is_full() { while_the_spool_is_full links; }
test_links_and_a_kill_while_the_spool_is_full() { while_the_spool_is_full links crash; }

run_tests "$@"
