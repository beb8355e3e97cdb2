#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# An uplink has a UDP socket for each CPU.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

MOST_SOCKETS=64

udp_sockets() { in_node "$1" ss -Hlun "sport = :$UDP_PORT" | wc -l; }
has_udp_socket() { [ "$(udp_sockets "$1")" -gt 0 ]; }

test_each_cpu_has_a_socket_and_any_of_them_delivers() {
	local cpus cpu receiver
	cpus=$(getconf _NPROCESSORS_ONLN)
	network sen1 eng1
	start_nodes
	expect_eq "$(udp_sockets eng1)" $((cpus < MOST_SOCKETS ? cpus : MOST_SOCKETS)) "UDP sockets"

	# Over veth, a packet is received on the CPU that sent it.
	for cpu in 0 $((cpus - 1)); do
		spawn eng1 rebcat -l 5000 > received
		receiver=$!
		wait_for_listener eng1 5000
		in_node sen1 taskset -c "$cpu" rebcat eng1 5000 < /etc/services
		wait "$receiver"
		cmp /etc/services received
	done
}

test_a_port_that_another_program_offers_to_share_is_still_taken() {
	need_command socat
	network sen1 eng1
	write_config
	spawn sen1 socat -u "UDP4-RECV:$UDP_PORT,bind=10.0.1.2,so-reuseport" /dev/null
	wait_for 20 has_udp_socket sen1
	launch_rebd sen1
	wait_for 20 grep -q 'port of an uplink is in use' rebd-sen1.log
	expect_eq "$(udp_sockets sen1)" 1 "UDP sockets"
}

run_tests "$@"
