# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What a suite that needs the module sources first. It restarts the suite with
# a /run/netns of its own, so that its namespaces can have the nodes' names and
# cannot outlive it.

REB_LIB=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
# shellcheck source=selftests/lib/ktap.sh
. "$REB_LIB/ktap.sh"

if [ "${REB_ISOLATED:-}" != $$ ]; then
	[ "$EUID" -eq 0 ] || skip_suite "needs root"
	REB_ISOLATED=$$ exec unshare --mount --net "$BASH" "$0" "$@"
fi
mkdir -p /run/netns
mount -t tmpfs netns /run/netns

# shellcheck source=selftests/lib/faults.sh
. "$REB_LIB/faults.sh"
# shellcheck source=selftests/lib/network.sh
. "$REB_LIB/network.sh"
# shellcheck source=selftests/lib/node.sh
. "$REB_LIB/node.sh"
# shellcheck source=selftests/lib/stream.sh
. "$REB_LIB/stream.sh"

after_test() {
	ip -all netns delete
}
