#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw's command line and inputs.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

# refused MESSAGE ARGUMENT...
refused() {
	expect_status 2 "$REBGW" "${@:2}" 2> error
	expect_match "$(< error)" "$1"
}

test_a_wrong_command_line_names_its_cause() {
	local send=(send --listen stdin --to eng1:9 --spool s)
	refused 'start with send'
	refused "unknown command 'sned'" sned
	refused '--to is missing' send --listen stdin --spool s
	refused '--port is missing' receive --output stdout --spool s
	refused 'expected NODE:PORT' "${send[@]}" --to eng2
	refused 'given twice' "${send[@]}" --to ENG1:9
	refused 'expected file:' "${send[@]}" --listen /var/log/syslog
	refused 'port' "${send[@]}" --listen tcp://127.0.0.1:70000
	refused 'after a comma' "${send[@]}" --listen file:x,urgnet
	refused 'choice of framing' "${send[@]}" --listen udp://127.0.0.1:1,framing=lines
	refused 'longer than --deadline' "${send[@]}" --deadline 10ms --urgent-deadline 1s
	refused 'the least is' "${send[@]}" --spool-size 100
	refused 'must be numeric' "${send[@]}" --metrics eng1:9701
	refused 'has no --allow' "${send[@]}" --allow sen1
	[ ! -e s ] || fail "a spool was made"
}

test_standard_input_ends_when_all_is_acknowledged() {
	printf 'one\n\nwith CR\r\n12 <13>no count\nnul\0 and \377\nno newline' > in
	start_core --output file:out
	pipe_from sen1 < in
	pipe_from sen1 < /dev/null
	events 1 30000 | pipe_from sen1
	expect_eq "$(status eng1 .received)" 30006
	{ cat in; echo; events 1 30000; } > wanted
	delivered wanted out
	stop eng1
}

test_several_inputs_work_at_once() {
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT" --listen "udp://127.0.0.1:$PORT" \
		--listen unix:datagram --listen unix-stream:stream --listen file:followed
	logger -n 127.0.0.1 -P "$PORT" -T -t t by-tcp
	logger -n 127.0.0.1 -P "$PORT" -T --octet-count -t t by-count
	logger -n 127.0.0.1 -P "$PORT" -d -t t by-udp
	logger -u datagram -t t by-datagram
	echo by-stream | socat -u - UNIX-CONNECT:stream
	echo by-file > followed
	wait_for 10 has_lines out 6
	expect_eq "$(grep -o 'by-.*' out | sort | xargs)" \
		'by-count by-datagram by-file by-stream by-tcp by-udp'
	! grep '^[0-9]' out || fail "a count was delivered"
	stop sen1 eng1
	[ ! -e datagram ] || fail "a socket was left behind"
}

test_a_socket_left_by_a_crash_is_replaced_and_a_live_one_is_not() {
	start_edge --listen unix:socket
	crash sen1
	start_edge --listen unix:socket
	expect_status 1 "$REBGW" send --listen unix:socket --to eng1:9 --spool other 2> error
	expect_match "$(< error)" 'already in use'
}

test_a_date_is_not_taken_for_a_count_and_a_flag_forces_either() {
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT" --framing lines \
		--listen "tcp://127.0.0.1:$((PORT + 1)),framing=auto" \
		--listen "tcp://127.0.0.1:$((PORT + 2)),framing=octets"
	echo '5 <13>a line' | tee wanted | to_tcp
	delivered wanted out
	printf '%s\n' '2031-01-02 one' '12 Jan two' '20310102 <13>three' | tee -a wanted |
		to_tcp $((PORT + 1))
	delivered wanted out
	counted 'no priority' $'two\nlines' | to_tcp $((PORT + 2))
	printf '%s\n' 'no priority' 'two#012lines' >> wanted
	delivered wanted out
	echo 'no count' | to_tcp $((PORT + 2))
	wait_for 10 holds sen1 '.dropped.malformed == 1'
	stop sen1 eng1
}

