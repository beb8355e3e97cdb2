#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The inputs of rebgw on the module, as they are shipped and as the manual sets them up.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"

PORT=2514
NODE_PREFIX='nsenter --net=/run/netns/sen1'
TEST_TIMEOUT=600

# WRAPPER is a command that starts the gateway.
launch() { spawn "$1" "${WRAPPER[@]}" rebgw "${@:2}"; }

setup() {
	WRAPPER=()
	network sen1 eng1
	start_nodes
}

to_tcp() { in_node sen1 socat -u - "TCP:127.0.0.1:$PORT$*"; }

# metric NODE NAME: the value of its first sample.
metric() { rebgw status --spool "$1.spool" --prometheus | awk -v name="$2" '$0 ~ "^" name { print $NF; exit }'; }
metric_is() { [ "$(metric "$1" "$2")" = "$3" ]; }

test_syslog_that_is_ended_by_nuls_arrives_at_once() {
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT"
	printf '<14>one\0<11>two\n  at three\0<14>four\0' > in
	printf '%s\n' '<14>one' '<11>two#012  at three' '<14>four' > wanted
	spawn sen1 socat -u FILE:in,ignoreeof "TCP:127.0.0.1:$PORT"
	delivered wanted out
	metric_is sen1 rebgw_input_connections 1
}

test_each_input_shows_its_state_and_totals_also_after_a_stop() {
	local file='file:in' tcp="tcp://127.0.0.1:$PORT"
	start_edge --listen "$file" --listen "$tcp,framing=octets"
	{ counted one three; echo 'no count'; } | to_tcp
	wait_for 20 metric_is sen1 "rebgw_input_dropped_events_total.input=.$tcp" 1
	expect_match "$(rebgw status --spool sen1.spool)" \
		"error +$file: No such file.*$file +failing .*$tcp +up +0B +0 +2 +1"
	metric_is sen1 "rebgw_input_up.input=.$file" 0
	echo one > in
	wait_for 20 metric_is sen1 "rebgw_input_up.input=.$file" 1
	wait_for 20 metric_is sen1 "rebgw_input_received_events_total.input=.$file" 1
	stop sen1
	start_edge --listen "$tcp"
	stop sen1
	expect_eq "$(status sen1 '.inputs[] | [.name, .state, .received, .received_bytes, .dropped] | @tsv')" \
		"$tcp"$'\tstopped\t2\t8\t1'
}

test_a_stop_stores_more_than_its_memory_holds() {
	WRAPPER=(prlimit --data=$((20 << 20)))
	start_edge --listen "tcp://127.0.0.1:$PORT" --spool-size 1M --input-memory 4M
	start_crowd 30 400 2000
	expect_ge "$(< written)" 11000 "lines that the sockets hold"
	stop sen1
	metric_is sen1 rebgw_backlog_events "$(< written)"
}

# spool_in_memory SIZE
spool_in_memory() {
	mkdir sen1.spool
	mount -t tmpfs -o "size=$1" spool sen1.spool
	trap 'umount -l sen1.spool' EXIT
}

test_a_stop_leaves_the_spool_enough_of_the_disk_to_go_on() {
	local lost
	spool_in_memory 4M
	start_edge --listen "tcp://127.0.0.1:$PORT"
	start_crowd 8 400 2000
	wait_for 20 metric_is sen1 rebgw_spool_error 1
	kill "${GATEWAY_PID[sen1]}"
	expect_status 1 wait "${GATEWAY_PID[sen1]}"
	lost=$(sed -nE 's/.* lost ([0-9]+) events.*/\1/p' sen1.log)
	metric_is sen1 'rebgw_dropped_events_total.cause=.full' "$lost"
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT"
	echo next | to_tcp
	wait_for 60 grep -qsx next out
	expect_eq $(($(wc -l < out) - 1 + lost)) "$(< written)"
}

# A folder in memory offers an unfinished event no better place.
test_unfinished_events_are_given_up_and_counted_only_for_those_who_wait() {
	spool_in_memory 100M
	WRAPPER=(prlimit --data=$((20 << 20)))
	start_core --output file:out
	start_edge --listen "tcp://127.0.0.1:$PORT" --input-memory 4M
	start_crowd 1 1 1000000
	sleep 35
	finish_crowd
	wait_for 20 has_lines out 1

	start_crowd 3 1 1000000
	echo small | to_tcp
	wait_for 20 has_lines out 2
	wait_for 100 logged sen1 'left an event unfinished'
	finish_crowd
	wait_for 60 metric_is sen1 rebgw_input_connections 0
	expect_eq $(($(metric sen1 rebgw_input_received_events_total) +
		     $(metric sen1 rebgw_input_dropped_events_total))) 5
	wait_for 20 metric_is sen1 rebgw_backlog_events 0
	expect_eq "$(wc -c < out)" $((6 + ($(wc -l < out) - 1) * 1000000)) "bytes of whole events"
}

test_a_relp_event_that_is_given_up_gets_no_answer() {
	local i
	spool_in_memory 100M
	start_edge --listen "relp://127.0.0.1:$PORT" --input-memory 4M
	{ printf '1 open 0\n2 syslog 1000000 '; filler 999000; } > unfinished
	for i in 1 2; do
		spawn sen1 socat "FILE:unfinished,rdonly,ignoreeof!!CREATE:answers$i" "TCP:127.0.0.1:$PORT"
	done
	wait_for 100 grep -qs serverclose answers1 answers2
	! grep '^2 ' answers1 answers2 || fail "it was answered"
	metric_is sen1 rebgw_input_dropped_events_total 0
}

