# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# What the suites about rebd share. They source this in place of lib.sh.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

METRICS_PORT=9464

# Uplink 1 is sen1's and 2 is eng1's.
pair_network() { network sen1:5ms eng1:5ms; }

# logged NODE REGEX
logged() { grep -qE "$2" "rebd-$1.log"; }
expect_logged() { wait_for 10 logged "$@"; }

# connects FROM TO: a few messages cross a new channel. Leaves the reports of stream.sh.
connects() {
	local receiver
	spawn "$2" traffic receive --timeout $((40 * REB_PATIENCE))s 5002 > received.log
	receiver=$!
	in_node "$1" traffic send --encrypt --count 20 "$2" 5002 > sent.log ||
		fail "$1 cannot send to $2"
	wait $receiver || fail "$2 did not get what $1 sent"
}

# cannot_connect FROM TO: not within 2 s.
cannot_connect() {
	in_node "$1" traffic send --count 1 --timeout 2s "$2" 5002 > sent.log || :
	! has_session "$1" "$2" || fail "$1 has a session with $2"
}

# control NODE REQUEST [COMMAND THAT RUNS THE CLIENT]...: prints rebd's reply.
control() {
	local name
	name=$(in_node "$1" grep -om1 'rebd-[0-9]*-[0-9a-f]*' /proc/net/unix)
	in_node "$1" "${@:3}" socat -t 30 - "ABSTRACT-CONNECT:$name" <<< "$2"
}

# The replies are matched as text, since jq takes a second to start in the guest.
status() { control "$1" '{"command": "status"}'; }
reload() { control "$1" '{"command": "reload"}'; }

# expect_reload NODE ADDED CHANGED REMOVED
expect_reload() {
	expect_eq "$(reload "$1")" "{\"ok\":true,\"added\":$2,\"changed\":$3,\"removed\":$4}"
}

# expect_peer NODE PEER REGEX: about the peer's part of the status.
expect_peer() { expect_match "$(status "$1")" "\{\"node\":\"$2\",\"id\"[^}]*$3"; }

# scrape NODE: needs "--metrics $METRICS_PORT".
scrape() { in_node "$1" curl -sSf --noproxy '*' "http://127.0.0.1:$METRICS_PORT/metrics"; }

# routes_up NODE PEER COUNT [RELAY], for wait_for. The relay is a regex; - is none.
routes_up() {
	[ "$(routes "$1" "$2" | grep -cE "^[0-9] (${4:-[^ ]+}) [0-9] up")" -eq "$3" ]
}