test_a_megabyte_passes_and_more_is_counted_and_the_next_flows() {
	local largest
	need_root
	largest="<13>$(filler $((1048576 - 4)))"
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT" --listen file:followed
	printf '%s\n' "$largest" "${largest}x" next | to_tcp
	printf '%s\n' "$largest" next > wanted
	delivered wanted out
	counted "$largest$largest$largest" '<13>counted' "$largest" | to_tcp
	printf '%s\n' '<13>counted' "$largest" >> wanted
	delivered wanted out
	printf %s "$largest$largest" > followed
	wait_for 10 holds sen1 '.dropped.oversize == 3'
	stop sen1
	printf '%s\n' 'the rest of it' last >> followed
	start_edge --listen file:followed
	echo last >> wanted
	delivered wanted out
	logged sen1.earlier 'more than 1048576 bytes'
	stop sen1 eng1
}

test_a_stop_keeps_what_the_socket_holds() {
	events 1 1500 > in
	start_edge --listen "tcp://127.0.0.1:$PORT" --spool-size 64K
	to_tcp < in
	wait_for 10 holds sen1 .full
	expect_le "$(status sen1 .backlog)" 1000
	stop sen1
	expect_eq "$(status sen1 .backlog)" 1500
}

test_udp_that_overflows_is_counted() {
	start_edge --listen "udp://127.0.0.1:$PORT" --spool-size 64K
	filler 20000000 > in
	socat -u -b 20000 FILE:in "UDP:127.0.0.1:$PORT"
	stop sen1
	holds sen1 '.dropped.overrun > 0 and .dropped.overrun + .backlog == 1000'
}

# relp_session: a RELP client's frames for the lines of standard input.
relp_session() {
	awk 'BEGIN { printf "1 open 30 relp_version=0\ncommands=syslog\n" }
	     { print NR + 1, "syslog", length($0), $0 }'
}

acknowledged() { [ "$(grep -c 'rsp 6 200 OK' replies)" -ge "$1" ]; }

test_relp_acknowledges_only_what_is_on_disk() {
	local count
	events 1 2000 > in
	start_edge --listen "relp://127.0.0.1:$PORT" --spool-size 64K
	{ head -n 100 in; sleep 0.5; tail -n +101 in; } | relp_session > frames
	{ head -n 102 frames; sleep 1; tail -n +103 frames; sleep 100; } |
		socat - "TCP:127.0.0.1:$PORT" > replies &
	wait_for 10 acknowledged 100
	wait_for 10 holds sen1 .full
	sleep 0.5
	crash sen1
	count=$(status sen1 .backlog)
	expect_le "$count" 1000 "events in the spool"
	! acknowledged $((count + 1)) || fail "more were acknowledged than the $count on disk"
}

test_relp_drops_an_event_that_is_too_large_and_goes_on() {
	start_core --output file:out
	start_edge --listen "relp://127.0.0.1:$PORT"
	{ echo first; filler 1100000; echo; events 1 5000; } | relp_session |
		socat -t 30 - "TCP:127.0.0.1:$PORT" > replies
	acknowledged 5002
	{ echo first; events 1 5000; } > wanted
	delivered wanted out
	holds sen1 '.dropped.oversize == 1'
	echo 'not RELP' | to_tcp
	stop sen1 eng1
}

test_a_restart_under_rsyslog_over_relp_loses_and_repeats_nothing() {
	need_command rsyslogd
	events 1 10000 > in
	write_rsyslog edge 'module(load="imfile")' 'module(load="omrelp")' \
		"input(type=\"imfile\" file=\"$PWD/in\" tag=\"t\")" \
		"action(type=\"omrelp\" target=\"127.0.0.1\" port=\"$PORT\" template=\"text\"" \
		'windowSize="1024" action.resumeRetryCount="-1" action.resumeInterval="1")'
	start_edge --listen "relp://127.0.0.1:$PORT" --spool-size 64K
	rsyslogd -n -iNONE -f edge.conf 2> edge.log &
	wait_for 20 holds sen1 .full
	stop sen1
	start_core --output file:out
	start_edge --listen "relp://127.0.0.1:$PORT"
	wait_for 60 grep -q 00010000 out
	grep ^event out | cmp in -
	stop sen1 eng1
}

run_tests "$@"
