#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Nodes of a release and of today in one overlay, each on its own module.
# shellcheck source=selftests/compat/lib.sh
. "$(dirname "$0")/../lib.sh"

# start_mixed NODE...: these are the release's, and the others today's.
start_mixed() {
	local node wanted
	use_released_module_and_programs "$@"
	start_nodes
	for node in "${NODES[@]}"; do
		wanted=today
		[[ " $* " != *" $node "* ]] || wanted=released
		expect_eq "$(module_of "$node")" "$wanted" "the module of $node"
	done
}

# exchange FROM TO: back too, and in plaintext. The deadline brings repair blocks.
exchange() {
	head -c 150000 /dev/urandom > random
	transfer "$1" "$2" random --deadline 50ms
	transfer "$2" "$1" random --deadline 50ms
	transfer "$1" "$2" random --plaintext
	transfer "$2" "$1" random --plaintext
}

# directly CALLER CALLED, of which sen1 is the release's
directly() {
	local node
	network sen1:10ms sen1:15ms eng1:10ms
	shape "1 2" loss 10% duplicate 2% reorder 5%
	start_mixed sen1
	exchange "$1" "$2"
	for node in sen1 eng1; do
		expect_ge "$(counter "$node" segments_repaired)" 1 "segments repaired at $node"
		expect_eq "$(counter "$node" drop_malformed)" 0 "malformed packets at $node"
	done
}

test_the_release_calls_today_under_loss() { directly sen1 eng1; }
test_today_calls_the_release_under_loss() { directly eng1 sen1; }

# relayed NODE...: the release's. sen1 calls eng1, and sen2 is the relay.
relayed() {
	network sen1:10ms eng1:10ms sen2:5ms
	shape "1 2" loss 5%
	block_direct sen1 eng1
	start_mixed "$@"
	exchange sen1 eng1
	expect_ge "$(counter sen2 relayed_bytes)" 600000 "relayed bytes"
}

test_the_release_calls_today_through_todays_relay() { relayed sen1; }
test_today_calls_the_release_through_a_released_relay() { relayed eng1 sen2; }
test_todays_nodes_talk_through_a_released_relay() { relayed sen2; }
test_released_nodes_talk_through_todays_relay() { relayed sen1 eng1; }

# gateways NODE: the release's. Each end is killed once, so it must resume with the other.
gateways() {
	local edge=(--listen file:in --listen "file:alerts,urgent")
	network sen1:10ms eng1:10ms
	shape 1 loss 5%
	start_mixed "$1"
	events 1 1000 > in
	events 1 3 alert > alerts
	start_core --output file:out
	start_edge "${edge[@]}"
	wait_for 60 has_lines out 1003

	events 1001 2000 >> in
	crash eng1
	start_core --output file:out
	wait_for 60 has_lines out 1004
	crash sen1
	events 2001 3000 >> in
	events 4 6 alert >> alerts
	start_edge "${edge[@]}"
	wait_for 60 has_lines out 3006
	stop sen1 eng1
	grep ^event out | cmp in -
	grep -v ^event out | cmp alerts -
}

test_a_released_gateway_sends_to_todays() { gateways sen1; }
test_todays_gateway_sends_to_a_released_one() { gateways eng1; }

run_tests "$@"
