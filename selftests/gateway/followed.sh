# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For tests that follow eve.json. The file "wanted" has what must arrive in "out".

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "${BASH_SOURCE[0]}")/native.sh"

# append FIRST LAST [FILE]
append() { events "$1" "$2" | tee -a wanted >> "${3:-eve.json}"; }

# follow [ARGUMENT]...: both gateways, until what is wanted so far has arrived.
follow() {
	start_core --output file:out
	start_edge --listen file:eve.json "$@"
	delivered wanted out
}

# ends_with_missed COUNT: all that is wanted arrives, and then nothing but a last line.
ends_with_missed() {
	delivered wanted out
	append 99999 99999
	delivered wanted out
	stop sen1 eng1
	expect_eq "$(status sen1 .dropped.missed)" "$1" 'events counted as lost'
}

# held_up COMMAND...: while the gateway cannot look.
held_up() {
	kill -STOP "${GATEWAY_PID[sen1]}"
	"$@"
	kill -CONT "${GATEWAY_PID[sen1]}"
}

has_error() { [[ $(status sen1 '.inputs[0].error') =~ $1 ]]; }
header() { printf '#fields %0700d\n' 0 | tee -a wanted >> eve.json; }

# Makes the gateways heed permissions, even as root.
without_privilege() {
	[ "$EUID" -eq 0 ] || return 0
	launch() {
		REB_LOCAL_NODE=$1 setpriv --bounding-set -dac_override,-dac_read_search \
			"$REBGW" "${@:2}" &
	}
}
