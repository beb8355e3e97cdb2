#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# profile.sh SCENARIO.SUBJECT.perf: turns a guest's samples into a list of functions,
# SCENARIO.SUBJECT.profile, and into figures. A sample that is due while interrupts
# are off lands in the function that turns them on again.
set -euo pipefail
export LC_ALL=C

base=${1%.perf}
run=${base##*/}
figures=${base%/*}/figures/$run

# Merged by address, each sample follows the symbol that it falls in.
count_samples() {
	{
		awk '$2 ~ /^[tTwW]$/ { print $1, 0, $3 }' "$base.symbols"
		perf script -f -i "$base.perf" -F ip | awk '{ printf "%16s 1\n", $1 }' | tr ' ' 0 |
			sed 's/01$/ 1/'
	} | sort | awk -v name=user_space '
		$2 == 0 { name = $3; sub(/\..*/, "", name); next }
		{ count[name]++ }
		END { for (name in count) print count[name], name }' | sort -rn
}

# A run that could not keep the CPU busy has recorded elapsed_ns instead of instructions.
count_samples | awk -v run="$run" -v figures="$figures" -v extra="$figures.profile" '
	BEGIN {
		while ((getline < figures) > 0) {
			subject = $1 " " $2
			figure[$3] = $4
		}
	}
	$2 ~ /safe_halt|default_idle|mwait_idle/ { idle += $1; next }
	$2 ~ /chacha|poly1305|sha256|hmac|shash/ { crypto += $1 }
	{ busy += $1; samples[++n] = $1; names[n] = $2 }
	END {
		if (!busy)
			exit
		cost = figure["instructions"]
		if (!cost) {
			cost = figure["elapsed_ns"] * busy / (busy + idle)
			print subject, "instructions", cost > extra
		}
		work = figure["instructions"] ? cost * busy / (busy + idle) : cost
		print subject, "crypto", work * crypto / busy > extra
		print subject, "not_crypto", cost - work * crypto / busy > extra
		print subject, "idle_percent", 100 * idle / (busy + idle) > extra
		printf "%d samples, %.1f%% idle\n", busy + idle, 100 * idle / (busy + idle)
		print "percent  a message  function"
		for (i = 1; i <= n; i++) {
			printf "%7.2f %10d  %s\n", 100 * samples[i] / busy, work * samples[i] / busy, names[i]
			if (i <= 20)
				print "profile", run, names[i], 100 * samples[i] / busy > extra
		}
	}' > "$base.profile"
rm "$base.perf" "$base.symbols"
