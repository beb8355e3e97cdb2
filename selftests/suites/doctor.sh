#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Stages each fault that rebconf doctor knows, and checks that it names just that.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# Not with jq, which takes a second to start under emulation.
problems() {
	local rest found=() pattern='"check": "([a-z-]+)", "severity": "(warning|error)"(.*)'
	read -r rest < findings.log
	while [[ $rest =~ $pattern ]]; do
		[[ " ${found[*]} " == *" ${BASH_REMATCH[1]} "* ]] || found+=("${BASH_REMATCH[1]}")
		rest=${BASH_REMATCH[3]}
	done
	echo "${found[*]}"
}

# finds "CHECK..." [ARGUMENT]...: sen1's warnings and errors, in the order of the report.
finds() {
	expect_status $((${#1} > 0)) in_node sen1 rebconf doctor --json "${@:2}" > findings.log
	expect_eq "$(problems)" "$1" "findings"
}

says() { grep -qF -- "$1" findings.log || fail "the doctor does not say '$1'"; }

# Hides the host's own state, in the mount namespace of the caller.
stage_host() {
	local marker
	mount -t tmpfs none /lib/modules
	mount -t tmpfs none /sys/firmware
	mount -t tmpfs none /run
	mkdir -p "/lib/modules/$(uname -r)" /run/netns
	ip netns add sen1
	# The guest's writes stay in its own memory.
	for marker in /.dockerenv /run/.containerenv; do
		rm -f "$marker"
	done
}

diagnose_missing_module() {
	local kernel efi=/sys/firmware/efi/efivars
	kernel=/lib/modules/$(uname -r)
	stage_host
	rebconf init --config config sen1=10.0.1.2

	finds "module headers" --config config
	says "linux-headers-$(uname -r)"
	mkdir "$kernel/build" && touch "$kernel/build/Makefile"
	finds module --config config
	says "dkms autoinstall"
	echo 'updates/dkms/reb.ko:' > "$kernel/modules.dep"
	mkdir -p "$efi"
	printf '\6\0\0\0\0' > "$efi"/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c
	finds module --config config
	says "Run modprobe reb"
	printf '\6\0\0\0\1' > "$efi"/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c
	finds "module secure-boot" --config config
	says mokutil
	touch /run/.containerenv
	finds module --config config
	says "on the host"
	expect_status 3 rebconf status
}

test_a_missing_module_its_headers_secure_boot_and_a_container() {
	[ "${REB_GUEST:-}" ] || skip "unloads the module, so only in the guest"
	wait_for 60 rmmod reb
	trap load_module EXIT
	unshare --mount bash -euo pipefail -c "$(declare -f); diagnose_missing_module"
}

test_a_daemon_that_is_down_and_its_files() {
	network sen1:1ms eng1:1ms
	write_config
	finds "daemon config" --config nowhere
	says "rebconf init"
	chmod 644 config/keys_sen1.cfg
	finds "daemon key-file" --config config --node sen1
	chmod 600 config/keys_sen1.cfg

	start_nodes
	finds ""
	in_node sen1 rebconf doctor > text.log
	grep -qE '^ok +eng1: direct, 1 of 1 routes up' text.log
	expect_le "$(wc -L < text.log)" 80 "width"
	cp "$O/bin/rebconf" .
	in_node sen1 setpriv --reuid 65534 --regid 65534 --clear-groups ./rebconf doctor > text.log
	grep -q '^note .*needs CAP_NET_ADMIN' text.log

	echo 'sen2 10.0.9.2:7000' >> config/nodes.cfg
	finds missing-key
	echo 'sen3 10.0.9.3' >> config/nodes.cfg
	expect_status 1 in_node sen1 rebconf reload
	finds "reload config"
	says "nodes.cfg:4:"

	sed -i 3,4d config/nodes.cfg
	stop_rebd sen1 KILL
	finds daemon --config config
	says "channels go on"
}

test_a_key_mismatch_a_differing_file_and_a_name_without_address() {
	network sen1:1ms eng1:1ms
	write_config
	cp -rp config other
	rebconf genkeys --config other --replace sen1 eng1
	start_rebd sen1
	CONFIG=$PWD/other start_rebd eng1
	finds key-mismatch --timeout 2s
	says "handshakes from eng1"

	cp config/keys_eng1.cfg other
	in_node eng1 rebconf uplink add eng1 10.0.2.2:7001
	finds differing-config
	says "in the line for eng1"
	in_node eng1 rebconf uplink remove eng1 10.0.2.2:7001
	wait_for 60 in_node sen1 rebconf doctor

	# This namespace reaches no name server.
	in_node sen1 rebconf uplink add eng1 eng1.invalid
	wait_for 60 grep -q eng1.invalid rebd-sen1.log
	expect_status 1 in_node sen1 rebconf doctor --json > findings.log
	expect_match "$(problems)" '^dns'
	says "eng1.invalid of eng1 has no address"
}

test_faults_in_addresses_and_routing() {
	network sen1:1ms sen1:1ms eng1:1ms
	start_nodes
	finds ""

	in_node sen1 sysctl -qw net.ipv4.conf.up2.rp_filter=1
	finds rp-filter
	says "up2 will drop"
	in_node sen1 sysctl -qw net.ipv4.conf.all.rp_filter=2
	ip -n sen1 rule delete from 10.0.2.2
	finds same-gateway
	says "both leave by up1 and the gateway 10.0.1.1"
	says "ip rule add from 10.0.2.2"
	in_node sen1 sysctl -qw net.ipv4.conf.all.rp_filter=0
	finds "same-gateway rp-filter blocked"
	says "up2 drops"

	in_node sen1 sysctl -qw net.ipv4.conf.up2.rp_filter=0
	ip -n sen1 rule add from 10.0.2.2 unreachable
	finds "no-route blocked"
	ip -n sen1 address delete 10.0.2.2/24 dev up2
	finds address
	says "10.0.2.2 is not a local address"
}

test_link_local_uplinks_leave_by_their_own_links() {
	network sen1 sen1
	ip -n sen1 address add fe80::2/64 dev up1 nodad
	ip -n sen1 address add fe80::3/64 dev up2 nodad
	in_node sen1 rebconf init --config config sen1=fe80::2%up1,fe80::3%up2 \
		eng1=fe80::1%up1,fe80::1%up2
	start_nodes
	finds no-answer --timeout 1s
}

test_blocked_ports() {
	network sen1:1ms eng1:1ms eng1:1ms sen2:1ms
	router_drop "ip daddr 10.0.4.2 udp dport 7000" "iifname up4 udp sport 7000"
	start_nodes
	finds no-answer --timeout 2s sen2
	says "sen2 does not answer at 10.0.4.2:7000"

	heal
	finds ""
	router_drop "ip daddr 10.0.3.2 udp dport 7000"
	finds blocked eng1
	says "no route to eng1 at its uplink 10.0.3.2 answers"

	heal
	block_direct sen1 eng1
	spawn eng1 rebcat -l 5000 > received
	wait_for_listener eng1 5000
	spawn sen1 rebcat eng1 5000 < <(echo relayed; sleep 1000)
	wait_for 60 grep -q relayed received
	finds blocked eng1
	says "no direct route to eng1 answers"

	heal
	cut_uplink 4
	finds relay eng1
	cut_uplink 1
	finds no-answer eng1
}

run_tests "$@"
