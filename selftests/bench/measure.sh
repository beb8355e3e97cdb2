#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The guest's side of run.sh. Each argument is one run, on a network of its own:
# "SCENARIO SUBJECT FUNCTION [ARGUMENT]...". Figures go to $REB_RESULTS/figures.

# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"
# shellcheck source=selftests/bench/subjects.sh
. "$REB_TOP/selftests/bench/subjects.sh"
# shellcheck source=selftests/bench/network.sh
. "$REB_TOP/selftests/bench/network.sh"
# shellcheck source=selftests/bench/cpu.sh
. "$REB_TOP/selftests/bench/cpu.sh"
# shellcheck source=selftests/bench/scale.sh
. "$REB_TOP/selftests/bench/scale.sh"
# shellcheck source=selftests/gateway/bench_guest.sh
. "$REB_TOP/selftests/gateway/bench_guest.sh"

TEST_TIMEOUT=900
KSOFTIRQD=$(pgrep -x ksoftirqd/0)

# record FIGURE VALUE
record() { echo "$SCENARIO $SUBJECT $1 $2" >> "$REB_RESULTS/figures/$SCENARIO.$SUBJECT"; }

# record_figures REPORT NAME...: from the JSON in REPORT.log.
record_figures() {
	local name value
	for name in "${@:2}"; do
		value=$(figure "$1" "$name")
		record "$name" "$value"
	done
}

calculate() { awk "BEGIN { printf \"%.8g\", $* }"; }

# scaled NUMBER: an amount of traffic, less of it in a quick run.
scaled() { echo $((${REB_QUICK:-0} ? ($1 + 2) / 3 : $1)); }

measure() {
	SCENARIO=$1 SUBJECT=$2
	: > "$REB_RESULTS/figures/$SCENARIO.$SUBJECT"
	trap '[ $? -eq 0 ] || record run failed' EXIT
	chrt --other --pid 0 "$KSOFTIRQD"
	"measure_$3" "${@:4}"
	[[ $SUBJECT != reb* ]] || keep_state > "$REB_RESULTS/$SCENARIO.$SUBJECT.state"
}

# What tells why a figure is as it is.
keep_state() {
	cat ./*.log
	echo "local relay remote state in_use rtt_us loss_ppm mtu sent lost bytes"
	routes sen1 eng1
	in_node sen1 rebconf stats
	in_node eng1 rebconf stats
}

names=()
for run; do
	read -r scenario subject _ <<< "$run"
	eval "test_$scenario.$subject() { measure $run; }"
	names+=("$scenario.$subject")
done
run_tests "${names[@]}"
