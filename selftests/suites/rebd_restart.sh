#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Daemons die, nodes reboot, and the network goes away.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# stream_advances [MESSAGES]
stream_advances() {
	wait_for 10 counter_reaches eng1 messages_received \
		$(($(counter eng1 messages_received) + ${1:-30}))
}

test_channels_fail_over_without_daemons_and_new_ones_adopt_them() {
	local node keys
	reference_network
	start_nodes
	start_stream sen1 eng1 --rate 40
	wait_for 10 routes_up sen1 eng1 2 sen2
	wait_for 10 routes_up eng1 sen1 2 sen2
	for node in "${NODES[@]}"; do
		stop_rebd "$node" KILL
	done
	cut_uplink 1
	stream_advances
	block_direct sen1 eng1
	stream_advances

	keys=$(counter sen1 keys_installed)
	start_nodes
	expect_logged sen1 'ready: 2 peers, 2 sessions adopted'
	stream_advances
	expect_within "$(counter sen1 keys_installed)" "$keys" "keys after the restart"
	heal
	wait_for 10 routes_up sen1 eng1 6
	finish_stream
	expect_within "$(figure received max_ms)" 500 "worst latency"
}

test_a_stream_resumes_within_5_seconds_of_a_2_minute_outage() {
	local healed
	pair_network
	start_nodes
	start_stream sen1 eng1 --rate 5
	cut_uplink 1
	sleep 120
	expect_logged sen1 'eng1: route from 10.0.1.2:7000 to 10.0.2.2:7000 is down$'
	heal
	healed=$(now_ms)
	wait_for 10 counter_reaches eng1 messages_received 590
	expect_within $(($(now_ms) - healed)) 5000 "time to resume"
	expect_logged sen1 'eng1: route .* is up again'
	finish_stream
}

# reboot NODE PID...: the processes die, with no word to the peer.
reboot() {
	cut_uplink "${NODE_UPLINKS[$1]% }"
	stop_rebd "$1" KILL
	kill -KILL "${@:2}"
	recreate_node "$1"
	heal
	start_rebd "$1"
}

# expect_reset PID sent|received
expect_reset() {
	local returned
	returned=$(now_ms)
	expect_status 1 wait "$1"
	expect_within $(($(now_ms) - returned)) 5000 "time until the reset"
	expect_match "$(figure "$2" error)" ECONNRESET
}

test_a_sender_learns_of_its_peers_reboot_within_5_seconds() {
	pair_network
	start_nodes
	start_stream sen1 eng1 --rate 20
	reboot eng1 "$STREAM_RECEIVER"
	expect_reset "$STREAM_SENDER" sent
	expect_logged sen1 'eng1: has restarted'
	connects sen1 eng1
}

test_a_node_reboots_with_its_clock_years_back_and_meets_deadlines() {
	[ -n "${REB_GUEST:-}" ] || skip "sets the clock, so only in the guest"
	pair_network
	start_nodes --rekey-interval 2s
	start_stream sen1 eng1 --rate 20
	trap 'date -s "+10 years" > /dev/null' EXIT
	date -s "-10 years" > /dev/null
	reboot sen1 "$STREAM_SENDER"
	expect_reset "$STREAM_RECEIVER" received
	start_stream sen1 eng1 --deadline 50ms --rate 50
	wait_for 10 counter_reaches sen1 keys_installed 2
	finish_stream
	expect_within "$(figure sent late)" 0 "late messages"
	expect_within "$(figure received max_ms)" 50 "worst latency"
}

test_a_peer_whose_daemon_starts_late_is_reached() {
	pair_network
	write_config
	start_rebd sen1
	spawn sen1 traffic send --count 5 eng1 5001 > sent.log
	sleep 12
	start_rebd eng1
	in_node eng1 traffic receive --timeout $((4 * REB_PATIENCE))s 5001 > received.log
	expect_logged sen1 'eng1: answers again'
}

test_a_namespace_has_one_daemon_and_keeps_its_session_until_reset() {
	pair_network
	start_nodes
	start_stream sen1 eng1 --rate 20
	expect_status 1 in_node sen1 rebd --node sen1 --config config --reset 2> second.log
	expect_match "$(< second.log)" 'another rebd runs'
	stop_rebd sen1
	expect_status 1 in_node sen1 rebd --node eng1 --config config 2> other.log
	expect_match "$(< other.log)" 'this network namespace is sen1'
	stream_advances 10

	start_rebd sen1 --rekey-interval 1s
	wait_for 15 counter_reaches eng1 keys_installed 3
	stop_rebd sen1
	start_rebd sen1 --reset
	expect_status 1 wait "$STREAM_SENDER"
	expect_match "$(figure sent error)" ENETDOWN
	expect_reset "$STREAM_RECEIVER" received
}

run_tests "$@"
