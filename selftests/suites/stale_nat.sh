#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A NAT that keeps a dead mapping for as long as packets use it, and outages that are real.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

TEST_TIMEOUT=900

# The idle minutes are free only under the clock that skips them.
setup() { [ "${REB_GUEST:-}" = icount ] || skip "waits for minutes"; }

# map_to N: new flows from uplink 1 appear at 10.9.0.N. Older flows keep their address.
map_to() {
	in_node router nft -f - <<- EOF
		add table ip nat
		flush table ip nat
		add chain ip nat out { type nat hook postrouting priority 100; }
		add rule ip nat out ip saddr 10.0.1.2 snat to 10.9.0.$1
		add chain ip nat firewall { type filter hook forward priority 0; }
		add rule ip nat firewall oifname up1 ct state new drop
	EOF
}

# lose_address N in|out: nothing arrives at 10.9.0.N, or nothing from it is let out.
lose_address() {
	map_to $(($1 + 1))
	if [ "$2" = in ]; then
		router_drop "ip daddr 10.9.0.$1"
		return
	fi
	in_node router nft -f - <<- EOF
		add table ip provider
		add chain ip provider out { type filter hook postrouting priority 200; }
		add rule ip provider out ip saddr 10.9.0.$1 drop
	EOF
}

# eventually COMMAND...: within 2 minutes, and with few looks, which cost the host time.
eventually() {
	for _ in {1..24}; do
		! "$@" || return 0
		sleep 5
	done
	fail "waited in vain for '$*'"
}

reached_at() { [[ $(in_node eng1 rebconf routes --json sen1) == *"\"$1"* ]]; }
sockets_are() { [ "$(in_node "$1" ss -Huan | awk '{ print $4 }' | sort -u | wc -l)" -eq "$2" ]; }
flows() { eventually counter_reaches eng1 messages_received $(($(counter eng1 messages_received) + 5)); }

test_a_stream_and_its_rekeys_get_past_one_stale_mapping_after_another() {
	local keys
	pair_network
	write_config
	sed -i 's/10.0.1.2/0.0.0.0/' config/nodes.cfg
	map_to 1
	start_nodes --rekey-interval 20s
	start_stream sen1 eng1 --rate 1 --size 100
	lose_address 1 out
	eventually reached_at 10.9.0.2:
	flows
	lose_address 2 in
	eventually reached_at 10.9.0.3:
	flows
	keys=$(counter sen1 keys_installed)
	eventually counter_reaches sen1 keys_installed $((keys + 2))
	finish_stream
	sockets_are eng1 1 || fail "the core has opened a port, which no NAT would let in"
}

test_a_first_handshake_gets_past_a_stale_mapping() {
	pair_network
	map_to 1
	router_drop "ip daddr 10.9.0.1"
	start_nodes
	cannot_connect sen1 eng1
	map_to 2
	spawn sen1 bash -c 'until rebconf ping --count 1 --timeout 10s eng1; do :; done' > ping.log 2>&1
	eventually has_session sen1 eng1
	expect_match "$(in_node sen1 rebconf routes --json)" '"spare_port": [0-9]+'
	connects eng1 sen1
}

test_one_of_two_uplinks_recovers_and_returns_to_its_own_port() {
	need_command conntrack
	network sen1:5ms sen1:5ms eng1:5ms
	map_to 1
	start_nodes
	start_stream sen1 eng1 --rate 1 --size 100
	wait_for 10 routes_up sen1 eng1 2
	lose_address 1 in
	eventually routes_up sen1 eng1 1
	eventually routes_up sen1 eng1 2

	in_node router conntrack -D -p udp --sport 7000
	eventually reached_at 10.9.0.2:7000
	eventually sockets_are sen1 2
	finish_stream
}

test_a_long_outage_keeps_the_configured_port_and_leaves_nothing_behind() {
	network sen1:5ms eng1:5ms sen2:5ms
	write_config
	sed -i 's/$/ no-relay/' config/nodes.cfg
	start_nodes
	start_stream sen1 eng1 --rate 1 --size 100
	block_direct sen1 eng1
	sleep 200
	eventually sockets_are sen1 3
	connects sen2 sen1

	# As a strict firewall would.
	heal
	router_drop 'udp sport != 7000' 'udp dport != 7000'
	wait_for 10 routes_up sen1 eng1 1
	flows
	eventually sockets_are sen1 1
	eventually sockets_are eng1 1
	finish_stream
}

run_tests "$@"
