#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs in run.sh's guest, under systemd: one stage for each boot. The guest is
# sen1. A namespace stands in for the second host, eng1, with the same units.

[ "$(< /etc/hostname)" = guest ] && [ -e /srv/share/stage ] || exit 1
# shellcheck source=selftests/lib/ktap.sh
. /srv/share/ktap.sh
set -eEu -o pipefail
trap 'echo "FAILED: line $LINENO: $BASH_COMMAND"' ERR
trap '[ $? -eq 0 ] || journalctl -b --no-pager -n 40' EXIT
export DEBIAN_FRONTEND=noninteractive HOME=/root
cd /root

UNITS=(rebd@sen1 rebd@eng1 rebgw-send rebgw-receive)

add_second_host() {
	local unit
	cat > /etc/systemd/system/second-host.service <<-END
	[Unit]
	Before=rebd@sen1.service

	[Service]
	Type=oneshot
	RemainAfterExit=yes
	ExecStart=ip netns add second
	ExecStart=ip link add cable type veth peer cable netns second
	ExecStart=ip address add 10.0.1.2/24 dev cable
	ExecStart=ip link set cable up
	ExecStart=ip -n second address add 10.0.1.1/24 dev cable
	ExecStart=ip -n second link set cable up
	ExecStart=ip -n second link set lo up
	END
	for unit in rebd@eng1 rebgw-receive; do
		mkdir -p "/etc/systemd/system/$unit.service.d"
		printf '%s\n' '[Unit]' Requires=second-host.service After=second-host.service \
			'[Service]' NetworkNamespacePath=/run/netns/second \
			> "/etc/systemd/system/$unit.service.d/second-host.conf"
	done
	systemctl daemon-reload
}

# event_crosses TEXT: through both gateways, as their sample files set them up.
event_crosses() {
	wait_for 120 logger --tcp --server 127.0.0.1 --port 5514 "$1"
	wait_for 120 grep -qs "$1" /var/log/reb/events.log
	expect_eq "$(grep -c "$1" /var/log/reb/events.log)" 1 "copies of '$1'"
}

all_run() {
	local unit
	for unit in "${UNITS[@]}"; do
		systemctl is-active "$unit"
		expect_eq "$(systemctl show -P NRestarts "$unit")" 0 "restarts of $unit"
	done
}

stage_install() {
	local version unit
	apt-get -q update
	apt-get -qy install /srv/share/*.deb
	version=$(dpkg-query -W -f '${Version}' reb-dkms)
	expect_match "$(dkms status reb)" "reb/$version, $(uname -r).*installed"
	expect_eq "$(modinfo -F version reb)" "$version" "the module's version"
	expect_match "$(rebd --version)" "$version"
	add_second_host

	# The README's steps.
	rebconf init eng1=10.0.1.1 sen1=10.0.1.2
	systemctl enable --now rebd@eng1 rebd@sen1
	ip netns exec second rebcat -l 5000 > received &
	wait_for 60 sh -c 'echo hello | rebcat eng1 5000'
	wait $!
	expect_eq "$(< received)" hello

	systemctl enable --now rebgw-send rebgw-receive
	event_crosses first-event
	systemctl reload "${UNITS[@]}"
	event_crosses after-a-reload
	all_run
	for unit in "${UNITS[@]}"; do
		systemd-analyze security --threshold=30 "$unit" | tail -n 1
	done

	# This one waits in the spool through the reboot.
	systemctl stop rebgw-receive
	logger --tcp --server 127.0.0.1 --port 5514 spooled-event
}

stage_reboot() {
	local pid
	event_crosses after-a-reboot
	expect_eq "$(grep -c spooled-event /var/log/reb/events.log)" 1
	all_run

	pid=$(systemctl show -P MainPID rebd@sen1)
	dpkg -i /srv/share/reb-tools_*.deb
	[ "$(systemctl show -P MainPID rebd@sen1)" != "$pid" ] || fail "an upgrade left the old rebd"
	event_crosses after-an-upgrade

	apt-get -qy install logrotate
	logrotate --force /etc/logrotate.d/rebgw
	event_crosses after-a-rotation
	grep -q first-event /var/log/reb/events.log.1

	xargs apt-get -qy install < /srv/share/new-kernel
	cp /boot/vmlinuz-6.12* /srv/share/vmlinuz
	cp /boot/initrd.img-6.12* /srv/share/initrd
}

stage_upgrade_kernel() {
	expect_match "$(uname -r)" '^6\.12\.'
	event_crosses on-a-new-kernel
	all_run
}

unload() {
	systemctl stop "${UNITS[@]}"
	wait_for 60 modprobe -r reb
}

# advises TEXT: the unit does not start, and the journal says this.
advises() {
	journalctl -n 1 --cursor-file=cursor > /dev/null
	! systemctl start rebd@sen1 || fail "rebd started"
	systemctl stop rebd@sen1
	journalctl --sync
	journalctl --no-pager --cursor-file=cursor -o cat | tee journal
	expect_match "$(tr -s ' \n' ' ' < journal)" "$1" "the journal"
}

stage_faults() {
	local modules module
	modules=/lib/modules/$(uname -r) module=$(modinfo -n reb)
	unload

	echo 'options reb family=2' > /etc/modprobe.d/reb.conf
	advises 'family 2 is taken.*family=N'
	rm /etc/modprobe.d/reb.conf

	mv "$module" "$modules/build" .
	depmod
	advises "apt install linux-headers-$(uname -r | sed 's/+/[+]/')"
	echo docker > /run/systemd/container
	advises 'on the host'
	rm /run/systemd/container
	mv build "$modules/"
	mv "${module##*/}" "$module"
	depmod

	# What Secure Boot turns on. DKMS has signed the module with a key that nobody enrolled.
	echo 1 > /sys/module/module/parameters/sig_enforce
	advises 'Key was rejected.*(mokutil|Sign reb.ko)'
}

stage_purge() {
	event_crosses before-the-purge
	apt-get -qy purge reb-dkms reb-tools libreb libreb-dev
	rm -r /etc/systemd/system/reb*.service.d
	! grep -sxE 'rebd|rebgw' /proc/*/comm || fail "a service still runs"
	find /etc /usr /var -regextype egrep ! -type d \
		-regex '.*/((lib)?reb(d|gw|cat|conf)?|nodes\.cfg)([-./@].*)?' | sort > left
	diff - left <<-END
	/etc/reb/keys_eng1.cfg
	/etc/reb/keys_sen1.cfg
	/var/lib/reb/receive/spool.db
	/var/lib/reb/send/spool.db
	END
}

"stage_$1"
