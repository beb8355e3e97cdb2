#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# rebconf's verbs against a live overlay. doctor.sh has the doctor.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# jq and tmux look for files there, and the guest's clock leaps while it asks the host.
setup() { export HOME=$PWD; }

# A ping is one packet, which a failed allocation would drop.
conf() {
	if [ "$1" = ping ]; then
		spared in_node sen1 rebconf "$@"
	else
		in_node sen1 rebconf "$@"
	fi
}

# holds FILTER VERB [ARGUMENT]...: the jq filter is true of sen1's JSON.
holds() { conf "${@:2}" --json > json.log && jq -e "$1" json.log > /dev/null; }

# prints COUNT PATTERN VERB [ARGUMENT]...: so many lines match. Cheaper to wait on than jq.
prints() { conf "${@:3}" > text.log && [ "$(grep -cE "$2" text.log)" = "$1" ]; }

# shows PATTERN VERB [ARGUMENT]...: in plain text of 80 columns.
shows() {
	conf "${@:2}" > text.log
	grep -qE "$1" text.log || fail "rebconf ${*:2} does not show '$1'"
	expect_le "$(wc -L < text.log)" 80 "width of rebconf ${*:2}"
	expect_status 1 grep -q $'\e' text.log
}

# The reference network, where eng1 is also "core".
overlay() {
	reference_network
	rebconf init --config config "$@" sen1=10.0.1.2,10.0.2.2 eng1=10.0.3.2,10.0.4.2,name=core \
		sen2=10.0.5.2
	start_nodes
}

# A channel from sen1 to eng1 that takes what is written to $channel.
open_channel() {
	spawn eng1 rebcat -l 5000 > received
	receiver=$!
	wait_for_listener eng1 5000
	mkfifo lines
	exec {channel}<> lines
	spawn sen1 rebcat "$@" core 5000 < lines {channel}>&-
	sender=$!
	crosses first
}

crosses() {
	echo "$1" >&"$channel"
	wait_for 60 grep -qx "$1" received
}

close_channel() {
	exec {channel}>&-
	wait "$sender"
	wait "$receiver"
}

direct_routes_up() { prints "$1" '^. [0-9.]+ > [0-9.]+ +up ' routes core; }

all_routes_up() {
	conf status > text.log && grep -qE '^core +direct +[^ ]+ +([5-9])/\1 ' text.log
}

test_verbs_exit_with_3_where_nothing_runs() {
	local verb
	for verb in status routes stats channels nodes monitor top reload 'ping eng1'; do
		# shellcheck disable=SC2086 # a verb and its operand
		expect_status 3 rebconf $verb 2> said.log
		grep -q 'rebd has not configured' said.log
	done
}

test_status_routes_stats_nodes_and_channels_tell_the_state() {
	overlay --public
	open_channel --deadline 1ms
	wait_for 60 direct_routes_up 4

	holds '.node == "sen1" and .daemon and (.peers[0] | .name == "core" and .state == "direct"
		and .session.age_ms > 0 and .channels == 1 and .message_bytes_sent == 6
		and .messages_late == 1)' status
	shows '^core +direct +[0-9.]+m?s +[0-9]/[0-9] +[0-9.]+m?s +6B +0B +[0-9.]+% +1$' status

	holds '.peers[0].routes[0] | .local_address == "10.0.1.2:7000" and .mtu >= 548
		and .remote_address == "10.0.3.2:7000" and .rtt_us >= 40000' routes core
	shows '^[* ] 10.0.2.2 > 10.0.4.2 +up +[0-9.]+m?s ' routes
	expect_status 1 conf routes lyon

	holds '.counters | .messages_sent == 1 and .drop_bad_mac == 0' stats
	expect_eq "$(jq -r '.counters | keys[]' json.log)" \
		"$(sed -n 's/^\tX(\([a-z_]*\)).*/\1/p' "$REB_TOP/kmod/core/counters.h" | sort)"
	holds '.node == "eng1" and .counters.message_bytes_sent == 6' stats core
	shows '^drop_bad_mac +0 +altered' stats
	expect_status 1 grep -E '^(drop|refused)_[a-z_]+ +[0-9]+$' text.log

	holds '[.nodes[].node] == ["sen1", "eng1", "sen2"]' nodes
	shows '^eng1 +core +yes +10.0.3.2:7000, 10.0.4.2:7000$' nodes
	expect_eq "$(conf nodes --names | xargs)" "sen1 eng1 core sen2"

	spawn sen1 rebcat -l 6000 {channel}>&-
	wait_for_listener sen1 6000
	holds "[.channels[].state] == [\"listening\", \"connected\"] and (.channels[1] | .encrypted
		and .pid == $sender and .deadline_us == 1000 and .messages_acked == 1)" channels -p
	shows "^connected +0 +0 +[0-9]+ +core:5000 +yes +1.00ms +1 +rebcat.$sender" channels -p core

	stop_rebd sen1
	shows 'rebd is not running' status
	close_channel
}

