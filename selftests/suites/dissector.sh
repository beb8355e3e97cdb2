#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The Wireshark dissector, on what the module and rebd really send.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# The handshakes show the dissector this port.
UDP_PORT=7123

# seen PATTERN: in a packet's line of fields.
seen() { grep -qE "$1" packets || fail "no packet matches '$1'"; }

test_tshark_names_every_kind_of_packet_and_frame() {
	local capture
	need_command tcpdump
	need_command tshark
	network sen1:1ms eng1:1ms sen2:1ms
	spawn router tcpdump -Z root -i up1 --immediate-mode -s 2000 -w capture udp 2> tcpdump.log
	capture=$!
	wait_for 60 grep -q listening tcpdump.log
	start_nodes
	echo abc > text
	expect_status 1 in_node sen1 rebcat --plaintext eng1 5999
	transfer sen1 eng1 text --plaintext
	transfer sen1 eng1 text
	block_direct sen1 eng1
	transfer sen1 eng1 text --plaintext
	kill "$capture"
	wait "$capture"
	[ -z "${REB_VERBOSE:-}" ] || cp capture "$O/results/reb.pcap"

	tshark -n -X "lua_script:$REB_TOP/userspace/dissector/reb.lua" -r capture -T fields \
		-E separator='|' -e _ws.col.Protocol -e _ws.col.Info -e reb.open.port \
		-e reb.reset.reason -e reb.block.data -e reb.state.end -e _ws.expert > packets
	expect_eq "$(grep -vc '^REB|.*|$' packets || :)" 0 "packets with a fault, or not taken"
	seen 'sen1: Handshake Initiation'
	seen 'eng1: Handshake Response'
	seen 'sen1: Handshake Confirmation'
	seen 'sen1: .*OPEN[^|]*\|5999\|'
	seen 'eng1: .*RESET[^|]*\|\|1\|'
	seen 'eng1: ACK\|'
	seen 'eng1: ACK, CLOCK'
	seen 'sen1: .*BLOCK source 0 of 1\|\|\|000000046162630a\|'
	seen 'sen1: .*STATE.*\|8\|$'
	seen 'sen1: Encrypted'
	seen 'sen1: FORWARD eng1 \(sen1: .*BLOCK.*\|000000046162630a\|'
	seen 'sen2: FORWARDED eng1 \(eng1: '
}

run_tests "$@"
