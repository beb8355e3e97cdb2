#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs a command in the system that image.sh has left in FOLDER/root, with no
# network, and with the folders that the guest gets from the host.
#
#   chroot.sh FOLDER COMMAND...
set -euo pipefail

if [ "${REB_ISOLATED:-}" != $$ ]; then
	REB_ISOLATED=$$ exec unshare --mount --net "$BASH" "$0" "$@"
fi
mkdir -p "$1/ccache"
mount -t proc proc "$1/root/proc"
mount --bind "$1/archive" "$1/root/srv/archive"
mount --bind "$1/ccache" "$1/root/srv/ccache"
exec env -i DEBIAN_FRONTEND=noninteractive PATH=/usr/lib/ccache:/usr/sbin:/usr/bin:/sbin:/bin \
	chroot "$1/root" "${@:2}"
