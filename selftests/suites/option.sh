#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The network for option_test.c.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

# sen2 has a key and never answers. sen3 has no key.
setup() {
	network sen1:5ms eng1:5ms sen2
	write_config
	echo "sen3 10.0.3.2:7003" >> config/nodes.cfg
	start_rebd eng1
	start_rebd sen1
}

run_kselftest option_test "$@"
