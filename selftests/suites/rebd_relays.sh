#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Which routes and relays rebd picks, and what that costs in a large overlay.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

relays_of() { routes "$1" "$2" | awk '$2 != "-" && $4 == "up" { print $2 }' | sort -u | xargs; }
relays_are() { [ "$(relays_of sen1 eng1)" = "$1" ]; }

# add_dead_nodes COUNT: the router has no way to them. They are listed first.
add_dead_nodes() {
	awk -v count="$1" -v nodes=dead -v keys=dead_keys 'BEGIN {
		for (i = 100; i < 100 + count; i++) {
			printf "sen%d 10.1.%d.%d:7000\n", i, i / 250, i % 250 + 1 > nodes
			printf "sen%d %064x\n", i, i > keys
		}
	}'
	cat dead config/nodes.cfg > all
	mv all config/nodes.cfg
	tee -a config/keys_*.cfg < dead_keys > /dev/null
}

test_a_relay_that_dies_is_replaced_by_one_that_was_never_used() {
	network sen1:5ms eng1:5ms sen2:5ms sen3:5ms sen4:5ms
	start_nodes
	start_stream sen1 eng1 --rate 20
	wait_for 10 relays_are "sen2 sen3"
	expect_status 1 has_session sen1 sen4
	cut_uplink 3
	wait_for 20 relays_are "sen3 sen4"
	cut_uplink 4
	block_direct sen1 eng1
	sleep 2
	finish_stream
}

test_a_faster_relay_wins_its_trial() {
	network sen1:5ms eng1:5ms sen2:10ms sen3:40ms sen4:5ms
	start_nodes
	start_stream sen1 eng1 --rate 1 --size 100
	wait_for 10 relays_are "sen2 sen3"
	sleep 30
	wait_for 20 relays_are "sen2 sen4"
}

test_the_only_relay_is_found_among_dead_nodes_when_direct_routes_are_blocked() {
	network sen1:5ms eng1:5ms sen2:5ms
	write_config
	add_dead_nodes 20
	block_direct sen1 eng1
	start_nodes
	connects sen1 eng1
	expect_eq "$(figure sent relayed)" true
}

test_the_core_tries_only_the_relays_that_an_edge_lists() {
	network sen1:5ms eng1:5ms sen2:5ms sen3:5ms sen4:5ms
	write_config
	cp -a config edge
	sed -i '/^sen[23]/d' edge/nodes.cfg
	start_nodes
	stop_rebd sen1
	CONFIG=$PWD/edge start_rebd sen1
	start_stream sen1 eng1 --rate 20
	wait_for 10 routes_up eng1 sen1 1 sen4
	expect_eq "$(status eng1 | grep -o 'sen[0-9]' | xargs)" "sen1 sen4" "peers that eng1 called"
	finish_stream
}

test_an_idle_session_sends_under_2_kbit_a_second_with_1000_nodes() {
	local before bit_s
	reference_network
	write_config
	add_dead_nodes 997
	start_nodes
	spawn eng1 rebcat -l 5000 > /dev/null
	spawn sen1 rebcat eng1 5000 < <(sleep 1000)
	wait_for 5 has_session sen1 eng1
	sleep 10
	before=$(($(uplink_bytes 1) + $(uplink_bytes 2)))
	sleep 60
	bit_s=$((($(uplink_bytes 1) + $(uplink_bytes 2) - before) * 8 / 60))
	note "$bit_s bit/s"
	expect_le "$bit_s" 2000 "bit/s"
}

test_the_one_working_route_of_25_is_found() {
	network sen1 sen1 sen1 sen1 sen1 eng1 eng1 eng1 eng1 eng1
	router_drop 'ip saddr . ip daddr != { 10.0.5.2 . 10.0.9.2, 10.0.9.2 . 10.0.5.2 }'
	start_nodes
	connects sen1 eng1
	expect_within "$(figure sent connect_ms)" 3000 "time to connect"
	expect_eq "$(routes sen1 eng1 | wc -l)" 16 "routes installed"
}

cpu_ms() { awk '{ print int($1 / 1e6) }' "/proc/${REBD_PID[eng1]}/schedstat"; }

# Sets start_ms and reload_ms, in time on the CPU.
time_overlay_of() {
	rm -rf config
	write_config
	add_dead_nodes "$1"
	start_rebd eng1 --reset
	start_ms=$(cpu_ms)
	expect_logged eng1 "ready: $(($1 + 1)) peers"
	sed -i '/ 10\.1\./s/:7000/:7001/' config/nodes.cfg
	expect_match "$(reload eng1)" "\"changed\":$1,"
	reload_ms=$(($(cpu_ms) - start_ms))
	stop_rebd eng1
}

test_start_and_reload_take_linear_time_up_to_5000_peers() {
	local start_ms reload_ms small_start_ms small_reload_ms
	network sen1 eng1
	time_overlay_of 500
	small_start_ms=$start_ms small_reload_ms=$reload_ms
	time_overlay_of 5000
	note "500 and 5,000 peers: start $small_start_ms and $start_ms ms," \
		"reload $small_reload_ms and $reload_ms ms"
	expect_within "$start_ms" $((12 * small_start_ms)) "time to start"
	expect_within "$reload_ms" $((12 * small_reload_ms)) "time to reload"

	# With every one of them to adopt, a real peer still gets through.
	start_rebd eng1
	start_rebd sen1
	connects sen1 eng1
}

run_tests "$@"
