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

# swallow_relp FILE LINES: a RELP collector that takes so much, acknowledges no event and leaves.
swallow_relp() {
	local collector
	printf '1 rsp 6 200 OK\n' > opened
	socat "TCP-LISTEN:$PORT,bind=127.0.0.1,reuseaddr" "SYSTEM:cat opened; cat > $1" &
	collector=$!
	wait_for 10 has_lines "$1" "$2"
	kill "$collector"
	wait "$collector" || true
}
