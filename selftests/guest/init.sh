#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# shellcheck disable=SC2154 # run.sh writes the job
#
# Process 1 of the guest: loads the module, runs the job on the second serial
# port, checks that nothing is left behind and stops. What it says on the
# console after "guest: " fails the run.

[ $$ -eq 1 ] || exit 1
run=$1
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/dev/shm LC_ALL=C
# shellcheck source=/dev/null
. "$run/job"
PATH=$O/bin:$O/selftests/bin:$PATH

load_module() {
	local needs
	needs=$(modinfo -F depends "$module")
	# shellcheck disable=SC2086 # a list of names
	modprobe -qa ${needs//,/ } hmac sha256_ssse3
	insmod "$module"
}

# Sockets and namespaces go some time after the processes that held them.
unload_module() {
	local tries
	kill -KILL -1 2> /dev/null
	for ((tries = 0; tries < 100; tries++)); do
		[ -d /sys/module/reb ] || return 0
		rmmod reb 2> /dev/null || sleep 0.2
	done
	return 1
}

# An object is reported once two scans have missed it and it is 5 seconds old.
report_leaks() {
	local kmemleak=/sys/kernel/debug/kmemleak
	[ -e $kmemleak ] || return 0
	echo scan > $kmemleak
	sleep 5
	echo scan > $kmemleak
	cat $kmemleak
}

run_job() {
	cd "$directory" || return
	if [ ${#job[@]} -eq 0 ]; then
		setsid --ctty --wait bash --norc -i <> /dev/ttyS1 >&0 2>&0
	else
		stty -F /dev/ttyS1 -opost
		"${job[@]}" < /dev/null > /dev/ttyS1 2>&1
	fi
}

ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
mount -t debugfs debugfs /sys/kernel/debug
mount -t cgroup2 cgroup2 /sys/fs/cgroup

# Each open over 9p waits for the host, and meanwhile the counting clock leaps, by
# seconds on a busy host. Touching a file or a link copies it into the guest's memory.
for file in "${busy[@]}"; do
	[ -d "$file" ] || files+=("$file")
done
[ ${#busy[@]} -eq 0 ] || { touch -ch "${busy[@]}"; touch -c "${files[@]}"; } 2> /dev/null
ip link set lo up

if [ "$module" ] && ! load_module; then
	echo "guest: the module does not load"
else
	run_job
	status=$?
	unload_module || echo "guest: the module does not unload"
	report_leaks
	echo $status > "$run/status"
fi
stty -F /dev/ttyS1 opost	# waits for the port to drain
stty opost
exec busybox reboot -f	# which ends QEMU
