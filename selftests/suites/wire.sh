#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What someone on the path can see, and what comes of altered and replayed packets.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

setup() {
	network sen1:1ms eng1:1ms sen2:1ms
	write_config
}

# captured_marks [REBCAT ARGUMENT]...: how often the router saw the text of a transfer.
captured_marks() {
	local capture
	spawn router tcpdump -Z root -i any --immediate-mode -s 2000 -B 16384 -w capture udp \
		2> tcpdump.log
	capture=$!
	wait_for 20 grep -q listening tcpdump.log
	transfer sen1 eng1 text "$@"
	kill "$capture"
	wait "$capture"
	rm tcpdump.log
	expect_ge "$(stat -c %s capture)" "$(stat -c %s text)" "bytes captured"
	grep -ac confidential capture || :
}

test_a_capture_shows_no_plaintext_of_an_encrypted_channel() {
	local marks
	need_command tcpdump
	start_nodes
	seq -f "confidential event %g" 500 > text
	shopt -s inherit_errexit
	marks=$(captured_marks --plaintext)
	expect_ge "$marks" 400 "lines seen without encryption"
	marks=$(captured_marks)
	expect_eq "$marks" 0 "lines seen on a direct route"
	block_direct sen1 eng1
	marks=$(captured_marks)
	expect_eq "$marks" 0 "lines seen around the relay"
}

# dropped_at NODE: it drops and counts copies of what it was sent, altered or not.
dropped_at() {
	local address replays
	address=$(uplink_address "${NODE_UPLINKS[$1]% }")
	expect_eq "$(counter "$1" drop_bad_mac)" 0 "bad MACs before"
	replays=$(counter "$1" drop_replay)

	in_node router resend "$address" 40 altered
	wait_for 5 counter_reaches "$1" drop_bad_mac 40
	expect_eq "$(counter "$1" drop_replay)" "$replays" "replays among altered packets"
	# The copy of a packet that found no memory would not be a replay.
	spared in_node router resend "$address" 40 same
	wait_for 5 counter_reaches "$1" drop_replay $((replays + 40))
	expect_eq "$(counter "$1" drop_bad_mac)" 40 "bad MACs"
}

test_altered_and_replayed_encrypted_packets_are_dropped_and_counted() {
	start_nodes
	start_stream sen1 eng1
	dropped_at eng1
	finish_stream
}

test_altered_and_replayed_authenticated_packets_are_dropped_and_counted() {
	start_nodes
	STREAM_PLAINTEXT=1 start_stream sen1 eng1
	dropped_at eng1
	finish_stream
}

test_the_relay_drops_altered_and_replayed_packets_itself() {
	block_direct sen1 eng1
	start_nodes
	start_stream sen1 eng1
	dropped_at sen2
	finish_stream
	expect_eq "$(counter eng1 drop_bad_mac)" 0 "bad MACs past the relay"
	expect_eq "$(counter eng1 drop_replay)" 0 "replays past the relay"
}

test_a_wrong_key_gives_no_session_and_a_log_line_that_names_the_peer() {
	sed -i -E "s/^(eng1\s+).*/\1$(printf '%064x' 12345678)/" config/keys_sen1.cfg
	start_nodes
	spawn eng1 rebcat -l 5000 > received
	spawn sen1 rebcat eng1 5000 <<< "never"
	wait_for 10 grep -qE 'sen1.*key|key.*sen1' rebd-eng1.log
	sleep 2
	expect_status 1 has_session sen1 eng1
	expect_status 1 has_session eng1 sen1
	expect_eq "$(< received)" "" "what arrived"
}

run_tests "$@"
