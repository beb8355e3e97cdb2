#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A node's own uplinks: moving them, and knowing which of them the host has.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# move UPLINKS: sen1 alone gets the new line. eng1 follows its packets.
move() {
	sed -i "s/^sen1 .*/sen1 $1/" config/nodes.cfg
	reload sen1
}

bound() { in_node sen1 ss -Huan | awk '{ print $4 }' | sort -u | xargs; }

# moves UPLINKS: they are all that is bound afterwards, and eng1 answers.
moves() {
	expect_match "$(move "$1")" '"ok":true'
	expect_eq "$(bound)" "$(tr ' ' '\n' <<< "${1#- }" | sort | xargs)" sockets
	wait_for 10 in_node sen1 rebconf ping --count 1 eng1
}

test_an_uplink_moves_to_every_address_and_back() {
	IPV6=1 pair_network
	write_config
	sed -i '/^sen1/s/$/ [fd00:1::2]:7000/; /^eng1/s/$/ [fd00:2::2]:7000/' config/nodes.cfg
	start_nodes
	start_stream sen1 eng1 --rate 10
	moves 0.0.0.0:7000
	moves 10.0.1.2:7000
	moves '- [fd00:1::2]:7000'
	moves '- [::]:7000'
	moves '- [fd00:1::2]:7000'
	finish_stream
}

test_uplinks_swap_addresses_and_ports_and_merge() {
	network sen1:5ms sen1:5ms eng1:5ms
	start_nodes
	start_stream sen1 eng1 --rate 10
	moves '10.0.2.2:7000 10.0.1.2:7000'
	moves '0.0.0.0:7000 10.0.1.2:7001'
	moves '10.0.1.2:7000 0.0.0.0:7001'
	moves '10.0.1.2:7001 10.0.2.2:7001'
	moves 0.0.0.0:7001
	finish_stream
}

is_bound() { [[ $(bound) == *"$1"* ]]; }

test_a_move_that_fails_leaves_the_old_uplink_working_and_its_port_taken() {
	local rival
	pair_network
	spawn sen1 socat -u UDP-RECV:7000,bind=127.0.0.1 /dev/null
	rival=$!
	wait_for 5 is_bound 127.0.0.1:7000
	start_nodes
	start_stream sen1 eng1 --rate 10
	expect_match "$(move 0.0.0.0:7000)" '"ok":false.*in use'
	kill "$rival"
	wait "$rival" || :
	expect_match "$(move '0.0.0.0:7000 10.0.1.3:7000')" '"ok":false.*in use'
	expect_match "$(move '10.0.1.2:7000 0.0.0.0:7000')" '"ok":false.*in use'
	expect_eq "$(bound)" 10.0.1.2:7000 sockets
	expect_status 1 in_node sen1 timeout 5 socat -u UDP-RECV:7000,reuseaddr /dev/null
	connects eng1 sen1
	moves 0.0.0.0:7000
	expect_status 1 in_node sen1 timeout 5 socat -u UDP-RECV:7000,reuseaddr /dev/null
	finish_stream
}

# Linux tells of it up to a second late, and lines about that would use up rebd's log limit.
has_carrier() { [[ $(ip -n sen1 link show up1) == *"state UP"* ]]; }

test_nonlocal_bind_makes_no_address_local() {
	IPV6=1 pair_network
	write_config
	sed -i '/^sen1/s/$/ 10.0.1.9:7000 [fd00:1::9]:7000 [fd00:1::2]:7000 10.9.0.7:7000/' \
		config/nodes.cfg
	sed -i '/^sen1/s/$/ [fe80::2%up1]:7000 [fd00:9::7]:7000/' config/nodes.cfg
	in_node sen1 sysctl -qw net.ipv4.ip_nonlocal_bind=1 net.ipv6.ip_nonlocal_bind=1
	ip -n sen1 -batch - <<- EOF
		address add fe80::2/64 dev up1 nodad
		route add local 10.9.0.0/24 dev lo
		route add local fd00:9::/64 dev lo
	EOF
	wait_for 10 has_carrier
	start_rebd sen1
	expect_eq "$(awk '/is not an address of this host/ { print $3 }' rebd-sen1.log | xargs)" \
		'10.0.1.9:7000 [fd00:1::9]:7000 [fd00:9::7]:7000' "absent uplinks"

	ip -n sen1 address add 10.0.1.9/24 dev up1
	ip -n sen1 address add fd00:1::9/64 dev up1
	expect_logged sen1 'uplink 10.0.1.9:7000 is up'
	expect_logged sen1 'uplink \[fd00:1::9]:7000 is up'
}

run_tests "$@"
