#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The probes by which the module's build learns what a kernel has.

# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

setup() { cp -r "$REB_TOP"/{Kbuild,VERSION,kmod,include} .; }

# kbuild KERNEL TARGET
kbuild() {
	env -u MAKEFLAGS -u O make -s -C "$("$REB_TOP/selftests/guest/kernels.sh" "$1")/build" \
		M="$PWD" "$2"
}

test_one_tree_is_probed_anew_for_another_kernel() {
	kbuild 6.12 kmod/cpu.o
	grep -x '#define REB_HAVE_ACCEPT_ARG' reb_features.h
	kbuild 6.1 kmod/cpu.o
	grep -x '#undef REB_HAVE_ACCEPT_ARG' reb_features.h
	kbuild 6.1 clean
	[ ! -e reb_features.h ] || fail "clean has left the probes' results"
}

test_a_probe_that_fails_for_another_reason_stops_the_build() {
	sed -i 's|<net/sock.h>|<net/moved.h>|' kmod/compat_probe.c
	expect_status 2 kbuild 6.12 kmod/cpu.o 2> build.log
	grep 'net/moved.h: No such file' build.log
	grep 'cannot tell whether this kernel has ACCEPT_ARG' build.log
	expect_status 2 kbuild 6.12 kmod/cpu.o 2> again.log
}

run_tests "$@"
