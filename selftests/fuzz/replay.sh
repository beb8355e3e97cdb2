#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Gives each fuzzer the inputs that were kept for it, then a short seeded run.
# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

replay() {
	local corpus=$REB_TOP/selftests/fuzz/corpus/$1
	[ -d "$corpus" ] || fail "$corpus is missing"
	mkdir found
	"$1_fuzz" -seed=1 -runs=2000 found "$corpus"
}

for source in "$REB_TOP"/selftests/fuzz/*_fuzz.c; do
	name=$(basename "$source" _fuzz.c)
	eval "test_${name}_survives_its_corpus() { replay $name; }"
done

run_tests "$@"
