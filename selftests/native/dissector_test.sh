#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The Wireshark dissector on damaged packets. suites/dissector.sh has real ones.
# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

TAG=$(printf '%032d' 0)

# header TYPE: from sen1, number 7 in lane 1.
header() { echo "01${1}8001000500000100000000000007"; }

# frame TYPE BODY
frame() { printf '%s%04x%s' "$1" $((${#2} / 2)) "$2"; }

# Takes a packet a line, in hexadecimal.
dissect() {
	sed 's/../ &/g; s/^/0/' | text2pcap -q -u 7000,7000 - capture > /dev/null
	tshark -n -X "lua_script:$REB_TOP/userspace/dissector/reb.lua" -r capture -T fields \
		-E separator='|' -e _ws.col.Info -e reb.lane -e reb.number -e _ws.expert.message
}

setup() {
	local frames
	need_command tshark
	frames=$(frame 01 "010000000000000300000010010000000000000008")$(frame 63 ffff)
	frames+=$(frame 02 "00000009000000000000000000048203aabb")
	relayed=$(header 02)$(frame 06 "000100$(header 02)$frames$TAG")$TAG
}

test_unknown_frames_are_skipped() {
	expect_eq "$(dissect <<< "$relayed")" \
		'sen1: FORWARD eng1 (sen1: ACK, Unknown, BLOCK repair 3 of 2)|1,1|7,7|'
}

test_cut_and_altered_packets_do_not_break_the_script() {
	local packet i
	for packet in "$relayed" "$(header 01)010101000000000000000001ab$TAG"; do
		for ((i = 0; i < ${#packet}; i += 2)); do
			printf '%s\n' "${packet:0:i+2}" "${packet:0:i}"{00,01,07,ff}"${packet:i+2}"
		done
	done > packets
	dissect < packets > fields
	expect_eq "$(wc -l < fields)" "$(wc -l < packets)" "packets"
	expect_ge "$(grep -c 'Too short for' fields)" 100 "packets marked as malformed"
	expect_status 1 grep -m 3 Lua fields
}

run_tests "$@"
