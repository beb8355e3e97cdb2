#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Followed files. gateway_rotation_test.sh goes through the tools that rotate them.

# shellcheck source=selftests/gateway/followed.sh
. "$(dirname "$0")/../gateway/followed.sh"

test_a_followed_file_survives_rotation() {
	start_core --output file:out
	start_edge --listen file:eve.json
	append 1 100
	delivered wanted out
	printf 'half a ' >> eve.json
	sleep 0.3
	echo line >> eve.json
	echo 'half a line' >> wanted

	mv eve.json eve.json.1
	touch eve.json
	sleep 1.5
	append 101 200 eve.json.1
	append 201 300
	delivered wanted out

	# As copytruncate does, while the gateway is not looking.
	kill -STOP "${GATEWAY_PID[sen1]}"
	append 301 400
	cp eve.json eve.json.2
	: > eve.json
	append 401 900
	kill -CONT "${GATEWAY_PID[sen1]}"
	delivered wanted out
	stop sen1 eng1
}

test_a_followed_file_survives_rotations_during_a_restart() {
	start_core --output file:out
	append 1 100
	start_edge --listen file:eve.json
	delivered wanted out
	crash sen1
	append 101 200
	mv eve.json eve.json.2
	sleep 0.05
	append 201 300 eve.json.1
	gzip < eve.json.2 > eve.json.3.gz
	sleep 0.05
	append 301 400
	start_edge --listen file:eve.json
	delivered wanted out

	stop sen1
	rm eve.json*
	append 401 900
	start_edge --listen file:eve.json
	delivered wanted out
	logged sen1 'was replaced'
	stop sen1 eng1
}

test_a_rotated_file_is_read_while_the_new_one_is_empty() {
	start_core --output file:out
	append 1 100
	start_edge --listen file:eve.json
	delivered wanted out
	stop sen1
	mv eve.json eve.json.3
	sleep 0.05
	touch eve.json.2
	append 101 200 eve.json.1
	touch eve.json
	start_edge --listen file:eve.json
	wait_for 10 cmp -s wanted out
	stop sen1 eng1
}

test_a_file_that_was_empty_is_found_in_its_copy() {
	echo 'from before' > eve.json.1
	sleep 0.05
	: > eve.json
	start_core --output file:out
	start_edge --listen file:eve.json
	stop sen1
	append 1 100
	mv eve.json.1 eve.json.2
	cp eve.json eve.json.1
	: > eve.json
	append 101 200
	start_edge --listen file:eve.json
	delivered wanted out
	stop sen1 eng1
}

test_a_copy_without_truncation_repeats_nothing() {
	: > eve.json
	start_core --output file:out
	start_edge --listen file:eve.json
	stop sen1
	append 1 100
	cp eve.json eve.json.1
	sleep 0.05
	append 101 200
	start_edge --listen file:eve.json
	delivered wanted out
	stop sen1 eng1
}

test_half_a_first_line_is_not_joined_to_what_replaces_it() {
	printf 'half a' > eve.json
	start_core --output file:out
	start_edge --listen file:eve.json
	sleep 0.3
	: > eve.json
	append 1 10
	delivered wanted out
	stop sen1 eng1
}

test_the_log_of_host10_is_no_rotation_of_that_of_host1() {
	start_core --output file:out
	append 1 10 host1
	start_edge --listen file:host1
	delivered wanted out
	mv host1 host1.1
	echo 'of another host' > host10
	append 11 20 host1
	delivered wanted out
	stop sen1 eng1
}

test_from_end_skips_what_was_there_only_the_first_time() {
	start_core --output file:out
	printf 'old\nunfini' > eve.json
	start_edge --listen file:eve.json,from-end
	crash sen1
	echo shed >> eve.json
	append 1 10
	start_edge --listen file:eve.json,from-end
	delivered wanted out
	stop sen1 eng1
}

# Leaves the gateway with 2,000 events to read, and room for fewer.
push_back() {
	append 1 2000
	start_edge --listen file:eve.json --spool-size 64K
	wait_for 10 holds sen1 .full
}

unread() { status sen1 '.inputs[0].unread_bytes'; }
is_behind_by() { [ "$(unread)" -ge "$1" ]; }
holds_files() { [ "$(find "/proc/${GATEWAY_PID[sen1]}/fd" -lname '*/eve.json*' | wc -l)" = "$1" ]; }

