#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Meets the packages in $O/deb as a new user would, on a minimal Debian that
# boots once for each stage of stages.sh. With names, it goes on with those
# stages on the disk that the last run left.
#
#   run.sh [STAGE]...
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
O=$(readlink -m "${O:-$here/../../build}")
cache=${REB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/reb}
work=$O/results/package share=$O/results/package/share

# A new image when the recipe, the kernels or the packages' needs change.
key=$({
	cat "$here/image.sh"
	for series in 6.1 6.12; do "$here/../guest/kernel_packages.sh" $series; done
	for deb in "$O"/deb/*.deb; do dpkg-deb -f "$deb" Depends; done | sed 's/ ([^)]*)//g'
} | sha256sum | cut -c1-12)
image=$cache/debian-$key

[ "$EUID" -eq 0 ] || { echo "test-package: debootstrap needs root" >&2; exit 1; }
[ -e "$image/.complete" ] || "$here/image.sh" "$image" "$O/deb"

# Emulated, the compiler would take most of an hour. So DKMS builds the module in
# a chroot first, and the guest's DKMS finds the objects in ccache.
fill_compiler_cache() {
	local modules version
	version=$(dpkg-deb -f "$O"/deb/reb-dkms_*.deb Version)
	rm -rf "$image"/root/{usr/src/reb-*,var/lib/dkms/reb}
	dpkg-deb --fsys-tarfile "$O"/deb/reb-dkms_*.deb | tar -x -C "$image/root" ./usr/src
	for modules in "$image"/root/usr/lib/modules/*; do
		"$here/chroot.sh" "$image" dkms build "reb/$version" -k "${modules##*/}" || return
	done
}

if [ $# -eq 0 ]; then
	set -- install reboot upgrade_kernel faults purge
	rm -rf "$work"
	mkdir -p "$share"
	fill_compiler_cache > "$work/cache.log" 2>&1 || { tail "$work/cache.log"; exit 1; }
	cp --sparse=always "$image/disk" "$work/"
	cp "$image"/{vmlinuz,initrd,new-kernel} "$share/"
fi
cp "$O"/deb/*.deb "$here/stages.sh" "$here/../lib/ktap.sh" "$share/"

# boot STAGE: with the kernel that the guest last put into the share.
boot() {
	local accelerators=(-accel "tcg,thread=multi")
	if [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
		accelerators=(-accel kvm "${accelerators[@]}")
	fi
	echo "bash /srv/share/stages.sh $1 && touch /srv/share/passed" > "$share/stage"
	rm -f "$share/passed"
	timeout --foreground -k 5 3600 qemu-system-x86_64 -nodefaults -no-user-config -display none \
		-no-reboot -m 2G -smp 2 -cpu max "${accelerators[@]}" \
		-kernel "$share/vmlinuz" -initrd "$share/initrd" \
		-append 'root=/dev/vda rw console=ttyS0 loglevel=5 panic=-1 no_timer_check cryptomgr.notests' \
		-drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" \
		-virtfs "local,mount_tag=share,path=$share,security_model=none" \
		-virtfs "local,mount_tag=archive,path=$image/archive,security_model=none,readonly=on" \
		-virtfs "local,mount_tag=ccache,path=$image/ccache,security_model=none" \
		-serial "file:$work/$1.console" -serial "file:$work/$1.log" < /dev/null &&
		[ -e "$share/passed" ] && ! grep -E 'WARNING:|BUG:|Call Trace:' "$work/$1.console"
}

printf 'KTAP version 1\n1..%d\n# the logs are in %s\n' $# "$work"
number=0
for stage; do
	number=$((number + 1)) started=$SECONDS
	if ! boot "$stage"; then
		tail -n 60 "$work/$stage.log" | sed 's/^/# /'
		echo "not ok $number $stage"
		exit 1
	fi
	echo "ok $number $stage # $((SECONDS - started)) s"
done
