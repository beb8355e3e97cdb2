#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs the scenarios of plan.jq and reports on them. "make bench" builds first.
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
O=$(readlink -m "${O:-$here/../../build}")
export O REB_RESULTS=$O/results/bench

die() { echo "bench: $*" >&2; exit 2; }

usage() {
	cat <<-END
	usage: run.sh [OPTION]... [SCENARIO | TABLE]...

	Measures all scenarios, or those named; * is a wildcard. Prints tables, and leaves
	results.json, latency.svg and profiles in $REB_RESULTS.
	Exits with 1 if a target is missed or a run fails.

	  --list            name the scenarios and their subjects
	  --only SUBJECTS   such as reb, or reb,wireguard
	  --quick           a third of the traffic: rougher figures
	  --keep            keep the earlier figures of what does not run now
	  --jobs N          guests at a time, each with whole scenarios (1 or 2)
	  --kernel VERSION  the guest's (6.12)
	END
}

query() { jq -L "$here" -r "include \"plan\"; include \"report\"; $1" "${@:2}"; }

only='' keep='' kernel=6.12 jobs=$(($(nproc) > 1 ? 2 : 1))
while [ $# -gt 0 ]; do
	case $1 in
	--only)		only=${2?}; shift ;;
	--quick)	export REB_QUICK=1 ;;
	--keep)		keep=yes ;;
	--jobs)		jobs=${2?}; shift ;;
	--kernel)	kernel=${2?}; shift ;;
	--list)		query 'plan[] | "\(.name) (\(.table)): \(.about); \(.subjects | join(","))"' -n
			exit ;;
	-h | --help)	usage; exit ;;
	-*)		usage >&2; exit 2 ;;
	*)		break ;;
	esac
	shift
done
[ $# -gt 0 ] || set -- '*'

# The scenarios that PATTERN... name, each with the subjects that were asked for.
choose() {
	# shellcheck disable=SC2016 # jq's variables
	query '[plan[] |
		select(any(.name, .table; test($ARGS.positional[] | "^\(gsub("[*]"; ".*"))$"))) |
		if $only != "" then .subjects -= .subjects - ($only | split(",")) else . end |
		select(.subjects != [])]' -n --arg only "$only" --args "$@"
}

run_native() {
	local name command
	while read -r name command; do
		echo "bench: $name" >&2
		bash -c "$command" > "$REB_RESULTS/figures/$name" < /dev/null || status=1
	done < <(jq -r '.[] | select(.native) | "\(.name) \(.native)"' <<< "$chosen")
}

# The guest's clock counts its own instructions, so guests do not disturb each other.
run_guests() {
	local job runs guests=()
	for ((job = 0; job < jobs; job++)); do
		mapfile -t runs < <(jq -r --argjson job $job --argjson jobs "$jobs" '
			map(select(.run)) | .[range($job; length; $jobs)] |
			"\(.name) \(.subjects[]) \(.run)"' <<< "$chosen")
		[ ${#runs[@]} -gt 0 ] || continue
		"$here/../guest/run.sh" --kernel "$kernel" --memory 2G --timeout 7200 \
			${REB_NO_MODULE:+--no-module} bash "$here/measure.sh" "${runs[@]}" >&2 &
		guests+=($!)
	done
	for job in "${guests[@]}"; do
		wait "$job" || status=1
	done
}

describe_machine() {
	printf 'machine host %s\n' \
		"kernel $(< "$("$here/../guest/kernels.sh" "$kernel")/release")" \
		"qemu QEMU $(qemu-system-x86_64 --version | awk 'NR == 1 { print $4 }')" \
		"cpu $(sed -n '/^model name/ { s/.*: //p; q }' /proc/cpuinfo)"
}

for pattern; do
	[ "$(choose "$pattern")" != '[]' ] || die "nothing to run for '$pattern': see --list"
done
chosen=$(choose "$@")
status=0
[ "$keep" ] || rm -rf "$REB_RESULTS"
mkdir -p "$REB_RESULTS/figures"

run_native
run_guests
for samples in "$REB_RESULTS"/*.perf; do
	[ ! -e "$samples" ] || "$here/profile.sh" "$samples"
done
[ -e "$REB_RESULTS/figures/machine" ] || describe_machine > "$REB_RESULTS/figures/machine"
[ ! -s "$REB_RESULTS/picture.reb.series" ] || (cd "$REB_RESULTS" && gnuplot "$here/latency.gnuplot")

cat "$REB_RESULTS"/figures/* | query results -nR > "$REB_RESULTS/results.json"
query summary < "$REB_RESULTS/results.json"
printf '\nThe figures are in %s\n' "$REB_RESULTS/results.json"
jq -e 'all(.targets[]; .met)' "$REB_RESULTS/results.json" > /dev/null && exit $status
