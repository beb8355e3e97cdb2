# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Scenarios whose figures are instructions, each of which is 1 ns of the guest's clock.

# A prime, so that samples do not fall in step with timers.
SAMPLE_PERIOD_NS=100003

fast_network() { GSO_MAX_SEGS=${1:-65535} network sen1 sen1 eng1 eng1 sen2; }

# flat_out PORT SIZE COUNT [OPTION]...: prints the nanoseconds that a message takes.
flat_out() {
	start_receiver "$1" --channels "${CHANNELS:-1}"
	start_sender "$1" --size "$2" --count "$3" "${@:4}" > /dev/null
	finish "$1"
	calculate "$(figure "received-$1" seconds) * 1e9 / $3"
}

# profile SIZE COUNT: such a stream again while the guest is sampled, for profile.sh.
profile() {
	local perf
	[ -e /dev/shm/symbols ] || cat /proc/kallsyms > /dev/shm/symbols
	mkfifo control answer
	perf record -q -a -e cpu-clock/max-stack=3/ -g --kernel-callchains -c $SAMPLE_PERIOD_NS \
		-m 4096 -B -N --no-bpf-event --synth=no -D -1 --control fifo:control,answer -o samples &
	perf=$!
	echo ping > control
	read -r _ < answer
	start_receiver 5001
	start_sender 5001 --size "$1" --count "$2" --warmup 100ms
	echo enable > control
	finish 5001
	echo stop > control
	wait $perf
	cp /dev/shm/symbols "$REB_RESULTS/$SCENARIO.$SUBJECT.symbols"
	cp samples "$REB_RESULTS/$SCENARIO.$SUBJECT.perf"
}

# measure_cpu SIZE COUNT
measure_cpu() {
	fast_network
	start_subject --encrypt
	record instructions "$(flat_out 5000 "$1" "$(scaled "$2")")"
	[[ $SUBJECT != reb* ]] || profile "$1" "$(scaled "$2")"
}

# measure_ping SIZE
measure_ping() {
	fast_network
	start_subject --encrypt
	record instructions "$(VERB=ping flat_out 5000 "$1" "$(scaled 1500)")"
	[ "$SUBJECT" != reb ] || VERB=ping profile "$1" "$(scaled 1500)"
}

# measure_cpu_shaped LOSS: time that is spent waiting for a retransmission is left out.
measure_cpu_shaped() {
	fast_network 1
	shape "1 2" loss "$1"
	start_subject --encrypt
	record elapsed_ns "$(flat_out 5000 1990 "$(scaled 8000)")"
	profile 1990 "$(scaled 8000)"
}

# What a relay adds, to itself, to both ends and to the router, which is crossed twice.
measure_cpu_relay() {
	local count direct relayed packets
	count=$(scaled 8000)
	fast_network
	start_subject --encrypt
	stop_rebd sen2
	start_rebd sen2 --relay-rate 100Gbit
	direct=$(flat_out 5000 1990 "$count")
	block_direct sen1 eng1
	flat_out 5001 1990 100 > /dev/null
	packets=$(counter sen2 relayed_packets)
	relayed=$(flat_out 5002 1990 "$count")
	packets=$(($(counter sen2 relayed_packets) - packets))
	record instructions "$relayed"
	record relay_instructions "$(calculate "($relayed - $direct) * $count / $packets")"
}
