#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Unpacks the newest kernel of Debian 13's backports into a folder, with the compiler
# that its headers want. The packages come from the mirror that this machine already
# uses, through an apt state of their own, so nothing here needs root.
#
#   newest.sh FOLDER amd64|rt-amd64
set -euo pipefail

dir=$1 flavour=$2 apt=$1/apt
SUITE=trixie
KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

say() { echo "kernels: $*" >&2; }
die() { say "$*"; exit 1; }

# The host's apt.conf has its proxy, and hooks that would touch its own caches.
start_apt() {
	local mirror
	# shellcheck disable=SC2016 # apt's field
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' \
			'Identifier: Packages' | sed -n 1p)
	[ "$mirror" ] || die "apt has no source for Debian: run 'make deps' on Debian 12"
	mkdir -p "$apt"/{lists,archives}/partial
	touch "$apt/status"
	printf "deb [arch=amd64 target=Packages signed-by=$KEYRING] %s %s main\n" \
		"$mirror" $SUITE "$mirror" $SUITE-backports > "$apt/sources.list"
	cat > "$apt/config" <<-END
	#clear APT::Update;
	#clear APT::Default-Release;
	APT::Install-Recommends "false";
	APT::Sandbox::User "$(id -un)";
	Dir::Cache "$apt";
	Dir::Cache::archives "$apt/archives";
	Dir::Cache::pkgcache "pkgcache.bin";
	Dir::Etc::sourcelist "$apt/sources.list";
	Dir::Etc::sourceparts "/dev/null";
	Dir::Etc::preferences "/dev/null";
	Dir::Etc::preferencesparts "/dev/null";
	Dir::State "$apt";
	Dir::State::lists "$apt/lists";
	Dir::State::status "$apt/status";
	END
	apt-get -c "$apt/config" -qq --error-on=any update
	apt-cache -c "$apt/config" pkgnames linux- > "$apt/names"
}

known() { grep -qxF "$1" "$apt/names"; }

# is_complete VERSION FLAVOUR
is_complete() {
	known "linux-headers-$1-$2" && known "linux-modules-$1-$2" &&
		known "linux-binary-unsigned-$1-$2"
}

# A kernel's packages reach the archive at different times. Both flavours get the same version.
newest_version() {
	local version
	while read -r version; do
		if is_complete "$version" amd64 && is_complete "$version" rt-amd64; then
			echo "$version"
			return
		fi
	done < <(sed -n 's/^linux-headers-\([0-9].*\)-common$/\1/p' "$apt/names" | sort -rV)
	die "$SUITE-backports has no kernel with headers and an image, both plain and -rt"
}

fetch() {
	local deb
	say "fetching Linux $1 and its compiler into $dir"
	apt-get -c "$apt/config" -qq -y -t $SUITE-backports --download-only install "linux-headers-$1"
	(cd "$apt/archives" &&
		apt-get -c "$apt/config" -qq download "linux-modules-$1" "linux-binary-unsigned-$1")
	for deb in "$apt"/archives/*.deb; do
		dpkg -x "$deb" "$dir"
	done
}

# The compiler and kbuild's tools need Debian 13's C library. A script takes the place
# of each, and starts it with that. It keeps its name, by which gcc finds its parts.
wrap_programs() {
	local libraries=$dir/usr/lib/x86_64-linux-gnu program
	while read -r program; do
		readelf -l "$program" 2> /dev/null | grep -F INTERP > /dev/null || continue
		mv "$program" "$program.elf"
		# shellcheck disable=SC2016 # for the script
		printf '#!/bin/sh\nexec %s --library-path %s --argv0 %s %s "$@"\n' \
			"'$libraries/ld-linux-x86-64.so.2'" "'$libraries'" "'$program'" \
			"'$program.elf'" > "$program"
		chmod +x "$program"
	done < <(find "$dir"/usr/{bin,libexec,lib/linux-kbuild-*} -type f -executable ! -name '*.so*')
}

rm -rf "$dir"
start_apt >&2
release=$(newest_version)-$flavour
fetch "$release" >&2
rm -r "$apt" "${dir:?}/usr/share"
wrap_programs
headers=$dir/usr/src/linux-headers-$release
echo "override CROSS_COMPILE = $dir/usr/bin/x86_64-linux-gnu-" >> "$headers/.kernelvariables"
echo "override PAHOLE = $dir/usr/bin/pahole" >> "$headers/.kernelvariables"
echo "$release"
