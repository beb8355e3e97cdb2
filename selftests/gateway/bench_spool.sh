#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The rate and the memory of rebgw's spools, natively and on the disk that holds
# $O, with every commit flushed. Prints "SCENARIO SUBJECT FIGURE VALUE" lines.
set -euo pipefail

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/native.sh"

REBGW=$O/selftests/gateway/rebgw-bench
EVENT_SIZE=500
COUNT=1000000
[ -z "${REB_QUICK:-}" ] || COUNT=300000

work=$(mktemp -d "$O/selftests/gateway/bench.XXXXXX")
trap 'kill $(jobs -p) 2> /dev/null || true; rm -rf "$work"' EXIT
cd "$work"
setup

now_us() { echo "${EPOCHREALTIME/./}"; }
rate() { echo $(($1 * 1000000 / ($(now_us) - $2))); }
peak_kib() { awk '$1 == "VmHWM:" { print $2 }' "/proc/${GATEWAY_PID[$1]}/status"; }
lines() { seq -f "<14>%0$((EVENT_SIZE - 4)).0f" 1 "$1"; }

# until_metric NODE LINE: unlike wait_for, at short intervals to the end.
until_metric() {
	local end=$((SECONDS + 600))
	until [[ $("$REBGW" status --spool "$1.spool" --prometheus) == *$'\n'"rebgw_$2"$'\n'* ]]; do
		[ $SECONDS -lt $end ] || fail "$1 never had $2"
		sleep 0.02
	done
}

# fill COUNT: over TCP into a sender whose receiver is down.
fill() {
	start_edge --listen "tcp://127.0.0.1:$PORT"
	started=$(now_us)
	head -c $(($1 * (EVENT_SIZE + 1))) events | socat -u -b 262144 - "TCP:127.0.0.1:$PORT"
	until_metric sen1 "backlog_events $1"
}

# measure SUBJECT COUNT: each spool fills while the next stage is away, and then drains.
measure() {
	local figure="gateway-spool $1" sender_kib
	fill "$2"
	echo "$figure in_events_s $(rate "$2" "$started")"
	sender_kib=$(peak_kib sen1)

	stop sen1
	start_core --output "tcp://127.0.0.1:$((PORT + 1))"
	started=$(now_us)
	start_edge --listen "tcp://127.0.0.1:$PORT"
	until_metric sen1 'backlog_events 0'
	echo "$figure across_events_s $(rate "$2" "$started")"
	[ "$(peak_kib sen1)" -le "$sender_kib" ] || sender_kib=$(peak_kib sen1)
	echo "$figure memory_kib $((sender_kib + $(peak_kib eng1)))"
	stop sen1 eng1

	started=$(now_us)
	start_core --output file:out 2> /dev/null
	until_metric eng1 'backlog_events 0'
	echo "$figure out_events_s $(rate "$2" "$started")"
	stop eng1
	head -n "$2" events | cmp - out
	rm -r out ./*.spool
}

# What the disk allows: the same bytes, flushed every 2 MiB.
measure_disk() {
	started=$(now_us)
	dd if=events of=copy bs=2M oflag=dsync status=none
	echo "gateway-spool large disk_events_s $(rate "$COUNT" "$started")"
	rm copy
}

lines "$COUNT" > events
sync events
measure small $((COUNT / 10))
measure large "$COUNT"
measure_disk
