#!/bin/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC1091,SC2154 # run.sh writes /paths
#
# The guest's first process. Lays memory over the host's read-only root, and
# hands over to init.sh there.
set -e
. /paths

for module in /modules/*.ko; do
	[ ! -e "$module" ] || busybox insmod "$module"
done

options=trans=virtio,version=9p2000.L,msize=512000
busybox mount -t 9p -o $options,ro,cache=loose host /host
busybox mount -t tmpfs -o mode=755 scratch /scratch
busybox mkdir /scratch/upper /scratch/work
busybox mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /root

busybox mount -t proc proc /root/proc
busybox mount -t sysfs sys /root/sys
busybox mount -t devtmpfs dev /root/dev
busybox mkdir -p /root/dev/pts /root/dev/shm /root/usr/lib/modules
busybox mount -t devpts devpts /root/dev/pts
busybox mount -t tmpfs shm /root/dev/shm
busybox mount -t tmpfs -o mode=755 run /root/run
busybox mount -t 9p -o $options results "/root$results"
busybox mount --bind "/root$modules" /root/usr/lib/modules

exec busybox switch_root /root /bin/bash "$init" "$run"
