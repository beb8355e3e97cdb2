#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Followed files whose generations are hard to tell: empty, alike, oddly named or very many.

# shellcheck source=selftests/gateway/followed.sh
. "$(dirname "$0")/../gateway/followed.sh"

test_from_end_waits_until_the_file_can_be_read() {
	without_privilege
	events 1 10 old > eve.json
	chmod 0 eve.json
	start_core --output file:out
	start_edge --listen file:eve.json,from-end
	stop sen1
	start_edge --listen file:eve.json,from-end
	wait_for 10 has_error '^Permission denied'
	chmod 600 eve.json
	wait_for 10 has_error null
	append 1 10
	ends_with_missed 0
}

holds_the_log() { find "/proc/${GATEWAY_PID[sen1]}/fd" -lname '*/eve.json' | grep -q .; }

# quiet_log_outlasts_its_archives DIRECTIVE
quiet_log_outlasts_its_archives() {
	need_command logrotate
	printf '%s\n' "$PWD/eve.json {" 'rotate 2' compress "$1" '}' > conf
	append 1 10
	follow
	for _ in 1 2 3 4; do
		logrotate --force --state state conf
		wait_for 10 holds_the_log
	done
	stop sen1
	start_edge --listen file:eve.json
	append 11 20
	ends_with_missed 0
}

test_a_restart_counts_no_loss_for_a_quiet_log() { quiet_log_outlasts_its_archives create; }
test_nor_for_one_that_is_copied_and_truncated() { quiet_log_outlasts_its_archives copytruncate; }

test_a_deleted_file_that_was_still_written_is_counted_after_a_restart() {
	append 1 10
	follow
	exec 3>> eve.json
	rm eve.json
	wait_for 10 has_error 'No such file'
	events 11 20 | tee -a wanted >&3
	delivered wanted out
	stop sen1
	events 21 30 >&3
	append 31 40
	start_edge --listen file:eve.json
	ends_with_missed 1
}

test_a_file_with_only_a_header_is_not_taken_for_the_archive_before_it() {
	header
	follow
	append 1 10
	mv eve.json eve.json.1
	gzip eve.json.1
	header
	delivered wanted out
	stop sen1
	append 11 20
	mv eve.json.1.gz eve.json.2.gz
	mv eve.json eve.json.1
	gzip eve.json.1
	header
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_nor_for_the_archive_of_a_file_that_is_still_held() {
	header
	header
	append 1 10
	follow
	mv eve.json eve.json.2
	header
	delivered wanted out
	gzip eve.json.2
	header
	delivered wanted out
	touch eve.json.2.gz
	rotate() {
		append 11 20
		cp eve.json eve.json.1
		: > eve.json
		header
		append 21 30
	}
	held_up rotate
	ends_with_missed 0
}

test_an_empty_file_that_was_found_in_an_archive_is_no_loss_at_the_next_start() {
	append 1 10
	follow
	mv eve.json eve.json.2
	touch eve.json
	stop sen1
	append 11 20
	gzip < eve.json > eve.json.1.gz
	rm eve.json
	touch eve.json
	start_edge --listen file:eve.json
	delivered wanted out
	stop sen1
	start_edge --listen file:eve.json
	append 21 30
	ends_with_missed 0
}

test_an_empty_archive_beside_an_empty_rotation_is_no_loss() {
	touch eve.json wanted out
	follow
	stop sen1
	touch eve.json.1 new
	gzip < eve.json > eve.json.2.gz
	mv new eve.json
	start_edge --listen file:eve.json
	append 1 10
	ends_with_missed 0
}

test_an_archive_that_was_packed_late_comes_before_the_next_rotation() {
	header
	follow
	stop sen1
	append 1 10
	mv eve.json eve.json.2
	header
	append 11 20
	mv eve.json eve.json.1
	sleep 0.02
	gzip < eve.json.2 > eve.json.2.gz
	rm eve.json.2
	header
	start_edge --listen file:eve.json
	ends_with_missed 0
}

# rotate_through SUFFIX...: during a stop, to numbers that are no counts.
rotate_through() {
	local suffix round=0
	append 1 10
	follow
	stop sen1
	for suffix; do
		mv eve.json "eve.json-${suffix%.gz}"
		[[ $suffix != *.gz ]] || gzip "eve.json-${suffix%.gz}"
		sleep 0.02
		append "$((++round))01" "${round}10"
	done
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_dates_with_the_day_first_keep_their_order() { rotate_through {30,31}122030.gz 0{1,2}012031.gz; }
test_hours_keep_their_order_across_midnight() { rotate_through 22 23 00 01; }

# many_rotations: more than the gateway has descriptors for.
many_rotations() {
	echo old | tee eve.json-20310102-{100..399} > /dev/null
	ulimit -n 200
}

test_any_number_of_old_rotations_may_lie_beside_the_log() {
	many_rotations
	touch -d '-1 day' eve.json-*
	append 1 10
	follow
	ends_with_missed 0
}

test_a_lack_of_descriptors_shows_in_the_status() {
	append 1 10
	follow
	stop sen1
	many_rotations
	start_edge --listen file:eve.json
	wait_for 10 has_error 'Too many open files'
	rm eve.json-*
	wait_for 10 has_error null
	ends_with_missed 0
}

run_tests "$@"
