#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Has a release's programs write the files that suites/frozen.sh opens: the spools that
# gateway/freeze_spools.sh describes, and a nodes.cfg with key files. Run it once, after
# "make releases", and commit them. The keys guard nothing.
#
#   freeze.sh RELEASE
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
tree=$(readlink -m "${O:-$here/../../build}/compat/$1")
config=$here/data/config-$1

rebconf() { "$tree/build/bin/rebconf" "$1" --config "$config" "${@:2}"; }

# eng1 has a pairwise key with sen1, public keys with sen2, and both with eng2.
rebconf init eng1=10.0.1.2,name=core sen1=10.0.2.2,10.0.3.2,backup,name=paris \
	sen2=10.0.4.2,no-relay eng2=10.0.5.2
rm "$config"/keys_*.cfg
rebconf genkeys --public eng1 sen2 eng2
rebconf genkeys --only eng1 eng2
rebconf genkeys sen1

make -s -C "$tree" O=build build/selftests/bin/rebgw-local
"$here/../gateway/freeze_spools.sh" "$tree/build/selftests/bin/rebgw-local" \
	"$here/../gateway/data/spools-$1.tar.xz"
