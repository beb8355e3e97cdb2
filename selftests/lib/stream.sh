# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# A checked stream of messages that runs while a test disturbs the network.
# The traffic tool's reports are left in sent.log and received.log.

# start_stream FROM TO [ARGUMENT OF "traffic send"]...: returns once it flows.
# STREAM_PLAINTEXT=1 leaves it unencrypted.
start_stream() {
	local timeout=$((TEST_TIMEOUT * REB_PATIENCE))s encrypt=(--encrypt)
	[ -z "${STREAM_PLAINTEXT:-}" ] || encrypt=()
	rm -f started
	spawn "$2" traffic receive --timeout $timeout 5001 > received.log
	STREAM_RECEIVER=$!
	spawn "$1" traffic send --timeout $timeout --started started "${encrypt[@]}" \
		--rate $((127 / REB_PATIENCE)) "${@:3}" "$2" 5001 > sent.log
	STREAM_SENDER=$!
	wait_for 35 test -s started
}

# Ends the stream, and fails unless all of it arrived once, in order and intact.
finish_stream() {
	kill "$STREAM_SENDER"
	wait "$STREAM_SENDER" || fail "the stream's sender failed"
	wait "$STREAM_RECEIVER" || fail "the stream's receiver failed"
	expect_eq "$(figure received messages)" "$(figure sent messages)" "messages received"
	expect_ge "$(figure received messages)" 1 "messages received"
}

# figure sent|received NAME: a number from that end's report.
figure() {
	[[ $(< "$1.log") =~ \"$2\":\ *([^,\}]*) ]] && echo "${BASH_REMATCH[1]}"
}
