# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For selftests/bench/measure.sh: the lossy scenario through two gateways.

launch() { spawn "$1" rebgw "${@:2}"; }

# percentile FILE FRACTION
percentile() {
	sort -n "$1" | awk -v p="$2" '{ v[NR] = $1 } END { print v[int((NR - 1) * p) + 1] }'
}

# From TCP into one gateway to TCP out of the other, and first the same events on a bare channel.
measure_gateway() {
	local count receiver bare_ms p99_ms
	# shellcheck source=selftests/gateway/common.sh
	. "$REB_TOP/selftests/gateway/common.sh"
	count=$((127 * $(scaled 30)))
	reference_network
	shape "1 2" loss 5%
	SUBJECT=reb start_subject --encrypt
	start_receiver 5000
	start_sender 5000 "${EVENTS[@]}" --deadline 50ms --count "$count"
	finish 5000
	bare_ms=$(figure received-5000 p99_ms)

	spawn eng1 timed_lines receive 514 "$count" > latencies
	receiver=$!
	start_core --output tcp://127.0.0.1:514,framing=lines
	start_edge --listen tcp://127.0.0.1:514 --deadline 50ms
	wait_for 10 logged sen1 connected
	sleep 2
	in_node sen1 timed_lines send 514 "$count" 1990 127
	wait $receiver
	p99_ms=$(percentile latencies 0.99)
	record p50_ms "$(percentile latencies 0.5)"
	record p99_ms "$p99_ms"
	record added_p99_ms "$(calculate "$p99_ms - $bare_ms")"
}