test_signs_of_life_to_many_relp_clients_leave_room_for_urgent_events() {
	local i
	start_edge --listen "relp://127.0.0.1:$PORT" --listen file:urgent,urgent --spool-size 128K
	{ echo '1 open 0'; seq -f "%.0f syslog 4000 $(filler 4000)" 2 40; } > frames
	for i in {1..6}; do
		spawn sen1 socat FILE:frames,rdonly,ignoreeof!!CREATE:answers "TCP:127.0.0.1:$PORT"
	done
	wait_for 20 metric_is sen1 rebgw_input_pushed_back 1
	sleep 65
	echo alarm > urgent
	wait_for 20 metric_is sen1 'rebgw_input_received_events_total.input=.file' 1
}

test_clients_beyond_the_limit_are_reported_and_served_later() {
	start_edge --listen "tcp://127.0.0.1:$PORT" --input-memory 4M
	start_crowd 520 1 100
	wait_for 20 logged sen1 'serves 512 clients, and more wait: raise --input-memory'
	metric_is sen1 rebgw_input_up 0
	finish_crowd
	wait_for 20 metric_is sen1 rebgw_backlog_events 520
	wait_for 20 metric_is sen1 rebgw_input_up 1
}

# as_nobody CAPABILITIES: the next gateway runs without root, with those of a unit.
as_nobody() {
	local granted=${1,,}
	granted=-all,+${granted// /,+}
	granted=${granted//cap_/}
	install -d -o nobody sen1.spool
	install -D "$(type -P rebgw)" bin/rebgw
	WRAPPER=(env PATH="$PWD/bin:$PATH" setpriv --reuid nobody --clear-groups
		 --inh-caps "$granted" --ambient-caps "$granted")
}

test_the_units_udp_input_holds_a_burst_and_keeps_no_privilege() {
	as_nobody "$(sed -n 's/^AmbientCapabilities=//p' \
		"$REB_TOP/packaging/systemd/rebgw-send.service.in")"
	start_edge --listen udp://127.0.0.1:514
	expect_match "$(< "/proc/${GATEWAY_PID[sen1]}/status")" $'CapPrm:\t0+400\n'
	filler 1000000 > burst
	kill -STOP "${GATEWAY_PID[sen1]}"
	in_node sen1 socat -u -b 500 FILE:burst UDP:127.0.0.1:514
	kill -CONT "${GATEWAY_PID[sen1]}"
	stop sen1
	expect_eq "$(metric sen1 rebgw_backlog_events)" 2000
}

test_a_udp_input_with_a_small_buffer_says_how_to_enlarge_it() {
	# Linux 6.1 shows it only in the first namespace.
	[ "$(nsenter -t 1 -n sysctl -n net.core.rmem_max)" -lt $((4 << 20)) ] ||
		skip "rmem_max is large enough"
	as_nobody CAP_NET_BIND_SERVICE
	start_edge --listen udp://127.0.0.1:514
	logged sen1 'instead of 8.00MiB.*rmem_max'
}

# start_rsyslog [SED SCRIPT]: with the manual's recipe for a site.
start_rsyslog() {
	need_command rsyslogd
	write_rsyslog edge 'module(load="imuxsock" SysSock.Use="off")' \
		"input(type=\"imuxsock\" socket=\"$PWD/log\" useSpecialParser=\"off\")" \
		"$(sed -n '/^    module(load="omrelp")/,/^$/p' "$REB_TOP/docs/gateway.md" | sed "${1:-}")"
	rm -f log
	spawn sen1 rsyslogd -n -iNONE -f edge.conf 2>> edge.log
	RSYSLOG=$!
	wait_for 20 test -S log
}

push_back_on_rsyslog() {
	events 1 2500 > in
	start_edge --listen "relp://127.0.0.1:$PORT" --spool-size 128K
	start_rsyslog "$@"
	# A queue that is filled beforehand gives the largest batches.
	kill -STOP "${GATEWAY_PID[sen1]}"
	logger -u log --rfc5424=notq -t test < in
	kill -CONT "${GATEWAY_PID[sen1]}"
	wait_for 20 metric_is sen1 rebgw_spool_full 1
}

drain_rsyslog() {
	start_core --output file:out
	logger -u log --rfc5424=notq -t test last
	wait_for 120 grep -qs ' last$' out
	grep -o 'event .*' out > got
}

test_rsyslog_repeats_nothing_under_push_back_even_with_its_default_timeout() {
	push_back_on_rsyslog 's/timeout="[0-9]*"//'
	sleep 100
	drain_rsyslog
	diff in got
}

test_a_restart_of_rsyslog_under_push_back_loses_only_the_event_in_its_hands() {
	push_back_on_rsyslog
	sleep 30
	kill "$RSYSLOG"
	wait "$RSYSLOG"
	start_rsyslog
	sleep 130
	drain_rsyslog
	expect_le "$(sort got | comm -3 in - | wc -l)" 1 "events that were lost or repeated"
}

run_tests "$@"
