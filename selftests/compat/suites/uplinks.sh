#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Spare ports and the consent to relay, where the other side knows of neither.
# shellcheck source=selftests/compat/lib.sh
. "$(dirname "$0")/../lib.sh"

# Lines that are written to descriptor 3 arrive in the file "received".
open_channel() {
	mkfifo lines
	exec 3<> lines
	spawn eng1 rebcat -l 5000 > received
	wait_for_listener eng1 5000
	spawn sen1 rebcat eng1 5000 < lines
	echo first >&3
	wait_for 20 grep -q first received
}

reached_at() { [[ $(in_node eng1 rebconf routes --json sen1) == *"\"$1:"* ]]; }

test_todays_site_gets_past_a_stale_mapping_to_the_releases_core() {
	network sen1:5ms eng1:5ms
	in_node router nft -f - <<- EOF
		add table ip nat
		add chain ip nat out { type nat hook postrouting priority 100; }
		add rule ip nat out ip saddr 10.0.1.2 udp sport 7000 snat to 10.9.0.1
		add rule ip nat out ip saddr 10.0.1.2 snat to 10.9.0.2
		add chain ip nat firewall { type filter hook forward priority 0; }
		add rule ip nat firewall oifname up1 ct state new drop
	EOF
	use_released_module_and_programs eng1
	start_nodes
	expect_eq "$(module_of eng1)" released
	open_channel
	router_drop 'ip daddr 10.9.0.1'
	echo second >&3
	sleep 30
	wait_for 30 reached_at 10.9.0.2
	wait_for 10 grep -q second received
	transfer eng1 sen1 /etc/services
}

test_todays_relay_refuses_the_release_its_backup_uplink() {
	network sen1:5ms eng1:5ms sen2:5ms sen2:5ms
	write_config
	sed -i '/^sen2/s/$/ backup/' config/nodes.cfg
	block_direct sen1 eng1
	use_released_module_and_programs sen1 eng1
	start_nodes
	open_channel
	cut_uplink 3
	echo second >&3
	wait_for 30 counter_reaches sen2 drop_relay_backup 10
	expect_eq "$(< received)" first "what arrived"
}

# As after an upgrade of the packages, until the module is loaded again.
test_todays_daemon_gives_the_releases_module_a_line_with_consent() {
	network sen1:5ms eng1:5ms
	write_config
	sed -i 's/$/ backup relay-backup/' config/nodes.cfg
	use_released_module_and_programs sen1
	use_todays_programs sen1
	start_nodes
	expect_eq "$(module_of sen1)" released
	expect_match "$(in_node sen1 rebconf status --json)" '"heard": null'
	transfer sen1 eng1 /etc/services
}

run_tests "$@"
