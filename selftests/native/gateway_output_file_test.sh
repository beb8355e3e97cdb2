#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw's output file, while other programs take it away and send no signal.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

# send FIRST LAST: returns when they are written, and does not read the file to learn that.
send() {
	events "$1" "$2" | pipe_from sen1
	wait_for 20 holds eng1 '.backlog == 0'
}

# has FILE FIRST LAST
has() { events "$2" "$3" > wanted && delivered wanted "$1"; }

test_a_file_that_is_taken_away_is_made_anew() {
	local command first=1
	start_core --output file:out
	send 0 0
	for command in 'rm out' 'mv out old' 'gzip out' ': > out' 'touch new; mv new out' \
		'ln out link; rm out' 'rm out; ln -s target out'; do
		eval "$command"
		send "$first" $((first + 99))
		has out "$first" $((first + 99))
		first=$((first + 100))
	done
	has old 1 100
	holds eng1 '.destinations[0] | .delivered == 701 and .dropped == 0'
	stop eng1
}

test_events_wait_while_no_file_can_be_made() {
	mkdir logs
	start_core --output file:logs/out
	send 1 10
	rm -r logs
	events 11 20 | pipe_from sen1
	wait_for 10 holds eng1 '.destinations[0] | .backlog == 10 and (.connected | not) and
		.error == "No such file or directory"'
	mkdir new
	mkfifo new/out
	mv new logs
	wait_for 10 logged eng1 'not a regular file'
	rm logs/out
	has logs/out 11 20
	wait_for 10 holds eng1 '.destinations[0] | .connected and .error == null'
	stop eng1
}

holds_no_deleted_file() { [ -z "$(find "/proc/${GATEWAY_PID[eng1]}/fd" -lname '*/out (deleted)')" ]; }

test_a_deleted_file_gives_its_room_back_with_no_further_event() {
	start_core --output file:out
	send 1 10
	rm out
	wait_for 10 holds_no_deleted_file
	stop eng1
}

# slow_copier COMMAND: events are written between the end of a copy and this command.
slow_copier() {
	start_core --output file:out
	send 1 100
	cp out copy
	# The gateway forgets a copier that has shown no sign for some seconds.
	while sleep 0.2; do : < out; done &
	send 101 200
	kill $!
	eval "$1"
	send 201 300
	has copy 1 100
	has out 101 300
	stop eng1
}

test_what_a_copy_missed_is_written_again_after_a_deletion() { slow_copier 'rm out'; }
test_what_a_copy_missed_is_written_again_after_a_truncation() { slow_copier ': > out'; }

test_a_busy_file_is_compressed_and_truncated_and_nothing_is_lost() {
	local round
	events 1 60000 > in
	split -l 20 -a 4 in part
	start_core --output file:out
	for round in part*; do cat "$round"; done | pipe_from sen1 &
	for ((round = 0; round < 20 || $(jobs -r | wc -l) > 1; round++)); do
		[ -s out ] || { sleep 0.02; continue; }
		if ((round % 2)); then
			# It warns, with status 2, of a file that grows.
			gzip -1 -S ".$round.gz" out || [ $? -eq 2 ]
		else
			cp out "out.$round"
			: > out
		fi
	done
	wait_for 20 holds eng1 '.backlog == 0 and .received == 60000'
	stop eng1
	for round in out*; do zcat -f "$round"; echo; done | sort -u | comm -13 - in > lost
	expect_eq "$(wc -l < lost)" 0 "lost events"
}

test_a_round_that_was_cut_short_starts_again_in_a_truncated_file() {
	filler 9999999 > out
	echo >> out
	start_core --output file:out
	prlimit --pid "${GATEWAY_PID[eng1]}" --fsize=10010050:
	events 1 3000 > in
	start_edge --listen file:in
	wait_for 10 logged eng1 'File too large'
	: > out
	delivered in out
	stop sen1 eng1
}

run_tests "$@"
