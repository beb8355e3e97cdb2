#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# kernel_packages.sh 6.1|6.12: prints the names of the image and the headers of Debian's
# newest such kernel that has both. The meta-packages will not do: while a new kernel
# waits for its signature, they name one whose headers have left the archive.
set -euo pipefail

names=$(apt-cache pkgnames linux-)
mapfile -t releases < <(sed -nE "s/^linux-headers-(${1//./\\.}\.[0-9]+[-+][a-z0-9]+-amd64)$/\1/p" \
			<<< "$names" | sort -rV)
for release in "${releases[@]}"; do
	for image in "linux-image-$release"{,-unsigned}; do
		if grep -qxF "$image" <<< "$names"; then
			echo "$image linux-headers-$release"
			exit
		fi
	done
done
echo "apt knows no Linux $1 with headers: run 'make deps' on Debian 12" >&2
exit 1
