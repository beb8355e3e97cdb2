#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# A program that knows nothing of REB uses it as a client and as a server.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# Port 5000, then eng1 or any node, in x86's byte order.
ENG1_5000=x8813010000000000000000000000
ANY_5000=x8813000000000000000000000000

setup() {
	need_command socat
	network sen1:1ms eng1:1ms
	start_nodes
	head -c 100000 /dev/urandom > random
}

test_socat_is_client_and_server() {
	local server
	spawn eng1 socat -t 60 "SOCKET-LISTEN:18:0:$ANY_5000,so-type=5" EXEC:cat 2> server.log
	server=$!
	wait_for_listener eng1 5000
	in_node sen1 socat -t 60 - "SOCKET-CONNECT:18:0:$ENG1_5000,so-type=5" < random > echoed
	wait "$server"
	cmp random echoed
}

run_tests "$@"
