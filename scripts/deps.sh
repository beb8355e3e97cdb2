#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Installs what is missing of some groups of packages.txt, or of all of them.
#
#   deps.sh [GROUP]...
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")

say() { echo "deps: $*" >&2; }

as_root() {
	if [ "$EUID" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

if ! command -v apt-get > /dev/null; then
	say "this is not Debian: install the likes of $here/packages.txt yourself"
	exit
fi

installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
missing=()
while read -r group packages; do
	[[ $group == [a-z]* && ($# -eq 0 || " $* " == *" $group "*) ]] || continue
	for package in $packages; do
		[[ $'\n'$installed$'\n' == *$'\n'$package$'\n'* ]] || missing+=("$package")
	done
done < "$here/packages.txt"

# The guest's kernels are fetched with apt too, so it needs its lists in any case.
if [ ${#missing[@]} -gt 0 ] || ! compgen -G '/var/lib/apt/lists/*_Packages*' > /dev/null; then
	say "updating apt's package lists"
	as_root apt-get -qq update
fi
if [ ${#missing[@]} -gt 0 ]; then
	say "installing ${missing[*]}"
	as_root env DEBIAN_FRONTEND=noninteractive \
		apt-get -qq -o DPkg::Lock::Timeout=300 --no-install-recommends \
		install "${missing[@]}" > /dev/null
fi
