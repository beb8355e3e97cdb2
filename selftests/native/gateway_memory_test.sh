#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw send among many clients, under a cap on its memory.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

# The sanitizers would need more than the cap. It is what rebgw(8) says to allow.
start_capped_edge() {
	(
		ulimit -d $((64 << 10))
		REBGW=$O/selftests/gateway/rebgw-bench start_edge "$@"
		echo "${GATEWAY_PID[sen1]}" > capped
		wait "${GATEWAY_PID[sen1]}"
	) &
	CAPPED=$!
	wait_for 20 test -s capped
}

stop_capped_edge() {
	kill "$(< capped)"
	wait "$CAPPED" || fail "the gateway exited with $?"
}

need_disk() { [ "$(stat -f -c %T .)" != tmpfs ] || skip "needs TMPDIR on a disk"; }

test_a_stop_stores_all_that_100_pushed_back_clients_have_written() {
	start_capped_edge --listen "tcp://127.0.0.1:$PORT" --spool-size 1M
	start_crowd 100 8000 250
	wait_for 30 holds sen1 '.inputs[0] | .state == "waiting" and .connections == 100'
	expect_ge "$(< written)" 300000 "lines that the sockets hold"
	stop_capped_edge
	expect_eq "$(status sen1 .backlog)" "$(< written)"
	expect_le "$(status sen1 '.dropped | add')" 100 "unfinished lines"
}

test_300_unfinished_megabytes_hold_up_nobody_and_arrive_in_the_end() {
	need_root
	need_disk
	start_core --output file:out
	start_capped_edge --listen "tcp://127.0.0.1:$PORT"
	start_crowd 300 1 1000000
	{ echo small; filler 500000; echo; } | tee wanted | to_tcp
	delivered wanted out
	finish_crowd
	wait_for 120 holds eng1 '.destinations[0].delivered == 302'
	expect_eq "$(tr -s x < out | grep -E '^[0-9]{6} 0{8} x$' | sort -u | wc -l)" 300
	expect_eq "$(stat -c %s out)" $((300000000 + 500007))
	stop_capped_edge
	stop eng1
}

test_300_unfinished_relp_frames_hold_up_nobody() {
	local i fd
	need_disk
	start_capped_edge --listen "relp://127.0.0.1:$PORT"
	{ printf '1 open 0\n2 syslog 1000000 '; filler 999000; } > unfinished
	for ((i = 0; i < 300; i++)); do
		exec {fd}<> "/dev/tcp/127.0.0.1/$PORT"
		cat unfinished >&"$fd"
	done
	printf '1 open 0\n2 syslog 500000 %s\n' "$(filler 500000)" |
		socat -t 60 - "TCP:127.0.0.1:$PORT" > answers
	grep -qx '2 rsp 6 200 OK' answers
	stop_capped_edge
	holds sen1 '.backlog == 1 and (.dropped | add) == 0'
}

test_a_relp_client_that_reads_late_gets_every_answer() {
	local client
	start_capped_edge --listen "relp://127.0.0.1:$PORT"
	exec {client}<> "/dev/tcp/127.0.0.1/$PORT"
	{ echo '1 open 0'; seq -f '%.0f syslog 1 a' 2 2000001; echo '2000002 close 0'; } >&"$client"
	wait_for 60 holds sen1 '.backlog == 2000000'
	tail -n +5 <&"$client" | cmp - <(seq -f '%.0f rsp 6 200 OK' 2 2000001
				       printf '2000002 rsp 0\n0 serverclose 0\n')
	stop_capped_edge
}

test_urgent_events_pass_while_ordinary_clients_hold_all_the_memory() {
	start_edge --listen "tcp://127.0.0.1:$PORT" --listen "tcp://127.0.0.1:$((PORT + 1)),urgent" \
		--spool-size 8M --input-memory 4M
	start_crowd 400 2 40000
	wait_for 30 holds sen1 .full
	{ filler 300000; echo; } | to_tcp $((PORT + 1))
	wait_for 30 holds sen1 '.inputs[1].received == 1'
	stop sen1
	expect_eq "$(status sen1 '.inputs[0].received')" "$(< written)"
}

test_2000_clients_are_served_at_once() {
	[ "$(ulimit -Hn)" -ge 4096 ] || skip "needs 4096 descriptors"
	start_edge --listen "tcp://127.0.0.1:$PORT"
	start_crowd 2000 2 100
	wait_for 30 holds sen1 '.inputs[0] | .state == "up" and .received == 2000'
	finish_crowd
	wait_for 30 holds sen1 '.inputs[0] | .connections == 0 and .received == 4000'
	stop sen1
}

test_a_stop_reads_the_clients_that_wait_for_a_descriptor() {
	ulimit -n 1000
	start_edge --listen "tcp://127.0.0.1:$PORT"
	start_crowd 900 2 100
	wait_for 30 holds sen1 '.inputs[0].error | test("serves 872 clients.*open files")'
	stop sen1
	expect_eq "$(status sen1 .backlog)" 900
}

test_a_stop_that_cannot_write_the_spool_says_how_many_events_are_lost() {
	local lost
	start_edge --listen "tcp://127.0.0.1:$PORT" --spool-size 64K
	start_crowd 10 4000 250
	prlimit --pid "${GATEWAY_PID[sen1]}" --fsize=$((2 << 20))
	kill "${GATEWAY_PID[sen1]}"
	expect_status 1 wait "${GATEWAY_PID[sen1]}"
	lost=$(sed -nE 's/.* lost ([0-9]+) events.*/\1/p' sen1.log | paste -sd+)
	expect_ge $((lost)) 1 "events that are logged as lost"
	expect_eq $((lost + $(status sen1 .backlog))) "$(< written)"
}

test_a_stop_cuts_off_a_client_that_goes_on_writing_and_hears_udp_meanwhile() {
	start_edge --listen "tcp://127.0.0.1:$PORT" --listen "udp://127.0.0.1:$PORT"
	exec 3<> "/dev/tcp/127.0.0.1/$PORT"
	while echo "$(filler 20000) and more" >&3; do sleep 0.05; done &
	wait_for 20 holds sen1 '.received > 0'
	kill "${GATEWAY_PID[sen1]}"
	cat <&3
	echo late | socat -u - "UDP:127.0.0.1:$PORT"
	wait_for 45 logged sen1 'goes on writing, and is cut off'
	wait "${GATEWAY_PID[sen1]}"
	holds sen1 '.dropped.missed == 1 and .inputs[1].received == 1'
}

run_tests "$@"
