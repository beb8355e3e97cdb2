#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Paths whose round trip is, or becomes, 10 s.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

TEST_TIMEOUT=600

# set_delay "N..." DELAY: each way.
set_delay() {
	local n
	for n in $1; do
		UPLINK_DELAY[n]=$2
	done
	shape "$1"
}

sends_a_line() {
	echo event > line
	transfer "$1" "$2" line
}

test_a_first_channel_opens_and_carries_bulk_data() {
	network sen1:5s eng1
	start_nodes
	head -c 500000 /dev/urandom | base64 -w 50000 > bulk
	transfer sen1 eng1 bulk
}

test_a_first_ping_is_answered() {
	network sen1:5s eng1
	start_nodes
	spared in_node sen1 rebconf ping -c 2 eng1 > ping.log
	expect_eq "$(grep -cE '^[12]: .*: 10(\.[0-9]+)?s$' ping.log)" 2 "answers"
}

test_a_first_channel_opens_after_a_challenge() {
	network sen1:5s eng1
	start_nodes --metrics "$METRICS_PORT"
	# eng1 is left with an exchange that is never confirmed.
	cut_uplink 2 out
	expect_status 1 in_node sen1 rebconf ping -c 1 -t 1s eng1
	stop_rebd sen1
	start_rebd sen1
	heal
	sends_a_line sen1 eng1
	expect_match "$(scrape eng1 | grep ^rebd_challenges_sent)" ' [1-9]'
}

test_a_first_channel_opens_through_a_relay() {
	network sen1:5s sen1:5s eng1 eng1 sen2
	block_direct sen1 eng1
	start_nodes
	sends_a_line sen1 eng1
	expect_ge "$(counter sen2 relayed_packets)" 1 "packets relayed"
}

# spell_of_delay "N...": a stream goes on through it, and is prompt again after it.
spell_of_delay() {
	local before
	start_stream sen1 eng1 --rate 5 --size 200
	set_delay "$1" 5s
	sleep 10
	before=$(counter eng1 messages_received)
	sleep 100
	expect_ge "$(counter eng1 messages_received)" $((before + 450)) "messages received"
	connects eng1 sen1
	set_delay "$1" 5ms
	wait_for 20 is_fast
	finish_stream
}

is_fast() { routes sen1 eng1 | awk '$4 == "up" && $6 < 500000 { n++ } END { exit !n }'; }

test_a_stream_outlasts_a_spell_of_delay() {
	pair_network
	start_nodes
	spell_of_delay 1
}

test_a_relayed_stream_outlasts_a_spell_of_delay() {
	network sen1:5ms sen1:5ms eng1:5ms eng1:5ms sen2:5ms
	block_direct sen1 eng1
	start_nodes
	spell_of_delay "1 2"
}

test_keys_are_renewed_once_in_each_interval() {
	local before
	network sen1:5s eng1
	start_nodes --rekey-interval 40s --key-lifetime 90s
	sends_a_line sen1 eng1
	before=$(counter eng1 keys_installed)
	sleep 240
	expect_ge "$(counter eng1 keys_installed)" $((before + 3)) "keys"
	expect_le "$(counter eng1 keys_installed)" $((before + 7)) "keys"
	expect_eq "$(counter eng1 keys_expired)" 0 "keys expired"
	sends_a_line eng1 sen1
}

test_a_gateway_delivers() {
	network sen1:5s eng1
	start_nodes
	seq 1000 > events
	spawn eng1 rebgw receive --port 9 --spool core --output "file:$PWD/delivered" 2> core.log
	spawn sen1 rebgw send --to eng1:9 --spool site --listen "file:$PWD/events" 2> site.log
	sleep 40
	wait_for 60 cmp -s events delivered
}

run_tests "$@"
