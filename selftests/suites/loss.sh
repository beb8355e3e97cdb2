#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Files cross a network that loses, reorders and repeats packets, byte for byte.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# bad_network LOSS: on every path, with reordering and duplication.
bad_network() {
	network sen1:10ms sen1:15ms eng1
	shape "1 2" loss "$1" duplicate 5% reorder 10%
	start_nodes
}

# transfer_both_modes FILE
transfer_both_modes() {
	transfer sen1 eng1 "$1"
	transfer sen1 eng1 "$1" --plaintext
}

# random_and_empty LOSS
random_and_empty() {
	bad_network "$1"
	head -c 200000 /dev/urandom > random
	transfer_both_modes random
	: > empty
	transfer_both_modes empty
	expect_ge "$(counter eng1 drop_replay)" 1 "duplicates dropped"
}

test_random_and_empty_input_at_no_loss() { random_and_empty 0%; }
test_random_and_empty_input_at_5_percent_loss() { random_and_empty 5%; }
test_random_and_empty_input_at_30_percent_loss() { random_and_empty 30%; }

test_sample_logs_at_each_loss() {
	local loss
	need_test_data
	cat "$REB_TEST_DATA"/* > samples
	bad_network 0%
	for loss in 0% 5% 30%; do
		shape "1 2" loss "$loss" duplicate 5% reorder 10%
		transfer_both_modes samples
	done
}

test_repair_blocks_recover_losses_when_the_deadline_is_short() {
	reference_network
	shape "1 2" loss 5%
	start_nodes
	start_stream sen1 eng1 --deadline 50ms --warmup 1s
	sleep $((3 * REB_PATIENCE))
	finish_stream
	expect_ge "$(counter sen1 packets_lost)" 1 "packets lost"
	expect_ge "$(counter sen1 repair_blocks_sent)" 1 "repair blocks"
	expect_ge "$(counter eng1 segments_repaired)" 1 "segments repaired"
	if exact_clock; then
		expect_ge "$(counter eng1 segments_repaired)" \
			$((10 * $(counter eng1 segments_recovered))) "repaired, against resent"
	fi
}

run_tests "$@"
