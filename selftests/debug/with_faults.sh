#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Under the debug kernel: runs a command while some of the allocations that the
# module makes fail.
#
#   with_faults.sh atomic|all PERCENT COMMAND...
#
# "atomic" spares those whose failure a socket call would report: the ones that
# may sleep, and that of a new session.
set -eu

[ "${REB_GUEST:-}" ] || { echo "with_faults.sh runs in the guest" >&2; exit 1; }
MANY=1000000000
# shellcheck source=selftests/lib/faults.sh
. "$(dirname "$0")/../lib/faults.sh"
export REB_FAULTS=$1 REB_FAULT_PERCENT=$2

for allocator in "${ALLOCATORS[@]}"; do
	echo 10 > "$allocator/stacktrace-depth"
	if [ "$1" = atomic ]; then echo Y; else echo N; fi > "$allocator/ignore-gfp-wait"
done
set_faults verbose 0
set_faults times $MANY
echo 0 > /sys/kernel/debug/fail_page_alloc/min-order
aim_faults
set_faults probability "$2"

status=0
"${@:3}" || status=$?

injected=0
for allocator in "${ALLOCATORS[@]}"; do
	# A test that paused them and died would have spared all later ones.
	[ "$(< "$allocator/probability")" = "$2" ] || { echo "# faults were left off"; status=1; }
	echo 0 > "$allocator/probability"
	injected=$((injected + MANY - $(< "$allocator/times")))
done
echo "# $injected allocations were made to fail"
[ $injected -gt 0 ] || exit 1
exit $status
