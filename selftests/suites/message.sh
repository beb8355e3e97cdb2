#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The network for message_test.c.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

setup() {
	network sen1:1ms eng1:1ms
	start_nodes
}

run_kselftest message_test "$@"
