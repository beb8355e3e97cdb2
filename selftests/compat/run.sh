#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# In the guest: today's code against the release that REB_RELEASE names.
#
#   run.sh [SUITE[:TEST[,TEST]...]]...
#
# A SUITE is one of selftests/compat/suites, or else one of the release's own, which
# runs with the release's programs on today's module.
set -u

here=$(dirname "$(readlink -f "$0")")
tree=$O/compat/$REB_RELEASE
[ $# -gt 0 ] || set -- frozen mixed uplinks upgrade socket message option netlink libreb

# Into the guest's memory, for the reason that guest/init.sh gives.
touch -c "$tree"/build/bin/* "$tree/build/selftests/bin/inspect" "$O/compat/use_twin.so"

status=0
for suite; do
	name=${suite%%:*}
	if [ -e "$here/suites/$name.sh" ]; then
		"$here/../run.sh" "$here/suites/$name.sh${suite#"$name"}"
	else
		O=$tree/build "$tree/selftests/run.sh" "$suite"
	fi || status=1
done
exit $status
