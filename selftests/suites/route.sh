#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Uplinks and routes fail in every way, and nothing is lost.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

shield_packets on
trap 'shield_packets off' EXIT

pause() { sleep $(($1 * REB_PATIENCE)); }

# route_total FIELD CONDITION: sums a field of sen1's routes to eng1, as awk sees them.
route_total() {
	routes sen1 eng1 | awk "
		{ local = \$1; relay = \$2; up = \$4 == \"up\"; in_use = \$5; lost = \$10 }
		$2 { total += $1 }
		END { print total + 0 }"
}

uses_route() { [ "$(route_total in_use "$1")" -gt 0 ]; }
knows_route() { [ "$(route_total up "$1")" -gt 0 ]; }

start_reference() {
	reference_network
	start_nodes
}

test_each_uplink_is_cut_in_turn_and_used_again() {
	local n
	start_reference
	start_stream sen1 eng1 --deadline 50ms --warmup 2s
	for n in 1 2 3 4; do
		cut_uplink "$n"
		pause 1
		heal
		pause 3
	done
	uses_route 'local == 0 && relay == "-"' || fail "the fastest uplink is not in use"
	finish_stream
	expect_within "$(figure received max_ms)" 50 "worst latency"
}

test_every_direct_route_is_cut_under_a_stream() {
	start_reference
	start_stream sen1 eng1 --warmup 2s
	block_direct sen1 eng1
	pause 2
	finish_stream
	expect_ge "$(counter sen2 relayed_packets)" 100 "relayed packets"
	expect_within "$(figure received max_ms)" 300 "worst latency"
}

test_every_direct_route_is_blocked_before_the_first_handshake() {
	reference_network
	block_direct sen1 eng1
	start_nodes
	head -c 100000 /dev/urandom > random
	transfer sen1 eng1 random
	expect_ge "$(counter sen2 relayed_bytes)" 100000 "relayed bytes"
	expect_eq "$(route_total up 'relay == "-"')" 0 "direct routes that are up"
}

test_the_first_uplinks_are_dead_before_the_first_handshake() {
	reference_network
	cut_uplink 1
	cut_uplink 3
	start_nodes
	start_stream sen1 eng1
	pause 1
	finish_stream
	expect_within "$(figure sent connect_ms)" 3000 "time to connect"
}

test_a_route_fails_in_one_direction() {
	local way
	start_reference
	start_stream sen1 eng1 --warmup 2s
	for way in out in; do
		cut_uplink 1 "$way"
		pause 2
		heal
		pause 3
	done
	finish_stream
	expect_within "$(figure received max_ms)" 200 "worst latency"
}

test_one_uplink_only_sends_and_the_other_only_receives() {
	network sen1:10ms sen1:15ms eng1
	start_nodes
	start_stream sen1 eng1 --warmup 2s
	cut_uplink 1 in
	cut_uplink 2 out
	pause 3
	finish_stream
	expect_within "$(figure received max_ms)" 1000 "worst latency"
}

test_a_slow_route_neither_looks_lossy_nor_delays_the_stream() {
	network sen1:5ms sen1:150ms eng1
	start_nodes
	start_stream sen1 eng1 --warmup 2s
	pause 3
	knows_route 'local == 1' || fail "the slow route is not up"
	finish_stream
	expect_within "$(figure received max_ms)" 10 "worst latency"

	head -c 1000000 /dev/urandom > random
	transfer sen1 eng1 random
	routes sen1 eng1 > routes.log
	expect_within "$(route_total lost 1)" 0 "packets reported lost"
	expect_within "$(counter sen1 retransmitted_blocks)" 0 "retransmissions"
}

test_large_messages_flow_again_after_the_mtu_shrinks() {
	start_reference
	start_stream sen1 eng1 --size 10000 --rate $((30 / REB_PATIENCE)) --warmup 2s
	drop_larger_than 1000
	pause 6
	drop_larger_than 600
	pause 6
	finish_stream
	expect_ge "$(counter sen1 segments_recut)" 1 "segments cut again"
	expect_within "$(figure received max_ms)" 5000 "worst latency"
	expect_eq "$(in_node eng1 nstat -asz IpReasmReqds | awk 'END { print $2 }')" 0 "IP fragments"
}

test_each_packet_leaves_from_its_own_uplinks_address() {
	reference_network
	in_node router nft -f - <<-END
		table ip audit { chain sources {
			type filter hook prerouting priority 0
			iifname . ip saddr != { up1 . 10.0.1.2, up2 . 10.0.2.2, up3 . 10.0.3.2,
						up4 . 10.0.4.2, up5 . 10.0.5.2 } counter
		}; }
	END
	start_nodes
	start_stream sen1 eng1 --deadline 50ms
	wait_for 5 knows_route 'local == 1 && relay == "-"'
	wait_for 5 knows_route 'local == 1 && relay == "sen2"'
	finish_stream
	expect_match "$(in_node router nft list table ip audit)" "packets 0 " "strays"
}

test_a_backup_uplink_carries_only_probes_while_another_works() {
	local before
	network sen1:20ms sen1:5ms eng1
	write_config
	sed -i '/^sen1/s/$/ backup/' config/nodes.cfg
	start_nodes
	start_stream sen1 eng1 --deadline 50ms --warmup 2s
	before=$(uplink_bytes 2)
	pause 2
	expect_within $(($(uplink_bytes 2) - before)) 5000 "bytes on the backup"

	cut_uplink 1
	wait_for 5 uses_route 'local == 1'
	heal
	wait_for 10 uses_route 'local == 0'
	pause 1
	before=$(uplink_bytes 2)
	pause 2
	expect_within $(($(uplink_bytes 2) - before)) 5000 "bytes on the backup, later"
	finish_stream
}

test_a_node_with_relaying_off_forwards_nothing() {
	network sen1 eng1 sen2
	block_direct sen1 eng1
	write_config
	start_rebd sen2 --no-relay
	start_rebd eng1
	start_rebd sen1
	spawn eng1 rebcat -l 5000 > received
	spawn sen1 rebcat eng1 5000 <<< "held up"
	wait_for 10 counter_reaches sen2 drop_relay_off 1
	expect_eq "$(counter sen2 relayed_packets)" 0 "relayed packets"
	expect_status 1 has_session sen1 eng1
	heal
	wait_for 10 grep -q "held up" received
}

run_tests "$@"
