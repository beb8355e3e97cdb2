#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The module loads and unloads, and namespaces go away under traffic.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

setup() {
	[ "${REB_GUEST:-}" ] || skip "would unload the host's module"
}

unload_module() { wait_for 20 rmmod reb; }

# Whatever a test did, the next suite finds the usual module.
after_test() {
	ip -all netns delete
	if [ "${REB_GUEST:-}" ]; then
		[ ! -d /sys/module/reb ] || (unload_module 2> /dev/null)
		load_module
	fi
}

# delete_node NODE: with all that runs in it.
delete_node() {
	# shellcheck disable=SC2046 # a list of ids
	kill -KILL $(ip netns pids "$1")
	ip netns delete "$1"
}

link_is_gone() { ! ip -n router link show "up$1" &> /dev/null; }

test_namespaces_are_deleted_under_traffic_and_the_module_unloads() {
	reference_network
	shape "1 2" loss 5% rate 2mbit
	block_direct sen1 eng1
	start_nodes
	spawn sen1 traffic receive 5002 > back.log
	spawn eng1 traffic send --encrypt --size 100000 sen1 5002 > bulk.log
	start_stream sen1 eng1 --deadline 50ms
	wait_for 10 counter_reaches sen1 messages_received 1
	expect_status 1 rmmod reb

	# Its closed channels still have data to send, and must not keep it alive.
	delete_node eng1
	wait_for 20 link_is_gone 3
	delete_node sen2
	delete_node sen1
	wait_for 20 link_is_gone 1
	unload_module
}

test_the_module_unloads_under_live_sessions() {
	network sen1 eng1
	start_nodes
	echo event > line
	transfer sen1 eng1 line
	has_session sen1 eng1
	stop_rebd sen1
	stop_rebd eng1
	unload_module
	expect_eq "$(in_node sen1 ss -Hlun)" "" "UDP sockets left"
}

# abandon COUNT: leaves that many closed sockets on sen1, each with two messages for a dark eng1.
abandon() {
	local i listener senders=()
	spawn eng1 rebcat -kl 5000 > received
	listener=$!
	wait_for_listener eng1 5000
	for ((i = 0; i < $1; i++)); do
		spawn sen1 rebcat eng1 5000 < <(echo first; wait_for 120 test -e dark; seq 2; sleep 1000)
		senders+=($!)
	done
	wait_for 60 counter_reaches eng1 messages_received "$1"
	sleep 1
	cut_uplink 2
	touch dark
	wait_for 20 counter_reaches sen1 messages_sent $((3 * $1))
	kill -KILL "${senders[@]}" "$listener"
	wait "${senders[@]}" "$listener" || :
}

mark_kernel_log() { echo "$PWD" > /dev/kmsg; }
kernel_log() { dmesg | sed -n "\|$PWD|,\$p"; }

test_the_module_unloads_at_once_while_closed_sockets_wait_for_a_dark_peer() {
	local start_ms
	network sen1:5ms eng1:5ms
	start_nodes
	mark_kernel_log
	abandon 3
	stop_rebd sen1
	stop_rebd eng1
	start_ms=$(now_ms)
	rmmod reb
	expect_within $(($(now_ms) - start_ms)) 3000 "time to unload"
	expect_match "$(kernel_log)" 'unloaded with 6 messages of closed sockets unacknowledged'

	heal
	load_module
	start_nodes
	echo event > line
	transfer sen1 eng1 line
}

test_what_a_closed_socket_gives_up_is_counted_and_logged() {
	network sen1:5ms eng1:5ms
	start_nodes
	mark_kernel_log
	abandon 1
	expect_eq "$(counter sen1 messages_abandoned)" 0
	stop_rebd eng1
	start_rebd eng1 --reset
	heal
	wait_for 30 counter_reaches sen1 messages_abandoned 2
	expect_eq "$(counter sen1 messages_abandoned)" 2
	expect_match "$(kernel_log)" 'gave up 2 messages of a closed socket to eng1 port 5000'
}

test_another_family_number_can_be_chosen() {
	unload_module
	expect_status 1 load_module family=2
	expect_status 1 load_module family=46
	load_module family=19
	network sen1 eng1
	start_nodes
	echo event > line
	transfer sen1 eng1 line
}

run_tests "$@"
