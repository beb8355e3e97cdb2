#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Takes a release from git's history into $O/compat/RELEASE, and builds it there with
# its own Makefile. Then links the twin of its module, in the folder "twin".
#
#   build.sh RELEASE KERNEL
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
tree=$(readlink -m "${O:-$here/../../build}/compat/$1")

die() { echo "compat: $*" >&2; exit 1; }

commit=$(awk -v release="$1" '$1 == release { print $2 }' "$here/releases")
[ "$commit" ] || die "$here/releases does not list $1"

if [ "$(cat "$tree/.commit" 2> /dev/null)" != "$commit" ]; then
	git -C "$here" cat-file -e "$commit^{commit}" ||
		die "git's history lacks commit $commit, which is release $1." \
		    "Use a clone, and run 'git fetch --unshallow' if it is shallow."
	rm -rf "$tree"
	mkdir -p "$tree"
	git -C "$here/../.." archive "$commit" | tar -x -C "$tree"
	echo "$commit" > "$tree/.commit"
fi

kernel=$("$here/../guest/kernels.sh" "$2")
release=$(< "$kernel/release")
make -s -C "$tree" O=build WERROR= KDIR="$kernel/build" guest-programs module
# This test expects the module to have the number that the test was built with.
make -s -C "$tree" O=build WERROR= VERSION="$(< "$here/../../VERSION")" \
	-W selftests/suites/netlink_test.c netlink_test

mkdir -p "$tree/twin/$release"
cp -sf "$here"/twin/{Kbuild,twin.h,rename.c} "$tree/twin/$release"
make -s -C "$kernel/build" O= M="$tree/twin/$release" RELEASE_DIR="$tree/build/kmod/$release" \
	CONFIG_DEBUG_INFO_BTF_MODULES= modules
