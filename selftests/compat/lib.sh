# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Nodes that run the programs of the release REB_RELEASE, or its module too.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib/lib.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"

[ "${REB_GUEST:-}" ] || skip_suite "loads other modules, so only in the guest"

RELEASE_TREE=$O/compat/${REB_RELEASE:?}
RELEASE_BUILD=$RELEASE_TREE/build
TWIN_FAMILY=19

declare -A NODE_PATH=() NODE_PRELOAD=()

in_node() {
	PATH=${NODE_PATH[$1]:-$PATH} LD_PRELOAD=${NODE_PRELOAD[$1]:-} \
		nsenter --net="/run/netns/$1" "${@:2}"
}

spawn() {
	PATH=${NODE_PATH[$1]:-$PATH} LD_PRELOAD=${NODE_PRELOAD[$1]:-} \
		nsenter --net="/run/netns/$1" "${@:2}" <&0 &
}

launch() { spawn "$1" rebgw "${@:2}"; }

# These three decide what some nodes run from here on.
use_todays_programs() {
	local node
	for node; do
		NODE_PATH[$node]=$PATH
	done
}

use_released_programs() {
	local node
	for node; do
		NODE_PATH[$node]=$RELEASE_BUILD/bin:$RELEASE_BUILD/selftests/bin:$PATH
	done
}

use_released_module_and_programs() {
	local node
	[ -d /sys/module/reb_twin ] ||
		insmod "$RELEASE_TREE/twin/$(uname -r)/reb_twin.ko" family=$TWIN_FAMILY
	use_released_programs "$@"
	for node; do
		NODE_PRELOAD[$node]=$O/compat/use_twin.so
	done
}

# module_of NODE: "released" or "today", by which of them has a daemon in that namespace.
module_of() {
	if in_node "$1" env LD_PRELOAD="$O/compat/use_twin.so" inspect ready 1 2> /dev/null; then
		echo released
	elif in_node "$1" env LD_PRELOAD= inspect ready 1; then
		echo today
	fi
}

after_test() {
	ip -all netns delete
	[ ! -d /sys/module/reb_twin ] || (wait_for 60 rmmod reb_twin 2> /dev/null) ||
		echo "guest: the twin does not unload" > /dev/console
}
