#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebd as a service: reloads, the control socket, metrics, readiness and privileges.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

capabilities() { awk '/^Cap(Prm|Eff)/ { print $2 }' "/proc/${REBD_PID[$1]}/status" | sort -u; }

test_a_reload_applies_the_difference_and_disturbs_no_channel() {
	network sen1:5ms sen1:5ms eng1:5ms sen2:5ms
	write_config
	mv config/nodes.cfg full
	sed '/^sen2/d; s/ 10.0.2.2:7000//' full > config/nodes.cfg
	start_rebd sen1
	start_rebd eng1
	start_stream sen1 eng1 --deadline 50ms --rate 40
	expect_reload eng1 0 0 0

	cp full config/nodes.cfg
	start_rebd sen2
	expect_reload eng1 1 1 0
	expect_reload sen1 1 0 0
	wait_for 10 routes_up sen1 eng1 4

	sed -i '/^sen2/d; s/ 10.0.1.2:7000/ -/' config/nodes.cfg
	kill -HUP "${REBD_PID[sen1]}"
	wait_for 5 routes_up sen1 eng1 1
	expect_reload eng1 0 1 1
	finish_stream
	expect_within "$(figure received max_ms)" 50 "worst latency"
	expect_eq "$(grep -c 'eng1: session is up' rebd-sen1.log)" 1 sessions
}

reloads() { grep -c 'reloaded:' rebd-sen1.log; }

test_a_burst_of_signals_shares_reloads_and_loses_no_change() {
	local i began_ms
	network sen1 eng1
	write_config
	start_rebd sen1
	began_ms=$(now_ms)
	for i in {1..30}; do
		printf 'sen1 10.0.1.2:7000\neng1 10.0.2.2:7000 name=core%d\n' "$i" > next
		mv next config/nodes.cfg
		kill -HUP "${REBD_PID[sen1]}"
	done
	wait_for 10 in_node sen1 rebconf routes core30
	expect_le "$(reloads)" $((($(now_ms) - began_ms) / 450 + 1)) "reloads, half a second apart"
}

requests_wait() { [ "$(in_node sen1 grep -c '@rebd-' /proc/net/unix)" -gt "$1" ]; }

test_clients_that_ask_together_share_reloads_and_all_get_an_answer() {
	local i clients=()
	network sen1 eng1
	write_config
	# Enough for a reload to take longer than accepting a client does.
	awk 'BEGIN { for (i = 2; i < 1000; i++) printf "sen%d 0.0.0.0:7000\n", i }' >> config/nodes.cfg
	start_rebd sen1
	kill -STOP "${REBD_PID[sen1]}"
	for i in {1..8}; do
		in_node sen1 rebconf reload > "reply$i" &
		clients+=($!)
	done
	wait_for 20 requests_wait 8
	kill -CONT "${REBD_PID[sen1]}"
	for i in "${clients[@]}"; do
		wait "$i"
	done
	expect_eq "$(cat reply? | grep -c '^reloaded')" 8 answers
	expect_within "$(reloads)" 3 reloads
}

test_a_bad_file_is_rejected_whole() {
	network sen1:5ms eng1:5ms sen2
	start_nodes
	start_stream sen1 eng1 --rate 20
	cp config/nodes.cfg good
	sed -i '/^sen1/d; /^sen2/s/7000/70000/' config/nodes.cfg
	expect_match "$(reload eng1)" '"ok":false.*nodes.cfg:2: '
	expect_match "$(status eng1)" '"reload_error":"[^"]*nodes.cfg:2: '
	expect_logged eng1 'nodes.cfg:2: .*the old configuration stays'

	# The module has the last word, as another program may hold the port.
	spawn eng1 socat -u UDP-RECV:7001 /dev/null
	wait_for 5 in_node eng1 grep -q :1B59 /proc/net/udp
	sed '/^sen1/d; /^eng1/s/7000/7001/' good > config/nodes.cfg
	expect_match "$(reload eng1)" '"ok":false.*nodes.cfg:1: '

	cp good config/nodes.cfg
	expect_reload eng1 0 0 0
	[[ $(status eng1) != *reload_error* ]] || fail "the error outlived its cure"
	finish_stream
}

