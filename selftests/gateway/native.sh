# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What the native tests of rebgw source: gateways that need no module.

# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "${BASH_SOURCE[0]}")/../lib/ktap.sh"
# shellcheck source=selftests/gateway/common.sh
. "$REB_TOP/selftests/gateway/common.sh"

REBGW=rebgw-local

launch() { REB_LOCAL_NODE=$1 "$REBGW" "${@:2}" <&0 & }

listens() { [ "$(ss -Hltun "sport = :$1")" ]; }

# Gives the test three ports below those that the kernel hands out.
setup() {
	PORT=$((10000 + RANDOM % 20000))
	while listens "$PORT" || listens $((PORT + 1)) || listens $((PORT + 2)); do
		PORT=$((10000 + RANDOM % 20000))
	done
}

# Unix sockets carry a message of a megabyte only for root.
need_root() { [ "$EUID" -eq 0 ] || skip "needs root"; }

# pipe_from NODE [ARGUMENT]...: sends standard input to eng1, to the end.
pipe_from() {
	REB_LOCAL_NODE=$1 timeout 60 "$REBGW" send --listen stdin --to eng1:9 --spool "$1.spool" \
		"${@:2}" 2>> "$1.log"
}

to_tcp() { socat -u - "TCP:127.0.0.1:${1:-$PORT}"; }
