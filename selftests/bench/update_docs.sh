#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Copies the last run's picture into docs/, and its tables to between the lines
# "<!-- bench TABLE -->" and "<!-- end -->" of the manual. A processor without GFNI
# leaves that table as it is.
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
top=$(readlink -f "$here/../..")
results=$(readlink -m "${O:-$top/build}")/results/bench

query() { jq -L "$here" -r "include \"plan\"; include \"report\"; $1" "$results/results.json"; }

fill_tables() {
	local line inside=
	while IFS= read -r line; do
		[ "$line" != '<!-- end -->' ] || inside=
		[ "$inside" ] || printf '%s\n' "$line"
		if [[ $line =~ ^'<!-- bench '([a-z0-9]+)' -->'$ ]]; then
			inside=$(query "table(\"${BASH_REMATCH[1]}\")")
			[ -z "$inside" ] || printf '%s\n' "$inside"
		fi
	done
}

missing=$(query '[plan[].name] - (.figures | keys) - ["coder-gfni"] | join(" ")')
if [ "$missing" ]; then
	echo "bench-docs: the last run lacks $missing; add them with 'make bench KEEP=1 SCENARIO=...'" >&2
	exit 1
fi
for page in docs/performance.md README.md; do
	fill_tables < "$top/$page" > "$results/page"
	cp "$results/page" "$top/$page"
done
cp "$results/latency.svg" "$top/docs/"
