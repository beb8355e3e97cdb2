#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Real nodes beside a router that replays handshakes, or a relay that misbehaves.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# start_events WARMUP
start_events() { start_stream sen1 eng1 --deadline 50ms --warmup "$1"; }

stop_events() {
	finish_stream
	expect_within "$(figure received max_ms)" 50 "the worst latency in ms"
}

# check_replays [spoofed]: 1,000 a second, or fewer where that would take all of a slow CPU.
check_replays() {
	local replayer keys sent sent_bytes answered_bytes
	network sen1:10ms eng1:10ms
	start_nodes
	spawn router replay 10.0.1.2 $((1000 / REB_PATIENCE ** 2)) $((60 * REB_PATIENCE ** 2)) "$@" > replay.log
	replayer=$!
	wait_for 10 test -s replay.log

	start_events 200ms
	keys=$(counter eng1 keys_installed)
	sleep 1.5
	exact_clock || wait_for 10 counter_reaches eng1 handshakes_received 500
	stop_events
	expect_eq "$(counter eng1 keys_installed)" "$keys" "keys installed"
	expect_ge "$(counter eng1 handshakes_received)" 500 "handshake packets that reached rebd"

	stop_rebd sen1
	start_rebd sen1 --reset
	start_events 0
	stop_events
	expect_within "$(figure sent connect_ms)" 1000 "ms for a new handshake"

	kill "$replayer"
	wait "$replayer"
	read -r sent sent_bytes answered_bytes < <(tail -n 1 replay.log)
	expect_le "$answered_bytes" "$sent_bytes" "bytes in answer to $sent replays"
	expect_le "$(wc -l < rebd-eng1.log)" 20 "lines in the log"
}

test_replayed_handshakes_harm_no_session_and_are_not_amplified() { check_replays; }
test_replayed_handshakes_from_the_peers_address_harm_no_session() { check_replays spoofed; }

# check_relay COMMAND...: the relay has the fastest route until the command runs on it.
# The only direct route is from uplink 2 to uplink 4, and takes 30 ms; more on a slow
# kernel, where relaying itself takes time.
check_relay() {
	local slow=$((15 * REB_PATIENCE))ms
	network sen1:5ms "sen1:$slow" eng1:5ms "eng1:$slow" sen2:2ms
	router_drop 'ip saddr { 10.0.1.2, 10.0.3.2 } ip daddr != 10.0.5.2' \
		'ip daddr { 10.0.1.2, 10.0.3.2 } ip saddr != 10.0.5.2'
	start_nodes
	start_events 2s
	sleep 1
	exact_clock || wait_for 5 counter_reaches sen2 relayed_bytes 20000
	expect_ge "$(counter sen2 relayed_bytes)" 20000 "bytes relayed while it behaves"
	in_node sen2 "$@"
	sleep 2
	stop_events
	exact_clock || return 0
	expect_le "$(figure received min_ms)" 15 "the latency through the relay in ms"
	expect_eq "$(figure sent relayed)" false "whether the best route still has the relay"
}

# check_relay_rule RULE: for what the relay sends to eng1.
check_relay_rule() {
	check_relay nft "add table ip faults
		add chain ip faults out { type filter hook output priority 0; }
		add rule ip faults out ip daddr { 10.0.3.2, 10.0.4.2 } $1"
}

test_a_relay_that_drops_packets_only_loses_its_place() { check_relay_rule drop; }

test_a_relay_that_drops_all_but_probes_only_loses_its_place() {
	check_relay_rule 'meta length > 300 drop'
}

test_a_relay_that_alters_packets_only_loses_its_place() {
	check_relay_rule 'udp checksum set 0 @th,320,32 set 0x55555555'
	expect_ge "$(counter eng1 drop_bad_mac)" 1 "altered packets"
}

test_a_relay_that_delays_packets_only_loses_its_place() {
	check_relay tc qdisc change dev up5 root netem delay 300ms
}

run_tests "$@"
