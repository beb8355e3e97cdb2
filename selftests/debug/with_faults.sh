#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Under the debug kernel: runs a command while some of the allocations that the
# module makes fail.
#
#   with_faults.sh atomic|all PERCENT COMMAND...
#
# "atomic" spares those that may sleep, whose failure a system call would report.
set -eu

[ "${REB_GUEST:-}" ] || { echo "with_faults.sh runs in the guest" >&2; exit 1; }
MANY=1000000000

# The module's functions lie between the first and the last of its text symbols.
mapfile -t text < <(awk '$2 ~ /^[tT]$/ && $4 == "[reb]" { print $1 }' /proc/kallsyms | sort)

for allocator in /sys/kernel/debug/{failslab,fail_page_alloc}; do
	echo "0x${text[0]}" > "$allocator/require-start"
	echo "0x${text[-1]}" > "$allocator/require-end"
	echo 10 > "$allocator/stacktrace-depth"
	if [ "$1" = atomic ]; then echo Y; else echo N; fi > "$allocator/ignore-gfp-wait"
	echo 0 > "$allocator/verbose"
	echo $MANY > "$allocator/times"
	echo "$2" > "$allocator/probability"
done
echo 0 > /sys/kernel/debug/fail_page_alloc/min-order

status=0
"${@:3}" || status=$?

injected=0
for allocator in /sys/kernel/debug/{failslab,fail_page_alloc}; do
	echo 0 > "$allocator/probability"
	injected=$((injected + MANY - $(< "$allocator/times")))
done
echo "# $injected allocations were made to fail"
[ $injected -gt 0 ] || exit 1
exit $status
