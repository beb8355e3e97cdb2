#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs rogue_test.c, which makes its own namespaces.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

run_kselftest rogue_test "$@"
