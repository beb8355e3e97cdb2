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

# Prints SAMPLE DEPTH FUNCTION. Merged by address, each follows the symbol that it falls in.
name_frames() {
	{
		awk '$2 ~ /^[tTwW]$/ { print $1, 0, $3 }' "$base.symbols"
		perf script -f -i "$base.perf" -F period,ip | awk '
			/^ / { print "0000000000000000", 1, ++sample, 99; depth = 0 }
			/^\t/ { print substr("0000000000000000", length($1) + 1) $1, 1, sample, depth++ }'
	} | sort | awk -v name=user_space '
		$2 == 0 { name = $3; sub(/\..*/, "", name); next }
		{ print $3, $4, name }'
}

# Prints COUNT FUNCTION CRYPTO. Cryptography includes what it calls, such as memcpy.
count_samples() {
	name_frames | sort -k1,1n -k2,2n | awk '
		$1 != sample { sample = $1; counted = 0; count[leaf = $3]++ }
		!counted && $3 ~ /chacha|poly1305|sha256|hmac|shash/ { counted = ++crypto[leaf] }
		END { for (name in count) print count[name], name, crypto[name] + 0 }' | sort -rn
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
	{ busy += $1; crypto += $3; samples[++n] = $1; names[n] = $2 }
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
