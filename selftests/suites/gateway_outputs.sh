#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebgw with collectors and replicas that fail. Both gateways run on eng1, and
# the collectors on other hosts: siem is 10.0.2.2, and standby 10.0.3.2.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"

TEST_TIMEOUT=600

# A gateway sees the files hosts, resolv.conf and nsswitch.conf, if there are any, in /etc.
launch() {
	# shellcheck disable=SC2016 # for the inner shell
	spawn eng1 unshare --mount sh -c 'for file in hosts resolv.conf nsswitch.conf; do
			[ ! -e $file ] || mount --bind $file /etc/$file
		done; exec rebgw "$@"' - "${@:2}"
}

setup() {
	IPV6=1 network eng1:1ms siem standby
	NODES=(eng1)
	start_nodes
}

# gateways OUTPUT...: they carry the lines of the file "in".
gateways() {
	start_core "${@/#/--output=}"
	start_edge --listen file:in
}

# Starting jq would take the guest seconds.
reports() { [[ $(rebgw status --spool "$1.spool") =~ $2 ]]; }
drained() { reports eng1 "backlog +0 events.*received +$(wc -l < in) events"; }

listens() { [ "$(in_node "$1" ss -Hltun "sport = :$2")" ]; }

test_a_file_that_is_compressed_with_no_signal_swallows_nothing() {
	gateways file:out,max-size=100
	events 1 100 > in
	delivered in out
	gzip out
	events 101 200 | tee -a in > wanted
	{ filler 101; echo; } >> in
	delivered wanted out
	wait_for 10 drained
	grep -q "\"$(filler 101)\"" eng1.spool/oversize.json
	reports eng1 ' 1 oversize'
}

# collect_udp PORT: appends to the file got.PORT, and leaves its id in $COLLECTOR.
collect_udp() {
	# SO_RCVBUFFORCE, 8 MB: on one CPU, it may not run while a backlog comes in.
	spawn siem socat -u "UDP6-RECV:$1,setsockopt-listen=1:33:x00808000" \
		"OPEN:got.$1,creat,append"
	COLLECTOR=$!
}

# has_all PORT: the datagrams are the lines of "in", some perhaps more than once.
has_all() { [ -e "got.$1" ] && fold -w 95 "got.$1" | sort -u | cmp -s in -; }

# expect_all PORT REPEATS
expect_all() {
	wait_for 60 drained
	wait_for 10 has_all "$1"
	expect_le $(($(stat -c %s "got.$1") / 95 - $(wc -l < in))) "$2" "repeated events"
}

# trickle FIRST ROUNDS EVENTS: so many each second.
trickle() {
	local round
	for ((round = 0; round < $2; round++)); do
		events $(($1 + round * $3)) $(($1 + (round + 1) * $3 - 1)) >> in
		sleep 1
	done
}

test_udp_waits_for_a_collector_that_is_down_on_another_host() {
	gateways udp://10.0.2.2:514 'udp://[fd00:2::2]:515'
	trickle 1 10 50
	sleep 20
	reports eng1 ':514 +down +500 .*:515 +down +500 '
	collect_udp 514
	collect_udp 515
	expect_all 514 2
	expect_all 515 2
}

test_udp_outputs_that_share_a_hosts_errors_keep_even_one_event() {
	local port
	gateways udp://10.0.2.2:{514..517}
	events 1 1 > in
	sleep 60
	reports eng1 '(:51. +down +1 .*){4}'
	for port in {514..517}; do
		collect_udp "$port"
	done
	for port in {514..517}; do
		expect_all "$port" 100
	done
}

test_udp_waits_for_a_host_that_does_not_answer_arp() {
	ip -n router neighbour delete 10.0.2.2 dev up2
	ip -n siem link set up2 arp off
	collect_udp 514
	gateways udp://10.0.2.2:514
	trickle 1 10 5
	sleep 20
	reports eng1 'No route to host.*:514 +down +50 '
	ip -n siem link set up2 arp on
	expect_all 514 10
}

test_udp_loses_nothing_to_a_collector_that_stops_in_mid_stream() {
	collect_udp 514
	gateways udp://10.0.2.2:514
	trickle 1 10 200
	wait_for 10 has_all 514
	kill "$COLLECTOR"
	wait "$COLLECTOR" || true
	trickle 2001 10 200
	collect_udp 514
	# The probes and three seconds of events, where a second is exact.
	expect_all 514 "$(exact_clock && echo 602 || echo 2000)"
}

test_udp_repeats_nothing_to_a_live_collector_across_a_restart() {
	collect_udp 514
	wait_for 10 listens siem 514
	gateways udp://10.0.2.2:514
	events 1 100 > in
	wait_for 10 has_all 514
	stop eng1
	events 101 200 >> in
	start_core --output udp://10.0.2.2:514
	expect_all 514 0
}

# collect_tcp NODE [OPTION]: one connection, into the file NODE.
collect_tcp() {
	spawn "$1" socat -u "TCP-LISTEN:601${2:-}" "CREATE:$1"
	COLLECTOR=$!
	wait_for 10 listens "$1" 601
}

# collect_relp NODE: port 602, into the file NODE.relp.
collect_relp() {
	need_command rsyslogd
	write_rsyslog "$1" 'module(load="imrelp")' 'input(type="imrelp" port="602")' \
		'template(name="raw" type="string" string="%rawmsg%\n")' \
		"action(type=\"omfile\" file=\"$PWD/$1.relp\" template=\"raw\")"
	spawn "$1" rsyslogd -n -iNONE -f "$1.conf" 2> "$1.log"
	COLLECTOR=$!
	wait_for 30 listens "$1" 602
}

