#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw's outputs and its status.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

# collect PORT FILE: a TCP collector for one connection, with its id in $COLLECTOR.
collect() {
	socat -u "TCP-LISTEN:$1,bind=127.0.0.1,reuseaddr" "OPEN:$2,creat,append" &
	COLLECTOR=$!
}

test_no_event_poses_as_another_in_any_output() {
	local forged=$'<13>a\n{"source":"sen9"}\r5 <1>b'
	collect "$PORT" lines
	collect $((PORT + 1)) octets
	start_core --output file:out --output file:json,json --output stdout \
		--output "tcp://127.0.0.1:$PORT,framing=lines" \
		--output "tcp://localhost:$((PORT + 1))" > printed
	{ counted "$forged" $'ends\n' $'bad \377'; printf '3 a\0b'; } > in
	pipe_from sen1 --framing octets < in

	printf '<13>a#012{"source":"sen9"}#0155 <1>b\nends\nbad \377\na\0b\n' > wanted
	delivered wanted out
	delivered wanted printed
	sed 's/\x00/#000/' wanted > wanted.lines
	delivered wanted.lines lines
	delivered in octets

	wait_for 10 has_lines json 4
	expect_eq "$(jq -sr '.[0].event' json)" "$forged"
	expect_eq "$(jq -sc '[length, (map(.source) | unique), (map(.id) | unique | length),
		.[1].event, .[2].event, .[2].event_base64, .[3].event]' json)" \
		'[4,["sen1"],4,"ends\n",null,"YmFkIP8=","a\u0000b"]'
	expect_le $(($(date +%s) - $(date -d "$(jq -sr '.[0].received' json)" +%s))) 300
	stop eng1
}

test_sighup_reopens_the_file_and_repeats_nothing() {
	events 1 20000 > in
	start_core --output file:out
	head -n 10000 in | pipe_from sen1
	wait_for 10 has_lines out 10000
	mv out out.1
	kill -HUP "${GATEWAY_PID[eng1]}"
	wait_for 10 test -e out
	tail -n +10001 in | pipe_from sen1
	wait_for 10 has_lines out 10000
	cat out.1 out | cmp in -
	stop eng1
}

# Leaves a gateway whose file ends in the middle of a line of the round.
cut_a_round_short() {
	events 1 3000 > in
	filler 9999999 > out
	echo >> out
	start_core --output file:out
	prlimit --pid "${GATEWAY_PID[eng1]}" --fsize=10010050:
	pipe_from sen1 < in
	wait_for 10 logged eng1 'File too large'
	expect_eq "$(stat -c %s out)" 10010050
}

test_a_write_that_fails_is_finished_later() {
	cut_a_round_short
	prlimit --pid "${GATEWAY_PID[eng1]}" --fsize=unlimited:
	wait_for 10 has_lines out 3001
	tail -n +2 out | cmp in -
	stop eng1
}

test_a_write_that_a_crash_cut_short_is_finished_where_it_began() {
	cut_a_round_short
	crash eng1
	mv out out.1
	start_core --output file:out
	wait_for 10 holds eng1 '.backlog == 0'
	cat out.1 out | tail -n +2 | cmp in -
	expect_eq "$(tail -c 1 out.1)" '' "the end of the rotated file"
	stop eng1
}

test_an_event_is_not_joined_to_half_a_line() {
	printf half > out
	start_core --output file:out
	echo whole | pipe_from sen1
	printf 'half\nwhole\n' > wanted
	delivered wanted out
}

test_a_collector_that_restarts_while_idle_loses_nothing() {
	local round
	start_core --output "tcp://127.0.0.1:$PORT,framing=lines"
	for round in 1 2 3; do
		collect "$PORT" out
		events "${round}00" "${round}99" | tee -a wanted | pipe_from sen1
		delivered wanted out
		kill -KILL "$COLLECTOR"
		wait "$COLLECTOR" || true
	done
	stop eng1
}

