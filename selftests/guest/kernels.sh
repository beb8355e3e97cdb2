#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Keeps the guest's kernels in a cache outside the checkout, without installing
# any of them on the host. Prints the folder that was asked for.
#
#   kernels.sh 6.1 | 6.12 | debug    a kernel: vmlinuz, release, build, lib/modules
#   kernels.sh newest | newest-rt    likewise; remove the folder to get a later one
#   kernels.sh source                the source tree (kselftest harness, checkpatch.pl)
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
cache=${REB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/reb}

say() { echo "kernels: $*" >&2; }
die() { say "$*"; exit 1; }

# depends PACKAGE REGEX: those of its dependencies whose names match.
depends() {
	apt-cache depends "$1" 2>/dev/null | sed -n 's/^ *Depends: //p' | grep -E "$2" ||
		die "apt does not know $1: run 'make deps' on Debian 12"
}

# unpack DIR PACKAGE...
unpack() {
	local dir=$1 deb
	shift
	say "fetching $* into $cache"
	rm -rf "$dir"
	mkdir -p "$dir/debs"
	(cd "$dir/debs" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@" >&2)
	for deb in "$dir"/debs/*.deb; do
		dpkg -x "$deb" "$dir"
	done
	rm -r "$dir/debs"
}

# arrange DIR RELEASE IMAGE: gives the unpacked packages of any kernel the same layout.
arrange() {
	local dir=$1 release=$2 headers=usr/src/linux-headers-$2
	if [ -d "$dir/usr/lib/modules" ]; then
		mkdir -p "$dir/lib"
		mv "$dir/usr/lib/modules" "$dir/lib/"
	fi
	sed -i "s|/usr/src/|$dir&|" "$dir/$headers/Makefile"
	ln -s "$headers" "$dir/build"
	ln -s "$3" "$dir/vmlinuz"
	/sbin/depmod -b "$dir" "$release"
	echo "$release" > "$dir/release"
}

# stock DIR SERIES
stock() {
	local dir=$1 packages release headers support
	packages=$("$here/kernel_packages.sh" "$2")
	headers=${packages#* }
	release=${headers#linux-headers-}
	support=$(depends "$headers" '^linux-(headers-.*-common|kbuild-)')
	# shellcheck disable=SC2086 # lists of package names
	unpack "$dir" $packages $support
	arrange "$dir" "$release" "boot/vmlinuz-$release"
}

# newest DIR FLAVOUR
newest() {
	local release
	release=$("$here/newest.sh" "$@")
	arrange "$1" "$release" "lib/modules/$release/vmlinuz.unsigned"
}

source_tree() {
	unpack "$1" linux-source-6.12
	say "unpacking the kernel source"
	tar -xf "$1/usr/src/linux-source-6.12.tar.xz" -C "$1" --strip-components=1 \
		--exclude='*/drivers/gpu/drm/amd/include/*' --exclude='*/arch/*/boot/dts/*'
	rm -r "${1:?}/usr/share"
}

# What KASAN and UBSAN leave out, since starting programs and the other checks spend
# their time there. They cover the module and what handles its memory: the network
# stack, crypto, timers, work and wait queues, locks, poll, splice and most of lib/.
UNCHECKED='arch/x86/kernel/% arch/x86/mm/% arch/x86/events/% arch/x86/entry/% drivers/acpi/%
	drivers/base/% drivers/pci/% drivers/tty/% fs/% kernel/events/% kernel/fork kernel/exit
	kernel/extable kernel/locking/lockdep kernel/rcu/% kernel/sched/core kernel/sched/fair
	kernel/sched/build_policy kernel/stacktrace kernel/trace/% lib/debugobjects
	lib/maple_tree mm/%'
CHECKED='fs/eventpoll fs/select fs/splice'

debug() {
	local dir=$1 source option sanitize
	source=$("$0" source)
	say "building the debug kernel, once: about 17 CPU-minutes"
	mkdir -p "$dir/build"
	local make=(make -s -C "$source" O="$dir/build")
	"${make[@]}" tinyconfig >/dev/null
	cat "$here/debug.config" >> "$dir/build/.config"
	"${make[@]}" olddefconfig >/dev/null 2>&1
	while read -r option; do
		grep -qxF "$option" "$dir/build/.config" || die "the debug kernel lacks $option"
	done < <(grep '^CONFIG' "$here/debug.config")
	# Kbuild expands this for each object, and "n" turns the sanitizer off.
	sanitize="\$(if \$(filter $UNCHECKED,\$(filter-out $CHECKED,\$(basename \$@))),n)"
	KASAN_SANITIZE=$sanitize UBSAN_SANITIZE=$sanitize KCFLAGS=-Wno-frame-larger-than \
		"${make[@]}" -j"$(nproc)" bzImage modules >&2
	"${make[@]}" INSTALL_MOD_PATH="$dir" modules_install >&2
	ln -sf build/arch/x86/boot/bzImage "$dir/vmlinuz"
	cp "$dir/build/include/config/kernel.release" "$dir/release"
}

case ${1:-} in
6.1 | 6.12)
	dir=$cache/$1;     fill=(stock "$dir" "$1") ;;
newest)	dir=$cache/$1;     fill=(newest "$dir" amd64) ;;
newest-rt)
	dir=$cache/$1;     fill=(newest "$dir" rt-amd64) ;;
source)	dir=$cache/source; fill=(source_tree "$dir") ;;
debug)	dir=$cache/debug-$(cat "$here/debug.config" - <<< "$UNCHECKED $CHECKED" |
			   sha256sum | cut -c1-12)
	fill=(debug "$dir") ;;
*)	die "usage: kernels.sh 6.1 | 6.12 | newest | newest-rt | debug | source" ;;
esac

mkdir -p "$cache"
exec 9> "$dir.lock"
flock 9
if [ ! -e "$dir/.complete" ]; then
	"${fill[@]}"
	touch "$dir/.complete"
fi
echo "$dir"
