#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Archives the spools of a sender and a receiver that were killed at a bad moment,
# for every later release to open. selftests/compat/freeze.sh runs it with a release's
# rebgw-local. Keep the archives of the earlier ones.
#
#   freeze_spools.sh PROGRAM selftests/gateway/data/spools-RELEASE.tar.xz

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/native.sh"
set -eu -o pipefail

REBGW=$(readlink -f "$1") archive=$(readlink -m "$2") work=$(mktemp -d)
trap 'kill $(jobs -p) 2> /dev/null || true; rm -rf "$work"' EXIT
cd "$work"

edge=(--listen file:in --listen "file:alerts,urgent" --to eng2:9)

# Events 1 to 10 reach eng1's file, after a line that is longer than any spool file.
{ filler 1999999; echo; } > out
events 1 10 > in
start_core --output file:out
start_edge "${edge[@]}"
wait_for 10 holds sen1 '.destinations[0].delivered == 10'
wait_for 10 holds eng1 '.backlog == 0'
stop eng1 sen1

# Events 11 to 20 and two alerts are in the sender's write-ahead log. eng2 has had none.
start_edge "${edge[@]}"
events 11 20 >> in
events 1 2 alert > alerts
wait_for 10 holds sen1 '.backlog == 22'
crash sen1
cp -a sen1.spool unacknowledged

# eng1 takes them too, and one from sen2, but its file ends in the middle of one.
start_core --output file:out
prlimit --pid "${GATEWAY_PID[eng1]}" --fsize=$(($(stat -c %s out) + 50)):
start_edge "${edge[@]}"
wait_for 10 logged eng1 'File too large'
printf '8 a\0b\nc \377d' | pipe_from sen2 --framing octets
wait_for 10 holds eng1 '.received == 23'
crash eng1
crash sen1

# The sender never learns of it, and has not read events 21 to 25.
rm -r sen1.spool
mv unacknowledged sen1.spool
events 21 25 >> in
tar -cJf "$archive" --owner=0 --group=0 --numeric-owner in alerts out \
	{sen1,eng1}.spool/spool.db{,-wal}