test_status_fits_a_screen_with_many_idle_peers() {
	network sen1
	rebconf init --config config sen1=10.0.1.2
	printf 'eng%d 0.0.0.0:7000\n' {1..300} >> config/nodes.cfg
	seq 300 | awk '{ printf "eng%d %064d\n", $1, $1 }' >> config/keys_sen1.cfg
	start_nodes
	shows '^and 300 idle peers' status
	expect_le "$(wc -l < text.log)" 24 "lines"
	expect_eq "$(conf status --all | grep -c '^eng[0-9]* *idle')" 300 "peers with --all"
}

test_monitor_ping_routes_and_status_point_at_a_cut() {
	overlay
	open_channel --deadline 50ms
	spawn sen1 rebconf monitor core > events.log 2>&1
	spawn sen1 rebconf monitor --json > events.json 2> monitor.log
	wait_for 60 all_routes_up
	holds '.answered and (.routes | length > 4 and all(.sent == 2 and .answered == 2))
		and .routes[0].min_us >= 40000 and .routes[3].min_us >= 60000' ping -c 2 core
	wait_for 60 grep -q waiting monitor.log

	cut_uplink 2
	shows '^1: 10.0.2.2 > 10.0.3.2: no answer' ping -c 1 core
	grep -qE '^10.0.1.2 > 10.0.3.2 +1 +0% ' text.log
	wait_for 60 prints 1 '^! no route to core from our uplink 10.0.2.2 answers' routes core
	wait_for 60 grep -q 'eng1 (core) route down: 10.0.2.2 > 10.0.[34].2$' events.log
	jq -se 'any(.type == "route" and .event == "down" and .route.local_uplink == 1)' events.json

	heal
	block_direct sen1 eng1
	crosses second
	wait_for 60 prints 1 '^core +relayed' status
	holds '.peers[0].relay == "sen2"' status
	cut_uplink 5
	expect_status 1 conf ping -c 1 core
	wait_for 60 prints 1 '^core +silent' status
}

test_ping_starts_a_session_and_monitor_sees_it() {
	local monitor
	network sen1:1ms eng1:1ms
	write_config
	start_rebd eng1
	cut_uplink 1
	start_rebd sen1
	sleep 5
	heal
	prints 1 '^eng1 +idle' status
	spawn sen1 rebconf monitor --count 2 > events.log 2>&1
	monitor=$!
	wait_for 60 grep -q waiting events.log
	shows '^1: 10.0.1.2 > 10.0.2.2: [0-9.]+m?s$' ping -c 1 eng1
	wait "$monitor"
	grep -qE '^[0-9:.]{12} eng1 session up' events.log
	expect_status 1 in_node sen1 setpriv --bounding-set -net_admin rebconf ping eng1 2> said.log
	grep -q CAP_NET_ADMIN said.log
}

screen_shows() { tmux -S tmux capture-pane -p > screen.log && grep -qE "$1" screen.log; }

