#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# In the guest: streams a file's lines from sen1 to eng1 while the network gets
# worse, and compares what arrived with what was sent.
#
#   demo.sh [FILE]
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
set -eu -o pipefail

DEADLINE_MS=50
# Each phase lasts 4 seconds, or longer if the file would need more than these rates.
PHASE_MIN_S=4 LINES_PER_S=1000 BYTES_PER_S=500000

sample_log() {
	awk 'BEGIN {
		for (i = 0; i < 2000; i++)
			printf "Aug  4 09:%02d:%02d gate sshd[%d]: %s password for user%d from " \
			       "203.0.113.%d port %d ssh2\n", i / 60, i % 60, 4000 + i,
			       i % 9 ? "Failed" : "Accepted", i % 37, 1 + i * 7 % 250, 20000 + i * 13
	}'
}

# By the numbers of the picture: 1>3 is from uplink 1 to uplink 3.
routes_in_use() {
	routes sen1 eng1 |
		awk '$5 { printf " %d>%s%d", $1 + 1, $2 == "-" ? "" : $2 ">", $3 + 3 }'
}

# phase NAME TEXT [COMMAND...]: runs the command, then reports for a while.
phase() {
	local step
	echo "$(now_ms) $1" >> phases
	printf '\n%s\n' "$2"
	"${@:3}"
	for ((step = 0; step < 4; step++)); do
		sleep "$((phase_s * 240))e-3"
		printf '  %7d sent %7d received   routes in use:%s\n' \
			"$(wc -l < sent)" "$(wc -l < arrived)" "$(routes_in_use)"
	done
}

report_latency() {
	printf '\n%-24s %7s %9s %9s %9s\n' "One-way latency" lines median 99% worst
	paste sent arrived | awk '
		NR == FNR { start[NR] = $1 / 1000; next }
		{
			for (i = 1; (i + 1) in start && $1 >= start[i + 1]; i++);
			print i, ($2 - $1) * 1000
		}' phases - | sort -k1,1n -k2,2g | awk '
		function rank(share) { return ms[int(share * (n - 1) + 1.5)] }
		function row() {
			if (n)
				printf "  %-22s %7d %6.1f ms %6.1f ms %6.1f ms\n",
				       name[last], n, rank(0.5), rank(0.99), ms[n]
			n = 0
		}
		NR == FNR { sub(/^[0-9]+ /, ""); name[NR] = $0; next }
		$1 != last { row(); last = $1 }
		{ ms[++n] = $2 }
		END { row() }' phases -
}

# describe LABEL FILE
describe() {
	printf '%-9s %d lines, %d bytes, SHA-256 %.16s\n' "$1" "$(grep -ac '' "$2")" \
		"$(stat -c %s "$2")" "$(sha256sum < "$2")"
}

work=$(mktemp -d)
if [ $# -gt 0 ]; then cp -- "$1" "$work/input"; else sample_log > "$work/input"; fi
cd "$work"
lines=$(grep -ac '' input) || fail "there is no line to send"
phase_s=$((lines / LINES_PER_S / 4 + $(stat -c %s input) / BYTES_PER_S / 4))
phase_s=$((phase_s > PHASE_MIN_S ? phase_s : PHASE_MIN_S))

cat <<END

  sen1 -- uplink 1, 10 ms --+        +-- uplink 3, 10 ms -- eng1
       -- uplink 2, 15 ms --+ router +-- uplink 4, 15 ms --
                            +-- uplink 5, 5 ms -- sen2 (relay)

Linux $(uname -r), with each node in a namespace. Times are the guest's.
sen1 sends $lines lines:  rebcat --deadline ${DEADLINE_MS}ms eng1 5000
eng1 receives them:  rebcat -l 5000
END
reference_network
shield_packets on
start_nodes

# The guest's clock runs on while it fetches a program from the host, so use each once.
heal
echo ready | stamp_lines sent 1 > warm-up
transfer sen1 eng1 warm-up --deadline ${DEADLINE_MS}ms

# Real-time priority keeps this script's own work out of the latencies.
: > sent
in_node eng1 chrt 10 rebcat -l 5000 | chrt 10 stamp_lines arrived > output &
receiver=$!
wait_for_listener eng1 5000
{
	sleep 2
	chrt 10 stamp_lines sent $((4 * phase_s * 1000000 / lines)) < input
} | in_node sen1 chrt 10 rebcat --deadline ${DEADLINE_MS}ms eng1 5000 &
sender=$!
sleep 2

phase "clean" "The network is clean. Its fastest path takes 20 ms."
phase "5% loss" "Uplinks 1 and 2 now lose 5% of packets, each way." shape "1 2" loss 5%
phase "and uplink 1 cut" "Uplink 1 is cut as well, silently." cut_uplink 1
phase "and only the relay" "Every direct route is blocked as well." block_direct sen1 eng1
wait $sender || fail "the sender failed"
wait $receiver || fail "the receiver failed"

report_latency
echo
echo "The network lost $(counter sen1 packets_lost eng1) of sen1's" \
     "$(counter sen1 packets_sent eng1) packets. Repair blocks completed" \
     "$(counter eng1 segments_repaired) segments,"
echo "and retransmissions $(counter eng1 segments_recovered)." \
     "sen2 relayed $(counter sen2 relayed_packets) packets."
echo
describe Sent: input
describe Received: output
cmp input output
echo "They are identical."
