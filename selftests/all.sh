#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs passes of tests, as many at once as there are processors, and adds them up.
#
#   all.sh NAME=COMMAND...
#
# Each command prints what run.sh prints. That goes to $O/results/NAME.log, and
# the result of each suite is shown as it comes.
set -u -o pipefail

results=${O:-build}/results
mkdir -p "$results"

# pass NAME COMMAND
pass() {
	local start=$SECONDS last=$SECONDS line
	{
		bash -c "$2" 2>&1 || echo "pass failed with status $?"
	} | tee "$results/$1.log" | grep --line-buffered -E '^(not )?ok ' |
	while read -r line; do
		echo "$1: $line ($((SECONDS - last)) s)"
		last=$SECONDS
	done
	echo "$1: done in $((SECONDS - start)) s"
}

# A suite counts as one test if it reports none, or fails without naming one.
# Likewise a pass. Shows what each failed test printed.
tally() {
	awk '
	function report(what) {
		printf "\n%s%s: %s\n", said, FILENAME, what
		failed++
		pass_failed = 1
	}
	FNR == 1 { tests = suite_failed = pass_failed = 0; said = "" }
	/^  # Subtest: / { suite = $3; tests = suite_failed = 0; said = ""; next }
	/^  not ok / { report(suite ": " $4); suite_failed = 1 }
	/^not ok / && !suite_failed { report(suite) }
	/^  ok / || (/^ok / && !tests) { if (/# SKIP/) skipped++; else passed++ }
	/^pass failed / && (!pass_failed || said ~ /guest: /) { report($0) }
	/^(  )?(not )?ok / { tests++; said = ""; next }
	{ said = said $0 "\n" }
	END {
		printf "\n%s%d passed, %d failed\n", skipped ? skipped " skipped\n" : "",
		       passed, failed
		exit failed || !passed
	}' "$@"
}

logs=()
for argument; do
	while [ "$(jobs -rp | wc -l)" -ge "${JOBS:-$(nproc)}" ]; do wait -n; done
	logs+=("$results/${argument%%=*}.log")
	pass "${argument%%=*}" "${argument#*=}" &
done
wait
tally "${logs[@]}"
