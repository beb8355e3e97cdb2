#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs tests on this machine, be it a host or the guest, and nests their KTAP.
#
#   run.sh [SUITE[:TEST[,TEST]...]]...
#
# A SUITE is a name in selftests/suites, or the path of any test program. The
# default is all of selftests/suites, which need root and the module.
set -u -o pipefail

here=$(dirname "$(readlink -f "$0")")
[ $# -gt 0 ] || set -- "$here"/suites/*.sh

printf 'KTAP version 1\n1..%d\n' $#
number=0 failed=0
for suite; do
	tests=()
	[[ $suite != *:* ]] || IFS=, read -ra tests <<< "${suite#*:}"
	program=${suite%%:*}
	[[ $program == */* ]] || program=$here/suites/$program.sh
	name=${program##*/} && name=${name%.sh}
	command=("$program")
	case $program in
	*.sh)	command=(bash "$program" "${tests[@]}") ;;
	*)	for test in "${tests[@]}"; do command+=(-t "$test"); done ;;
	esac

	number=$((number + 1))
	echo "  # Subtest: $name"
	"${command[@]}" < /dev/null 2>&1 | sed -u 's/^/  /'
	case $? in
	0)	echo "ok $number $name" ;;
	4)	echo "ok $number $name # SKIP" ;;
	*)	echo "not ok $number $name"; failed=1 ;;
	esac
done
exit $failed