test_holes_from_a_writer_without_o_append_are_passed_over() {
	local round
	exec 3> eve.json
	events 1 100 | tee wanted >&3
	follow
	for round in 1 2 3; do
		cp eve.json "eve.json-2031010$round"
		: > eve.json
		events "${round}00000" "${round}20000" | tee -a wanted >&3
		delivered wanted out
	done
	stop sen1
	for round in 4 5; do
		echo "before $round" | tee -a wanted >&3
		gzip -1 < eve.json > "eve.json-2031010$round.gz"
		: > eve.json
		echo "after $round" | tee -a wanted >&3
	done
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_a_hole_of_a_terabyte_takes_no_time() {
	truncate -s 1T eve.json || skip 'the file system has no such files'
	append 1 10
	follow
	truncate -s +1G eve.json
	append 11 20
	ends_with_missed 0
}

test_a_nul_that_belongs_to_a_line_is_kept() {
	printf 'one\n\0two\nthr\0\0\0\0\0\0\0\0\0\0ee\n' | tee wanted > eve.json
	follow
	ends_with_missed 0
}

test_room_that_a_writer_made_in_advance_is_read_once_it_is_filled() {
	truncate -s 1M eve.json
	exec 3<> eve.json
	events 1 10 | tee wanted >&3
	follow
	events 11 20 | tee -a wanted >&3
	delivered wanted out
	stop sen1 eng1
}

test_a_hole_tells_how_much_a_truncation_took() {
	exec 3> eve.json
	events 1 100 | tee wanted >&3
	follow
	lose() {
		events 101 150 >&3
		: > eve.json
		events 151 160 | tee -a wanted >&3
	}
	held_up lose
	ends_with_missed 50
}

test_a_file_that_is_truncated_and_outgrows_the_place_is_read_from_its_start() {
	header
	append 1 10
	follow
	regrow() {
		: > eve.json
		header
		append 11 100
	}
	held_up regrow
	ends_with_missed 0
}

test_a_file_that_is_deleted_and_made_again_is_read_from_its_start() {
	header
	append 1 10
	follow
	rm eve.json
	header
	append 11 100
	delivered wanted out
	stop sen1
	rm eve.json
	header
	append 101 300
	start_edge --listen file:eve.json
	# Nothing shows whether the deleted file had grown.
	ends_with_missed 1
}

test_rotations_with_equal_times_keep_their_order() {
	local round
	append 1 10
	follow
	stop sen1
	for round in {12..1}; do
		mv eve.json "eve.json.$round"
		append $((2000 - round * 10)) $((2009 - round * 10))
	done
	touch -d '2020-01-01' eve.json*
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_archives_keep_the_order_of_their_names_whenever_they_were_packed() {
	local hour
	append 1 10
	follow
	stop sen1
	for hour in 1 2 3; do
		mv eve.json "eve.2031-01-02-0$hour.json"
		append "${hour}0001" "${hour}0010"
	done
	for hour in 3 2 1; do
		gzip < "eve.2031-01-02-0$hour.json" > "eve.2031-01-02-0$hour.json.gz"
		rm "eve.2031-01-02-0$hour.json"
	done
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_files_that_hold_only_the_same_header_are_each_read() {
	local hour
	header
	follow
	stop sen1
	for hour in 1 2 3; do
		mv eve.json "eve.2031-01-02-0$hour.json"
		sleep 0.02
		header
	done
	append 1 10
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_a_truncation_is_seen_behind_the_same_header() {
	header
	follow
	rotate() {
		append 1 10
		cp eve.json eve.json.1
		: > eve.json
		header
		append 11 20
	}
	held_up rotate
	ends_with_missed 0
}

test_a_copy_that_lacks_the_last_lines_read_repeats_nothing() {
	append 1 100
	cp eve.json early
	append 101 110
	follow
	rotate() {
		mv early eve.json.1
		touch eve.json.1 eve.json.1.gz
		: > eve.json
		append 111 120
	}
	held_up rotate
	ends_with_missed 0
}

test_a_copy_may_be_written_over_by_the_next() {
	local round
	append 1 10
	follow
	for round in 1 2 3; do
		stop sen1
		append "${round}01" "${round}10"
		cp eve.json eve.json.1
		: > eve.json
		append "${round}11" "${round}20"
		start_edge --listen file:eve.json
		delivered wanted out
	done
	ends_with_missed 0
}

test_a_writer_may_go_on_in_the_renamed_file() {
	append 1 10
	follow
	exec 3>> eve.json
	mv eve.json eve.json.1
	append 11 20
	delivered wanted out
	events 21 30 | tee -a wanted >&3
	delivered wanted out
	stop sen1
	events 31 40 | tee -a wanted >&3
	start_edge --listen file:eve.json
	delivered wanted out
	gzip eve.json.1
	events 41 50 | tee -a wanted >&3
	ends_with_missed 0
}

test_a_writer_that_never_leaves_the_old_file_does_not_hold_up_the_new() {
	append 1 10
	follow
	mv eve.json eve.json.1
	while sleep 0.1; do echo old; done >> eve.json.1 &
	echo new > eve.json
	wait_for 30 grep -qx new out
	stop sen1 eng1
}

test_logs_with_similar_names_are_never_read() {
	local siblings=(eve_long.json eve-summary.json eve2.json eve-2.json eve.1.json eve.json5x
		eve-2.json.1 eve_long.2031-01-02-03.json eve-2-20310102.json other/eve.json.1)
	mkdir other
	header
	follow
	stop sen1
	{ cat eve.json; echo 'of another log'; } | tee "${siblings[@]}"
	append 1 10
	mv eve.json eve.2031-01-02-03.json
	gzip eve.2031-01-02-03.json
	header
	echo 'of another log' | tee -a "${siblings[@]}"
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_what_was_rotated_before_the_first_start_is_never_read() {
	events 1 10 old > eve.json.1
	events 1 10 older | gzip > eve.json.2.gz
	touch -d '-1 day' eve.json.*
	append 1 10
	follow
	stop sen1
	mv eve.json.2.gz eve.json.3.gz
	gzip < eve.json.1 > eve.json.2.gz
	mv eve.json eve.json.1
	append 11 20
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_files_that_are_deleted_while_the_spool_is_full_are_still_read() {
	local round behind
	push_back
	for round in 1 2 3; do
		behind=$(unread)
		rm eve.json
		append "${round}0001" "${round}0100"
		wait_for 10 is_behind_by $((behind + 9600))
	done
	start_core --output file:out
	ends_with_missed 0
}

test_more_rotations_than_files_can_be_held_lose_nothing() {
	local round
	push_back
	for round in {100..299}; do
		mv eve.json "eve.json-20310102-$round"
		echo "round $round" | tee -a wanted > eve.json
	done
	wait_for 10 is_behind_by $(($(stat -c %s wanted) - 96 * $(status sen1 .received)))
	wait_for 10 holds_files 129
	start_core --output file:out
	ends_with_missed 0
}

# lost_from_the_middle: what did not arrive is what was counted.
lost_from_the_middle() {
	start_core --output file:out
	wait_for 30 grep -qs 00002100 out
	stop sen1 eng1
	sort -cu out
	expect_eq "$(comm -13 wanted out)" '' 'events that were never written'
	expect_ge "$(comm -23 wanted out | wc -l)" 500 'lost events'
	expect_eq "$(status sen1 .dropped.missed)" "$(comm -23 wanted out | wc -l)" 'counted events'
	logged sen1 'bytes are lost'
}

test_what_a_truncation_takes_while_the_spool_is_full_is_counted() {
	push_back
	: > eve.json
	append 2001 2100
	lost_from_the_middle
}

test_a_deleted_file_that_only_a_killed_gateway_held_is_counted() {
	push_back
	rm eve.json
	crash sen1
	append 2001 2100
	start_edge --listen file:eve.json
	lost_from_the_middle
}

# Leaves the gateway stopped, and a rotation that it has not seen in the archive "whole".
rotate_unseen() {
	append 1 10
	follow
	stop sen1
	mv eve.json eve.json.2
	events 11 5000 | tee -a wanted | gzip > whole
	append 5001 5010
}

test_a_half_written_archive_is_waited_for() {
	rotate_unseen
	head -c 5000 whole > eve.json.1.gz
	start_edge --listen file:eve.json
	sleep 2
	expect_eq "$(status sen1 .received)" 10
	tail -c +5001 whole >> eve.json.1.gz
	ends_with_missed 0
}

test_an_archive_beside_its_source_repeats_nothing() {
	rotate_unseen
	gunzip < whole > eve.json.1
	head -c 5000 whole > eve.json.1.gz
	gzip --keep eve.json.2
	start_edge --listen file:eve.json
	delivered wanted out
	cp whole eve.json.1.gz
	rm eve.json.1 eve.json.2
	mv eve.json eve.json.0
	ends_with_missed 0
}

test_an_archive_that_stays_cut_gives_its_whole_lines_and_is_counted() {
	rotate_unseen
	head -c 5000 whole > eve.json.1.gz
	touch -d '-1 hour' eve.json*
	{ events 1 10; gunzip < eve.json.1.gz | sed '$d' || true; events 5001 5010; } > wanted
	start_edge --listen file:eve.json
	ends_with_missed 1
	logged sen1 incomplete
}

test_a_kill_in_the_middle_of_an_archive_repeats_nothing() {
	rotate_unseen
	stop eng1
	mv whole eve.json.1.gz
	start_edge --listen file:eve.json --spool-size 256K
	wait_for 10 holds sen1 .full
	crash sen1
	mv eve.json.1.gz eve.json.5.gz
	start_core --output file:out
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_a_large_archive_does_not_hold_up_other_inputs() {
	need_command zstd
	rotate_unseen
	head -c 64M /dev/zero | zstd > part
	for _ in {1..1000}; do echo part; done | xargs cat > eve.json.1.zst
	start_edge --listen file:eve.json --listen file:other
	echo 'from the other' > other
	wait_for 10 grep -qx 'from the other' out
	stop sen1 eng1
}

test_a_file_that_cannot_be_read_shows_in_the_status_until_it_can() {
	start_core --output file:out
	start_edge --listen file:eve.json
	wait_for 10 has_error 'No such file'
	append 1 10
	delivered wanted out
	wait_for 10 has_error null
	mv eve.json eve.json.1
	mkfifo eve.json
	wait_for 10 has_error 'not a regular file'
	stop sen1
	start_edge --listen file:eve.json
	wait_for 10 has_error 'not a regular file'
	rm eve.json
	append 11 20
	wait_for 10 has_error null
	ends_with_missed 0
}

test_a_file_without_permission_is_read_once_it_has_it() {
	without_privilege
	append 1 10
	follow
	stop sen1
	append 11 20
	mv eve.json eve.json.1
	append 21 30
	chmod 0 eve.json eve.json.1
	start_edge --listen file:eve.json
	wait_for 10 has_error '^Permission denied'
	chmod 600 eve.json
	wait_for 10 has_error 'a rotated file: Permission denied'
	chmod 600 eve.json.1
	ends_with_missed 0
}

test_an_archive_without_permission_is_waited_for() {
	without_privilege
	rotate_unseen
	install -m 0 whole eve.json.1.gz
	start_edge --listen file:eve.json
	wait_for 10 has_error 'a rotated file: Permission denied'
	chmod 600 eve.json.1.gz
	ends_with_missed 0
}

test_where_rotations_go_is_remembered_for_a_file_that_was_empty() {
	local round
	mkdir attic
	append 1 10
	follow
	stop sen1
	for round in 1 2 3; do
		gzip < eve.json > "attic/eve.$round.json.gz"
		: > eve.json
		start_edge --listen file:eve.json
		delivered wanted out
		stop sen1
		append "${round}01" "${round}10"
	done
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_a_folder_that_is_away_for_a_while_costs_nothing() {
	mkdir logs
	append 1 10 logs/in
	start_core --output file:out
	start_edge --listen file:logs/in
	delivered wanted out
	stop sen1
	mv logs .unmounted
	start_edge --listen file:logs/in
	wait_for 10 has_error 'No such file'
	sleep 1.5
	append 11 20 .unmounted/in
	mv .unmounted logs
	delivered wanted out
	stop sen1 eng1
	holds sen1 '.dropped.missed == 0'
}

test_the_place_that_release_0_1_noted_leads_through_rotations() {
	need_command sqlite3
	events 1 10 old > eve.json.3
	append 1 10
	follow
	stop sen1
	sqlite3 sen1.spool/spool.db \
		"UPDATE notes SET value = substr(value, 1, 33) WHERE name = 'file:eve.json'"
	append 11 20
	gzip < eve.json > eve.json.2.gz
	rm eve.json
	sleep 0.02
	append 21 30 eve.json.1
	append 31 40
	start_edge --listen file:eve.json
	ends_with_missed 0
}

test_kills_amid_rotations_under_a_busy_writer_change_nothing() {
	local round writer
	need_command logrotate
	printf '%s\n' "$PWD/eve.json {" 'rotate 999' create compress '}' > conf
	append 1 1
	follow
	for round in {1..60}; do
		append "${round}0001" "${round}0$((100 + round * 13))"
		logrotate --force --state state conf
	done &
	writer=$!
	while kill -0 "$writer" 2> /dev/null; do
		sleep "0.$((RANDOM % 4))"
		crash sen1
		start_edge --listen file:eve.json
	done
	wait "$writer"
	ends_with_missed 0
}

run_tests "$@"
