# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Scenarios on the reference network, whose figures are times and rates.

EVENTS=(--size 1990 --rate 127)
BULK=(--size 16K)

# All hosts share the guest's one CPU. Packets must not wait while the router runs nft or tc.
prefer_packets() {
	chrt --fifo --pid 20 "$KSOFTIRQD"
	heal
}

# Counts ahead of netem, so that what it drops has still been sent.
count_wire() {
	local n
	for n in ${NODE_UPLINKS[sen1]}; do
		echo "qdisc add dev up$n clsact"
		echo "filter add dev up$n egress matchall action pass"
	done | tc -n sen1 -batch -
}

wire_bytes() {
	local n
	for n in ${NODE_UPLINKS[sen1]}; do
		tc -n sen1 -s filter show dev "up$n" egress
	done | awk '$1 == "Sent" { sum += $2 } END { print sum }'
}

# receive_events [OPTION]...
receive_events() { start_receiver 5000 --series "$REB_RESULTS/$SCENARIO.$SUBJECT.series" "$@"; }

# events DEADLINE SECONDS
events() {
	local before
	start_subject
	count_wire
	receive_events
	before=$(wire_bytes)
	start_sender 5000 "${EVENTS[@]}" --deadline "$1" --duration "$(scaled "$2")s"
	finish 5000
	record_figures received-5000 p50_ms p99_ms p999_ms max_ms
	record wire "$(calculate "($(wire_bytes) - $before) / $(figure received-5000 bytes)")"
}

# measure_clean DEADLINE
measure_clean() {
	reference_network
	events "$1" 15
}

# measure_lossy DEADLINE
measure_lossy() {
	reference_network
	shape "1 2" loss 5%
	events "$1" 30
}

# measure_cut DEADLINE UPLINK|direct: a stream that has not resumed after 30 s "stops".
measure_cut() {
	reference_network
	prefer_packets
	start_subject
	receive_events --timeout 38s
	start_sender 5000 "${EVENTS[@]}" --deadline "$1" --duration 6s
	sleep 3
	if [ "$2" = direct ]; then block_direct sen1 eng1; else cut_uplink "$2"; fi
	if finish 5000; then
		record_figures received-5000 max_ms
	else
		expect_match "$(figure received-5000 error)" 'recv:|ETIME'
		record max_ms stops
	fi
}

# start_bulk PORT SECONDS [SECONDS_TO_SKIP]
start_bulk() {
	start_receiver "$1" --until "$2s" --from "${3:-0}s"
	start_sender "$1" "${BULK[@]}"
}

# measure_bulk LOSS: from the first message on, so the slow start counts.
measure_bulk() {
	local seconds
	seconds=$(scaled 15)
	reference_network
	shape "1 2" rate 20mbit limit 100 loss "$1"
	start_subject --encrypt
	start_bulk 5000 "$seconds"
	sleep "$seconds"
	stop_receiver 5000
	record_figures received-5000 mbit_s
}

measure_mixed() {
	local seconds
	seconds=$(scaled 12)
	reference_network
	shape "1 2" rate 20mbit limit 100
	start_subject --encrypt
	start_bulk 5001 $((2 + seconds)) 2
	receive_events
	start_sender 5000 "${EVENTS[@]}" --deadline 50ms --duration "${seconds}s"
	finish 5000
	stop_receiver 5001
	record_figures received-5000 p50_ms p99_ms max_ms
	record_figures received-5001 mbit_s
}

# measure_share one|edge|core: which routes cross the one slow link. CUBIC goes from
# uplink 1 to uplink 3.
measure_share() {
	local seconds link
	seconds=$((5 + $(scaled 20)))
	case $1 in
	one)	network sen1:10ms sen2:5ms eng1:10ms && link=1 NODES=(sen1 eng1) ;;
	edge)	network sen1:10ms eng1:15ms eng1:10ms eng1:12ms sen2:5ms && link=1 ;;
	core)	network sen1:10ms sen1:15ms eng1:10ms sen1:12ms sen2:5ms && link=3 ;;
	esac
	shape $link rate 20mbit limit 100
	start_subject --encrypt
	start_bulk 5000 $((2 + seconds)) 7
	SUBJECT=tcp-cubic start_subject
	start_bulk 5001 "$seconds" 5
	sleep "$seconds"
	stop_receiver 5000
	stop_receiver 5001
	record_figures received-5000 mbit_s
	record cubic_mbit_s "$(figure received-5001 mbit_s)"
}

measure_share_events() {
	local seconds
	seconds=$(scaled 30)
	network sen1:10ms sen2:5ms eng1:10ms && NODES=(sen1 eng1)
	shape 1 rate 20mbit limit 100
	start_subject --encrypt
	receive_events
	start_sender 5000 "${EVENTS[@]}" --deadline 50ms --duration "${seconds}s"
	SUBJECT=tcp-cubic start_subject
	start_bulk 5001 "$seconds"
	finish 5000
	stop_receiver 5001
	record_figures received-5000 p50_ms p99_ms max_ms
}

# measure_idle NODES: the two minutes that start 5 s after a channel's last message.
measure_idle() {
	local before
	reference_network
	write_config
	absent_nodes $(($1 - 3)) "${NODES[@]}"
	start_subject
	count_wire
	start_receiver 5000
	start_sender 5000 "${EVENTS[@]}" --count 127 --deadline 50ms --cooldown 130s
	sleep 6
	before=$(wire_bytes)
	sleep 120
	record kbit_s "$(calculate "($(wire_bytes) - $before) * 8 / 120 / 1000")"
	finish 5000
}

# latency.gnuplot knows these times.
measure_picture() {
	reference_network
	prefer_packets
	start_subject
	receive_events --timeout 40s
	start_sender 5000 "${EVENTS[@]}" --deadline 50ms --duration 20s
	sleep 3
	shape "1 2" loss 5%
	sleep 8
	shape "1 2"
	sleep 4
	cut_uplink 1
	finish 5000 || expect_eq "$SUBJECT" tcp-bbr "the subject that stops"
	record_figures received-5000 messages max_ms
}
