#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Addresses as real networks have them: IPv6, NAT, host names, and ones that come and go.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# list_nodes LINE...: the configuration, with keys for every node of the network.
list_nodes() {
	write_config
	printf '%s\n' "$@" > config/nodes.cfg
}

test_ipv6_and_dual_stack_nodes_use_every_route_of_a_common_family() {
	IPV6=1 network sen1:5ms sen1:5ms eng1:5ms eng1:5ms sen2:5ms
	list_nodes 'sen1 10.0.1.2:7000 [fd00:2::2]:7000' 'eng1 [fd00:3::2]:7000 10.0.4.2:7000' \
		'sen2 [fd00:5::2]:7000'
	start_nodes
	connects sen2 eng1
	start_stream sen1 eng1 --rate 40
	wait_for 5 routes_up sen1 eng1 2 -
	expect_eq "$(routes sen1 eng1 | cut -d' ' -f1-3 | sort | xargs)" "0 - 1 1 - 0 1 sen2 0"
	cut_uplink 1
	sleep 1
	finish_stream
}

test_an_ipv4_node_reaches_an_ipv6_node_through_a_dual_stack_relay() {
	IPV6=1 network sen1:5ms eng1:5ms sen2:5ms
	list_nodes 'sen1 10.0.1.2:7000' 'eng1 [fd00:2::2]:7000' 'sen2 10.0.3.2:7000 [fd00:3::2]:7000'
	start_nodes
	connects sen1 eng1
	expect_eq "$(figure sent relayed)" true
	expect_within "$(figure sent connect_ms)" 3000 "time to connect"
	connects eng1 sen1
}

# nat PORT: sen1 appears at the router's address, and is not reachable at its own.
nat() {
	in_node router nft -f - <<- EOF
		add table ip nat
		flush table ip nat
		add chain ip nat out { type nat hook postrouting priority 100; }
		add rule ip nat out ip saddr 10.0.1.2 meta l4proto udp snat to 10.0.2.1:$1
		add chain ip nat firewall { type filter hook forward priority 0; }
		add rule ip nat firewall oifname up1 ct state new drop
	EOF
	in_node router conntrack -F 2> /dev/null
}

start_behind_nat() {
	need_command conntrack
	pair_network
	list_nodes 'sen1 0.0.0.0:7000' 'eng1 10.0.2.2:7000'
	nat 40001
	in_node router sysctl -qw net.netfilter.nf_conntrack_udp_timeout{,_stream}=30
	start_nodes "$@"
}

test_a_stream_and_its_rekeys_follow_a_nat_mapping_that_changes() {
	local keys
	start_behind_nat --rekey-interval 2s
	start_stream sen1 eng1 --rate 40
	sleep 1
	nat 40002
	keys=$(counter eng1 keys_installed)
	wait_for 10 counter_reaches eng1 keys_installed $((keys + 2))
	expect_match "$(in_node eng1 rebconf routes --json sen1)" 10.0.2.1:40002
	finish_stream
	expect_within "$(figure received max_ms)" 500 "worst latency"
}

test_the_core_reaches_an_edge_behind_nat_after_a_long_idle_time() {
	start_behind_nat
	spawn eng1 rebcat -l 5000 > /dev/null
	spawn sen1 rebcat eng1 5000 < <(sleep 1000)
	wait_for 5 has_session eng1 sen1
	sleep 200
	connects eng1 sen1
	expect_within "$(figure sent connect_ms)" 100 "time to connect"
}

test_an_uplink_is_used_whenever_its_address_is_there() {
	network sen1:5ms sen1:5ms eng1:5ms
	ip -n sen1 address delete 10.0.2.2/24 dev up2
	start_nodes
	expect_logged sen1 'uplink 10.0.2.2:7000 is not an address of this host'
	start_stream sen1 eng1 --rate 40
	expect_eq "$(routes sen1 eng1 | wc -l)" 1 routes

	ip -n sen1 -batch - <<- EOF
		address add 10.0.2.2/24 dev up2
		route add default via 10.0.2.1 dev up2 table 1002
	EOF
	wait_for 3 routes_up sen1 eng1 2
	ip -n sen1 address delete 10.0.1.2/24 dev up1
	wait_for 3 routes_up sen1 eng1 1
	ip -n router link set up2 down
	expect_logged sen1 'uplink 10.0.2.2:7000 has lost its link'
	ip -n router link set up2 up
	finish_stream
}

