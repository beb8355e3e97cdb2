#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Builds the Debian packages in a copy of the tree, and leaves them in a folder.
#
#   deb.sh FOLDER
set -euo pipefail

out=$(readlink -m "$1")
cd "$(dirname "$(readlink -f "$0")")/.."
version=$(< VERSION)
copy=$out/reb-$version

rm -rf "$copy" "$out"/*.{deb,changes,buildinfo}
mkdir -p "$copy"
cp -a Makefile Kbuild VERSION dkms.conf ./*.md LICENSES debian docs include kmod packaging \
	scripts selftests userspace "$copy"
cd "$copy"

# Between releases, VERSION is ahead of the changelog.
if [ "$(dpkg-parsechangelog -S Version)" != "$version" ]; then
	printf 'reb (%s) UNRELEASED; urgency=medium\n\n  * Snapshot.\n\n -- %s  %s\n\n%s\n' \
		"$version" "$(dpkg-parsechangelog -S Maintainer)" "$(date -R)" \
		"$(< debian/changelog)" > "$out/changelog"
	mv "$out/changelog" debian/changelog
fi

echo "deb: building; the log is $out/build.log" >&2
if ! env -u MAKEFLAGS -u MFLAGS -u MAKELEVEL -u O \
	dpkg-buildpackage --build=binary --no-sign > "$out/build.log" 2>&1; then
	tail -n 40 "$out/build.log" >&2
	exit 1
fi
rm -rf "$copy"
# So that a plain "apt install FOLDER/*.deb" takes only what a host needs.
rm -rf "$out/debug"
mkdir "$out/debug"
find "$out" -maxdepth 1 -name '*-dbgsym_*' -exec mv -t "$out/debug" {} +
rm "$out"/*.changes
ls "$out"/*.deb
