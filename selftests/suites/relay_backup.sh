#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Others' traffic crosses a relay's backup uplink only with its consent.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

# sen1 reaches eng1 only through sen2, whose uplink 4 is a backup. The two ends read
# config/, and sen2 reads relay/. start_relayed [WORD FOR THE ENDS' COPY OF sen2's LINE]
start_relayed() {
	network sen1:5ms eng1:5ms sen2:5ms sen2:5ms
	write_config
	sed -i '/^sen2/s/$/ backup/' config/nodes.cfg
	cp -a config relay
	sed -i "/^sen2/s/\$/ ${1:-}/" config/nodes.cfg
	block_direct sen1 eng1
	start_rebd sen1
	start_rebd eng1
	CONFIG=$PWD/relay start_rebd sen2
	start_stream sen1 eng1 --rate 20
}

consent() {
	sed -i '/^sen2/s/$/ relay-backup/' "$2/nodes.cfg"
	expect_match "$(reload "$1")" '"ok":true'
}

delivered() { counter eng1 messages_received; }

expect_stalled() {
	local before
	wait_for 20 routes_up sen1 eng1 0
	before=$(delivered)
	sleep 10
	expect_eq "$(delivered)" "$before" "messages that got through"
}

expect_flow() {
	wait_for 40 counter_reaches eng1 messages_received $(($(delivered) + 20))
	finish_stream
}

# The ends believe in a consent that was not given, as those of release 0.1.1 do.
test_a_relay_refuses_both_legs_on_its_backup_uplink_until_it_consents() {
	local relayed
	start_relayed relay-backup
	expect_eq "$(counter sen2 drop_relay_backup)" 0 "refusals while the first uplink works"
	router_drop "iifname up3 ip daddr 10.0.1.2" "iifname up1 ip daddr 10.0.3.2"
	expect_stalled

	# Both ends probe. sen1's packets come in on the backup, and eng1's would go out there.
	relayed=$(counter sen2 relayed_packets)
	wait_for 30 counter_reaches sen2 drop_relay_backup $(($(counter sen2 drop_relay_backup) + 20))
	expect_eq "$(counter sen2 relayed_packets)" "$relayed" "packets forwarded"
	consent sen2 relay
	expect_flow
}

test_peers_do_not_try_a_backup_uplink_until_they_know_of_the_consent() {
	start_relayed
	cut_uplink 3
	expect_stalled
	expect_eq "$(counter sen2 drop_relay_backup)" 0 refusals
	consent sen2 relay
	consent sen1 config
	expect_reload eng1 0 1 0
	expect_flow
}

test_a_node_with_only_a_backup_uplink_is_not_called_as_a_relay() {
	network sen1:5ms eng1:5ms sen2:5ms sen3:5ms
	write_config
	sed -i '/^sen2/s/$/ backup/' config/nodes.cfg
	start_nodes
	start_stream sen1 eng1 --rate 20
	wait_for 10 routes_up sen1 eng1 1 sen3
	expect_status 1 has_session sen1 sen2
	finish_stream
}

run_tests "$@"