# The suite has a mount namespace of its own, and the router is the only server.
use_test_dns() {
	need_command dnsmasq
	printf 'nameserver 10.0.1.1\noptions timeout:8 attempts:1\n' > resolv.conf
	echo 'hosts: dns' > nsswitch.conf
	trap 'umount -q /etc/resolv.conf /etc/nsswitch.conf || :' EXIT
	mount --bind resolv.conf /etc/resolv.conf || skip "cannot replace /etc/resolv.conf"
	mount --bind nsswitch.conf /etc/nsswitch.conf
}

# serve_names "ADDRESS NAME"...
serve_names() {
	printf '%s\n' "$@" > hosts
	if [ -n "${dns_pid:-}" ]; then
		kill -HUP "$dns_pid"
		return
	fi
	spawn router dnsmasq --no-daemon --conf-file=/dev/null --no-resolv --no-hosts \
		--addn-hosts="$PWD/hosts" --local=/test/ 2> dnsmasq.log
	dns_pid=$!
}

test_dns_is_down_at_the_start_answers_later_and_then_changes() {
	network sen1:5ms eng1:5ms eng1:5ms sen2:5ms
	use_test_dns
	list_nodes 'sen1 10.0.1.2:7000' 'eng1 0.0.0.0:7000' 'sen2 10.0.4.2:7000 no-relay'
	start_rebd eng1
	start_rebd sen2
	sed -i 's/0.0.0.0/core.test/' config/nodes.cfg
	router_drop 'udp dport 53'
	start_rebd sen1
	connects sen1 sen2
	! exact_clock || expect_match "$(status sen1)" 'no answer yet' "the first lookup"
	wait_for 15 logged sen1 'eng1: cannot resolve core.test'
	expect_match "$(status sen1)" '"unresolved":\[\{"node":"eng1","host":"core.test"'

	heal
	serve_names '10.0.2.2 core.test'
	start_stream sen1 eng1 --rate 20
	expect_match "$(status sen1)" '"unresolved":\[]'

	# eng1 only answers, so DNS alone can tell sen1 where it went.
	ip -n eng1 address delete 10.0.2.2/24 dev up2
	router_drop 'ip saddr 10.0.3.2 ip daddr 10.0.1.2'
	serve_names '10.0.3.2 core.test'
	expect_logged sen1 'eng1: core.test is now 10.0.3.2:7000'
	heal
	finish_stream
}

test_a_name_with_a_dead_address_is_reached_at_its_other_one() {
	pair_network
	use_test_dns
	serve_names '10.0.1.2 edge.test' '10.0.0.9 core.test' '10.0.2.2 core.test'
	list_nodes 'sen1 edge.test:7000' 'eng1 core.test:7000'
	wait_for 5 grep -q 'read.*hosts' dnsmasq.log
	start_nodes
	expect_logged eng1 'uplink core.test is now 10.0.2.2:7000'
	connects sen1 eng1
}

test_a_restart_while_dns_is_down_keeps_the_addresses() {
	pair_network
	use_test_dns
	serve_names '10.0.1.2 edge.test' '10.0.2.2 core.test'
	list_nodes 'sen1 edge.test:7000' 'eng1 core.test:7000'
	start_nodes
	start_stream sen1 eng1 --rate 20
	kill "$dns_pid"
	stop_rebd sen1 KILL
	start_rebd sen1
	expect_logged sen1 'eng1: cannot resolve core.test'
	sleep 1
	finish_stream
	expect_within "$(figure received max_ms)" 50 "worst latency"
}

run_tests "$@"