# name ADDRESS...: what "collector" leads to. The file keeps its inode, for the mount.
name() {
	echo 'hosts: files' > nsswitch.conf
	printf '%s collector\n' "$@" > hosts
}

test_a_silent_collector_is_left_for_its_names_other_address() {
	local host silent_ms
	name 10.0.2.2 10.0.3.2
	for host in siem standby; do
		collect_tcp "$host"
		collect_relp "$host"
	done
	gateways tcp://collector:601,framing=lines relp://collector:602
	events 1 10 > in
	wait_for 20 drained
	delivered in siem
	delivered in siem.relp

	cut_uplink 2
	silent_ms=$(now_ms)
	events 11 20 | tee -a in > wanted
	delivered wanted standby
	delivered wanted standby.relp
	expect_within $(($(now_ms) - silent_ms)) 35000 "ms for the failover"
}

test_collectors_that_push_back_for_minutes_keep_their_connections() {
	local collectors
	collect_tcp siem ,rcvbuf=8192
	collectors=("$COLLECTOR")
	collect_relp siem
	collectors+=("$COLLECTOR")
	gateways tcp://10.0.2.2:601,framing=lines relp://10.0.2.2:602
	wait_for 20 reports eng1 ':601 +up.*:602 +up'
	kill -STOP "${collectors[@]}"
	events 1 500 > in
	sleep 130
	reports eng1 ':601 +up +[1-9].*:602 +up +500'
	kill -CONT "${collectors[@]}"
	delivered in siem
	delivered in siem.relp
	! logged eng1 'trying again' || fail "a connection was given up"
}

test_a_collector_that_goes_silent_while_it_pushes_back_is_given_up() {
	collect_tcp siem ,rcvbuf=8192
	gateways tcp://10.0.2.2:601
	kill -STOP "$COLLECTOR"
	events 1 500 > in
	sleep 60
	reports eng1 ':601 +up +[1-9]'
	cut_uplink 2
	wait_for 30 logged eng1 'gone silent'
}

test_outputs_follow_their_name_and_outlast_a_failed_lookup() {
	name 10.0.2.2
	collect_tcp siem
	collect_tcp standby
	collect_udp 514
	spawn standby socat -u UDP-RECV:514 CREATE:moved
	gateways tcp://collector:601,framing=lines udp://collector:514
	trickle 1 1 2
	wait_for 20 reports eng1 ':601 +up.*:514 +up'
	: > hosts
	trickle 3 24 2
	delivered in siem
	logged eng1 'going on with the addresses'

	name 10.0.3.2
	trickle 51 25 2
	wait_for 60 drained
	wait_for 10 test -s standby -a -s moved
	cat siem standby | cmp in -
	cat got.514 moved | cmp <(tr -d '\n' < in) -
}

test_a_name_server_that_does_not_answer_holds_up_nothing() {
	local stop_ms
	echo 'hosts: dns' > nsswitch.conf
	printf 'nameserver 10.0.2.2\noptions timeout:30 attempts:5\n' > resolv.conf
	spawn siem socat -u UDP-RECV:53 CREATE:queries
	wait_for 10 listens siem 53
	gateways tcp://collector:601 file:out
	wait_for 10 test -s queries
	events 1 10 > in
	delivered in out
	stop_ms=$(now_ms)
	stop eng1
	expect_within $(($(now_ms) - stop_ms)) 1000 "ms for the stop"
}

# Leaves a site with two destinations, eng1:9 and eng1:10, and a full spool.
outage() {
	events 1 5000 > in
	start_edge --listen file:in --to eng1:10 --spool-size 128K
	wait_for 20 reports sen1 '[(]full[)]'
	sleep 35
}

start_replica() { start eng2 receive --port 10 --output file:out2; }

test_a_replica_that_is_back_a_little_later_gets_everything() {
	outage
	start_core --output file:out
	sleep 15
	start_replica
	delivered in out
	delivered in out2
}

test_the_same_holds_when_the_site_restarts_meanwhile() {
	outage
	stop sen1
	start_core --output file:out
	start_edge --listen file:in --to eng1:10 --spool-size 128K
	sleep 15
	start_replica
	delivered in out
	delivered in out2
}

test_a_replica_that_stays_dead_holds_up_no_other() {
	outage
	start_core --output file:out
	delivered in out
	logged sen1 'dropping the oldest events for eng1:10'
}

test_a_collector_that_reads_seldom_misses_nothing_beside_a_file() {
	collect_tcp siem ,rcvbuf=8192
	start_core --output tcp://10.0.2.2:601,framing=lines --output file:out --spool-size 128K
	wait_for 20 reports eng1 ':601 +up'
	kill -STOP "$COLLECTOR"
	start_edge --listen file:in
	events 1 5000 > in
	sleep 18
	reports eng1 '[(]full[)]'
	kill -CONT "$COLLECTOR"
	delivered in siem
	delivered in out
}

test_the_shipped_options_lose_nothing_for_a_collector_that_is_added() {
	local options
	# shellcheck source=/dev/null
	. "$REB_TOP/packaging/etc/default/rebgw-receive"
	read -rd '' -a options <<< "${REBGW_OPTIONS//\/var\/log\/reb/.}" || true
	start eng1 receive "${options[@]}" --spool-size 128K --output tcp://10.0.2.2:601,framing=lines
	events 1 5000 > in
	start sen1 send --listen file:in --to eng1:5514
	sleep 40
	collect_tcp siem
	delivered in siem
	delivered in events.log
}

run_tests "$@"