test_top_draws_routes_and_their_history_in_80_columns() {
	need_command tmux
	export LC_ALL=C.UTF-8 TERM=xterm
	overlay
	open_channel --deadline 50ms
	expect_status 2 conf top
	spawn sen1 tmux -S tmux -f /dev/null -D
	wait_for 60 test -S tmux
	tmux -S tmux new-session -d -x 80 -y 24 'rebconf top -i 500ms; echo "ended with $?"; rebconf status; cat'
	wait_for 60 screen_shows '^eng1 \(core\)  direct'
	wait_for 60 screen_shows '^. 10.0.1.2 > 10.0.3.2 +up +[0-9.]+m?s .*[▁▂▃▄▅▆▇█]{3}'
	cut_uplink 4
	wait_for 60 screen_shows '^. 10.0.1.2 > 10.0.4.2 +down .*[^x]xx'
	cat screen.log
	tmux -S tmux send-keys p
	wait_for 60 screen_shows paused
	tmux -S tmux send-keys q
	wait_for 60 screen_shows '^core '
	grep -q 'ended with 0' screen.log
	expect_match "$(tmux -S tmux capture-pane -ep)" $'\e\\[32mdirect' "status on a terminal"
}

test_uplinks_change_under_a_live_channel() {
	overlay
	open_channel
	conf uplink backup core 10.0.3.2
	wait_for 60 prints 2 '^b [0-9.]+ > 10.0.3.2 ' routes core
	prints 0 '^b .* 10.0.4.2 ' routes core
	conf uplink primary core 10.0.3.2
	wait_for 60 prints 0 '^b ' routes core

	conf uplink remove sen1 10.0.1.2
	prints 1 '^uplinks: 10.0.2.2:7000$' status
	wait_for 60 direct_routes_up 2
	crosses second
	conf uplink add sen1 10.0.1.2
	wait_for 60 direct_routes_up 4

	# rebd cannot take a port that is in use, so the file is put back.
	need_command socat
	cp config/nodes.cfg before
	spawn sen1 socat -u UDP-RECV:7001 - {channel}>&-
	wait_for 60 in_node sen1 grep -q :1B59 /proc/net/udp
	expect_status 1 conf uplink add sen1 10.0.1.2:7001
	cmp before config/nodes.cfg
	crosses third
	close_channel
}

test_an_interface_may_have_capitals_in_its_name() {
	network sen1
	ip -n sen1 link add enP1s0 type veth peer other
	conf init --config config sen1=fe80::1%enP1s0
	expect_eq "$(conf check --config config)" 'sen1 [fe80::1%enP1s0]:7000'
}

test_peers_come_and_go_and_a_bad_file_changes_nothing() {
	overlay
	open_channel
	conf ping -c 1 sen2
	expect_eq "$(conf peer remove sen2)" "reloaded: 0 added, 0 changed, 1 removed"
	expect_status 1 conf ping -c 1 sen2
	expect_status 1 conf peer remove sen1

	awk '$1 == "sen2" { print $2 }' config/keys_sen1.cfg > key
	sed -i /^sen2/d config/keys_sen1.cfg
	conf peer add sen2 10.0.5.2 2> said.log
	grep -q 'sen2 cannot be reached yet.*missing key' said.log
	conf peer set sen2 10.0.5.2 name=lyon --key-file key
	conf ping -c 1 lyon

	sed -i 's/lyon/nice/' config/nodes.cfg
	echo 'sen3 10.0.9.2:0' >> config/nodes.cfg
	expect_status 1 conf reload 2> said.log
	grep -q 'nodes.cfg:5: .*port.*old configuration stays' said.log
	prints 1 '^sen2 +lyon' nodes
	sed -i /^sen3/d config/nodes.cfg
	holds '.ok and .changed == 1 and .added == 0' reload
	prints 1 '^sen2 +nice' nodes
	crosses second
	close_channel
}

run_tests "$@"