test_two_peers_can_swap_names() {
	network eng1 sen1 sen2
	write_config
	sed -i '/^eng1/s/$/ name=core/; /^sen1/s/$/ name=paris/; /^sen2/s/$/ name=rome/' config/nodes.cfg
	spawn eng1 rebd --node CORE --config config 2> rebd-eng1.log
	wait_for_rebd eng1
	start_rebd sen2
	sed -i 's/paris/x/; s/rome/paris/; s/=x/=rome/' config/nodes.cfg
	expect_reload eng1 0 2 0
	spawn sen2 rebcat -l 5000 > out
	wait_for_listener sen2 5000
	in_node eng1 rebcat paris 5000 <<< hello
	expect_logged eng1 'sen2 \(paris\): session is up'
	expect_peer eng1 sen2 '"differing":\["sen2"]'
}

test_the_control_socket_refuses_strangers_and_nonsense() {
	network sen1 eng1
	write_config
	start_rebd sen1
	expect_match "$(status sen1)" "\"node\":\"sen1\",\"config\":\"$PWD/config\".*\"peers\":\[]"
	expect_match "$(control sen1 '{"command": "dance"}')" '"ok":false.*unknown command'
	expect_match "$(control sen1 '[1')" '"ok":false'
	expect_match "$(control sen1 "$(printf '%6000s' x)" 2>&1)" '"ok":false|reset'
	expect_match "$(control sen1 '{"command": "status", "later": 1}')" '"ok":true'
	control sen1 '{"command": "reload"}' setpriv --reuid 65534 > stranger 2>&1 || :
	expect_match "$(< stranger)" 'only from root|Broken pipe'
	expect_status 1 logged sen1 reloaded
}

test_metrics_are_on_loopback_and_pass_promtool() {
	need_command curl
	pair_network
	start_nodes --metrics "$METRICS_PORT"
	connects sen1 eng1
	scrape sen1 > metrics
	grep -x "reb_messages_sent_total $(counter sen1 messages_sent)" metrics
	grep -xE 'reb_peer_messages_sent_total\{peer="eng1"\} 2[0-9]' metrics
	grep -x 'reb_route_up{peer="eng1",local="0",relay="",remote="0"} 1' metrics
	grep -x 'rebd_sessions 1' metrics
	expect_ge "$(awk '/^reb_route_rtt_seconds/ { print $2 }' metrics)" 0.020 "round trip"
	expect_status 7 in_node eng1 curl -s --noproxy '*' "http://10.0.1.2:$METRICS_PORT/metrics"
	need_command promtool
	scrape sen1 | promtool check metrics
}

test_systemd_hears_when_rebd_is_ready_reloads_and_stops() {
	network sen1 eng1
	write_config
	socat -u UNIX-RECV:notify - > heard &
	wait_for 5 test -S notify
	NOTIFY_SOCKET=$PWD/notify launch_rebd sen1
	wait_for 20 grep -q READY=1 heard
	expect_eq "$(routes sen1 eng1 && echo configured)" configured
	kill -HUP "${REBD_PID[sen1]}"
	expect_logged sen1 reloaded
	stop_rebd sen1
	wait_for 5 grep -q STOPPING heard
	expect_match "$(< heard)" '^READY=1RELOADING=1.*READY=1STOPPING=1$'
}

test_rebd_keeps_only_the_capabilities_that_it_needs() {
	pair_network
	write_config
	sed -i '/^eng1/s/7000/443/' config/nodes.cfg
	start_nodes
	connects sen1 eng1
	expect_eq "$(capabilities sen1)" 0000000000001000 "CAP_NET_ADMIN alone"
	expect_eq "$(capabilities eng1)" 0000000000001400 "with CAP_NET_BIND_SERVICE"
	expect_match "$(< "/proc/${REBD_PID[sen1]}/status")" 'NoNewPrivs:.1'

	stop_rebd sen1
	chown -R 65534 config
	start_rebd sen1
	expect_eq "$(capabilities sen1)" 0000000000001004 "with CAP_DAC_READ_SEARCH"
	expect_reload sen1 0 0 0
}

test_rebd_runs_as_a_plain_user_with_one_capability() {
	local as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
	pair_network
	write_config
	cp "$(command -v rebd)" .
	start_rebd eng1
	chown -R 65534 config
	expect_status 1 in_node sen1 "${as_user[@]}" ./rebd --node sen1 --config config 2> refused.log
	expect_match "$(< refused.log)" 'needs CAP_NET_ADMIN'
	spawn sen1 "${as_user[@]}" --inh-caps +net_admin --ambient-caps +net_admin \
		./rebd --node sen1 --config config 2> rebd-sen1.log
	wait_for_rebd sen1
	connects sen1 eng1
}

run_tests "$@"
