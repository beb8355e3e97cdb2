#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The network for socket_test.c.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

setup() {
	network sen1:5ms eng1:5ms
	start_nodes
}

run_kselftest socket_test "$@"
