#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw on the module. selftests/native/gateway_*_test.sh cover what needs none.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"

launch() { spawn "$1" rebgw "${@:2}"; }

two_nodes() {
	network sen1:10ms eng1:10ms
	start_nodes
}

# Starting jq would take the guest seconds.
reports() { [[ $(rebgw status --spool "$1.spool") =~ $2 ]]; }

# The sample logs if they are at hand, and made-up lines if not. logger drops CRs.
write_logs() {
	if [ -d "${REB_TEST_DATA:-}" ]; then
		awk 1 "$REB_TEST_DATA"/*.log
		# One alert a line, from an array that is indented by two.
		sed '1d; $d; s/^  },*$/}@/; s/^ *//' "$REB_TEST_DATA"/suricata*.json |
			tr -d '\n' | sed 's/}@/}\n/g'
	else
		note "REB_TEST_DATA names no folder: using made-up lines"
		events 1 2000
	fi | tr -d '\r' > in
}

# rsyslog_chain tcp|relp INPUT_MODULE ACTION: logger, rsyslog, both gateways, rsyslog.
rsyslog_chain() {
	local lines
	need_command rsyslogd
	write_logs
	lines=$(wc -l < in)
	reference_network
	shape "1 2" loss 5%
	start_nodes

	write_rsyslog core "module(load=\"$2\")" "input(type=\"$2\" address=\"127.0.0.1\" port=\"514\")" \
		"action(type=\"omfile\" file=\"$PWD/out\" template=\"text\")"
	write_rsyslog edge 'module(load="imuxsock" SysSock.Use="off")' 'module(load="omrelp")' \
		"input(type=\"imuxsock\" socket=\"$PWD/log\" useSpecialParser=\"off\")" \
		"action($3 target=\"127.0.0.1\" port=\"5514\" template=\"RSYSLOG_SyslogProtocol23Format\")"
	spawn eng1 rsyslogd -n -iNONE -f core.conf 2> core.log
	start_core --output "$1://127.0.0.1:514"
	start_edge --listen "$1://127.0.0.1:5514" --deadline 100ms
	spawn sen1 rsyslogd -n -iNONE -f edge.conf 2> edge.log
	wait_for 20 test -S log

	head -n $((lines / 2)) in | logger -u log --rfc5424=notq --size 100000 -t test
	wait_for 30 has_lines out 1
	cut_uplink 1
	tail -n +$((lines / 2 + 1)) in | logger -u log --rfc5424=notq --size 100000 -t test
	wait_for 60 has_lines out "$lines"
	cmp in out
	stop sen1 eng1
}

test_rsyslog_to_rsyslog_over_tcp_through_loss_and_a_cut() {
	rsyslog_chain tcp imtcp 'type="omfwd" protocol="tcp"'
}

test_rsyslog_to_rsyslog_over_relp_through_loss_and_a_cut() {
	rsyslog_chain relp imrelp 'type="omrelp" windowSize="1024"'
}

test_kill_9_at_both_ends_changes_nothing() {
	network sen1:5ms eng1:5ms
	shape 1 loss 2%
	start_nodes
	CRASH_PAUSE_MS=120 crash_loop "${REB_SEED:-1}" 12 300
}

test_large_and_multi_line_events_arrive_whole_in_either_direction() {
	two_nodes
	counted "{\"payload\": \"$(filler $((65536 - 15)))\"}" $'<11>Traceback:\n  one\n  two' \
		"<13>$(filler $((1048576 - 4)))" > in
	start sen1 receive --port 9 --output stdout,framing=octets --allow eng1 > out
	in_node eng1 rebgw send --listen stdin,framing=auto --to sen1:9 --spool eng1.spool < in
	delivered in out
	stop sen1
}

test_a_spool_fills_and_drains_and_does_so_again() {
	local round
	two_nodes
	start_edge --listen tcp://127.0.0.1:514 --spool-size 128K
	for round in 1 2; do
		events "${round}0000" "${round}3999" | tee -a in > part
		spawn sen1 socat -u FILE:part TCP:127.0.0.1:514
		wait_for 20 reports sen1 '[(]full[)]'
		start_core --output file:out
		delivered in out
		stop eng1
	done
	stop sen1
	reports sen1 'backlog +0 events.*received +8000 events.*dropped +0 full'
}

test_reloads_and_restarts_with_a_backlog_repeat_nothing() {
	two_nodes
	shape 1 rate 2mbit limit 50
	events 1 10000 > in
	start_core --output file:out
	start_edge --listen file:in
	wait_for 30 has_lines out 1
	mv out out.1
	kill -HUP "${GATEWAY_PID[@]}" "${REBD_PID[@]}"
	wait_for 30 has_lines out 1
	stop eng1 sen1
	expect_le "$(cat out.1 out | wc -l)" 9999 "lines before the restart"
	shape 1
	start_core --output file:out
	start_edge --listen file:in
	wait_for 60 has_lines out $((10000 - $(wc -l < out.1)))
	cat out.1 out | cmp in -
}

test_an_urgent_event_overtakes_a_backlog_on_a_slow_link() {
	local sent_ms
	two_nodes
	shape 1 rate 2mbit limit 50
	events 1 20000 > in
	start_core --output file:out
	start_edge --listen file:in --listen unix:log --deadline 200ms --urgent-severity alert
	wait_for 30 has_lines out 1
	logger -u log -p auth.alert intruder
	sent_ms=$(now_ms)
	wait_for 30 grep -q intruder out
	expect_within $(($(now_ms) - sent_ms)) 1000 "ms for the urgent event"
	expect_le "$(grep -n intruder out | cut -d: -f1)" 19000 "its line"
}

test_events_wait_for_rebd_and_outlive_a_reboot_of_the_core() {
	network sen1 eng1 eng2
	write_config
	events 1 100 > in
	start_core --output file:out
	start_edge --listen file:in --to eng2:9
	start_rebd sen1
	start_rebd eng1
	delivered in out

	cut_uplink 2
	crash eng1
	stop_rebd eng1 KILL
	events 101 200 >> in
	start_rebd eng1 --reset
	start_core --output file:out
	heal
	delivered in out

	start_rebd eng2
	start eng2 receive --port 9 --output file:out2
	delivered in out2
}

run_tests "$@"
