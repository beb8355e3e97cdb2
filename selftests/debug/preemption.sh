#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# On PREEMPT_RT, a task that is sealing or opening packets loses its CPU to another that
# does the same. Both use that CPU's buffers.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

BULK_MESSAGES=100

# interrupt_bulk [ARGUMENT OF "traffic send"]...: a paced stream has real-time priority,
# and a bulk one has not. They share no node, so no peer's lock keeps them apart.
interrupt_bulk() {
	local receiver node
	expect_match "$(uname -v)" PREEMPT_RT "the kernel"
	taskset -pc 0 "$BASHPID"
	start_nodes
	start_stream sen2 eng2 --rate 200
	spawn eng1 traffic receive 5002 > bulk.log
	receiver=$!
	in_node sen1 traffic send --size 60000 --count "$BULK_MESSAGES" "$@" eng1 5002
	wait "$receiver"
	finish_stream
	for node in "${NODES[@]}"; do
		expect_eq "$(counter "$node" drop_bad_mac)" 0 "damaged packets at $node"
		expect_eq "$(counter "$node" drop_malformed)" 0 "malformed packets at $node"
	done
}

test_a_preempted_sender_keeps_its_packets_whole() {
	network sen1 eng1 sen2 eng2
	interrupt_bulk --encrypt
}

test_a_preempted_relay_keeps_its_packets_whole() {
	network sen1 eng1 sen2 eng2 sen3
	block_direct sen1 eng1
	interrupt_bulk
}

run_tests "$@"