test_a_stop_with_a_backlog_repeats_nothing_over_tcp() {
	local output=tcp://127.0.0.1:$PORT,framing=lines
	events 1 200000 > in
	start_core --output "$output"
	pipe_from sen1 < in
	socat -u "TCP-LISTEN:$PORT,bind=127.0.0.1,reuseaddr" \
		"SYSTEM:dd bs=1 count=1 of=out; kill ${GATEWAY_PID[eng1]}; cat >> out" &
	wait "${GATEWAY_PID[eng1]}"
	wait $!
	wait_for 10 has_lines out "$(status eng1 '.destinations[0].delivered')"
	! cmp -s in out || fail "there was no backlog"
	collect "$PORT" out
	start_core --output "$output"
	delivered in out
	stop eng1
}

test_a_stalled_reader_of_stdout_does_not_stop_the_intake() {
	events 1 20000 > in
	mkfifo pipe
	exec 7<> pipe
	start_core --output stdout > pipe
	pipe_from sen1 < in
	holds eng1 '.backlog > 15000'
	cat pipe > out &
	delivered in out
	stop eng1
}

test_udp_waits_for_its_collector_and_counts_what_no_datagram_holds() {
	start_core --output "udp://127.0.0.1:$PORT"
	{ echo one; filler 70000; echo; echo two; } | pipe_from sen1
	wait_for 10 logged eng1 refused
	socat -u "UDP-RECV:$PORT,bind=127.0.0.1" CREATE:out &
	wait_for 10 holds eng1 '.backlog == 0'
	expect_match "$(< out)" 'onetwo$'
	holds eng1 '.dropped.oversize == 1 and .destinations[0].delivered == 2'
	stop eng1
}

test_udp_tries_each_address_of_a_name() {
	unshare --mount true 2> /dev/null || skip "cannot mount"
	printf '127.0.0.%d collector\n' 2 1 3 > hosts
	# shellcheck disable=SC2016,SC2317 # for the inner shell, and called by start
	launch() {
		unshare --mount sh -c 'mount --bind hosts /etc/hosts && exec "$@"' - "$REBGW" "${@:2}" &
	}
	socat -u "UDP-RECV:$PORT,bind=127.0.0.1" CREATE:out &
	start_core --output "udp://collector:$PORT"
	echo event | pipe_from sen1
	wait_for 10 grep -q event out
	stop eng1
}

test_relp_keeps_events_until_the_collector_acknowledges_them() {
	need_command rsyslogd
	events 1 5000 | sed 's/^/<13>1 - - - - - - /' > in
	start_core --output "relp://127.0.0.1:$PORT"
	pipe_from sen1 < in
	swallow_relp swallowed 100
	holds eng1 '.backlog == 5000'

	write_rsyslog core 'module(load="imrelp")' \
		"input(type=\"imrelp\" address=\"127.0.0.1\" port=\"$PORT\")" \
		"action(type=\"omfile\" file=\"$PWD/out\" template=\"text\")"
	rsyslogd -n -iNONE -f core.conf &
	events 1 5000 > wanted
	delivered wanted out
	wait_for 10 holds eng1 '.backlog == 0'
	stop eng1
}

test_the_status_agrees_as_text_json_and_metrics() {
	start_edge --listen file:in --metrics "$PORT"
	events 1 123 > in
	wait_for 10 holds sen1 '.oldest_ms >= 300'
	holds sen1 '.running and .backlog == 123 and .received_bytes == 123 * 95 and
		.destinations == [{name: "eng1:9", connected: false, backlog: 123, delivered: 0,
				   dropped: 0, oldest_ms: .destinations[0].oldest_ms,
				   error: .destinations[0].error}]'
	expect_match "$("$REBGW" status --spool sen1.spool)" 'backlog +123 events.*eng1:9 +down +123'
	printf 'GET /metrics HTTP/1.0\r\n\r\n' | socat -t 5 - "TCP:127.0.0.1:$PORT,shut-none" > served
	grep -qx 'rebgw_backlog_events 123' served
	stop sen1

	"$REBGW" status --spool sen1.spool --prometheus > printed
	grep -qx 'rebgw_running 0' printed
	grep -qx 'rebgw_destination_backlog_events{destination="eng1:9"} 123' printed
	expect_status 1 "$REBGW" status --spool . 2> error
	need_command promtool
	promtool check metrics < printed
}

run_tests "$@"
