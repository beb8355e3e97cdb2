#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Makes a minimal Debian 12 with systemd and Linux 6.1, as the disk image
# FOLDER/disk with FOLDER/vmlinuz and FOLDER/initrd. FOLDER/archive stands in for
# Debian's archive, since the guest has no network: it has what the REB packages
# in DEBS depend on, and the packages of Linux 6.12 that FOLDER/new-kernel names. All
# of it comes through this machine's apt configuration, and nothing is installed on
# this machine. FOLDER/root is the same system with DKMS and both kernels, for run.sh
# to fill the compiler cache.
#
#   image.sh FOLDER DEBS
set -euo pipefail

out=$1 debs=$2 root=$1/root
PATH=$PATH:/usr/sbin:/sbin

say() { echo "image: $*" >&2; }

kernel_packages() { "$(dirname "$0")/../guest/kernel_packages.sh" "$1"; }

in_root() { "$(dirname "$0")/chroot.sh" "$out" "$@"; }

# fetch PACKAGE...: with all that the new system lacks for them.
fetch() {
	mkdir -p "$out/archive/partial"
	apt-get -qq -y --download-only --no-install-recommends -o Debug::NoLocking=true \
		-o APT::Sandbox::User=root -o Dir::State::status="$root/var/lib/dpkg/status" \
		-o Dir::State::extended_states="$out/states" -o Dir::Cache::pkgcache= \
		-o Dir::Cache::srcpkgcache= -o Dir::Cache::archives="$out/archive" install "$@"
	(cd "$out/archive" && dpkg-scanpackages --multiversion . 2> /dev/null > Packages)
}

bootstrap() {
	local mirror proxy=''
	# shellcheck disable=SC2016 # apt's field
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Codename: bookworm' \
			'Identifier: Packages' | sed -n 1p)
	[ "$mirror" ] || { say "apt has no source for Debian 12"; exit 1; }
	eval "$(apt-config shell proxy "Acquire::${mirror%%:*}::Proxy")"
	[ -z "$proxy" ] || export http_proxy=$proxy https_proxy=$proxy
	debootstrap --variant=minbase bookworm "$root" "$mirror"
}

# The service runs whatever the host has put into the shared folder.
configure() {
	mkdir -p "$root"/srv/{archive,share,ccache} "$root/etc/initramfs-tools/conf.d"
	echo 'deb [trusted=yes] file:/srv/archive ./' > "$root/etc/apt/sources.list"
	echo 'APT::Install-Recommends "false";' > "$root/etc/apt/apt.conf.d/50minimal"
	echo 'DPkg::Path "/usr/lib/ccache:/usr/sbin:/usr/bin:/sbin:/bin";' \
		> "$root/etc/apt/apt.conf.d/50ccache"
	printf '%s\n' 'cache_dir = /srv/ccache' 'temporary_dir = /tmp' 'stats = false' \
		'sloppiness = locale' > "$root/etc/ccache.conf"
	echo force-unsafe-io > "$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
	printf 'MODULES=list\nRESUME=none\n' > "$root/etc/initramfs-tools/conf.d/small"
	printf '%s\n' virtio_pci virtio_blk ext4 > "$root/etc/initramfs-tools/modules"
	echo guest > "$root/etc/hostname"
	: > "$root/etc/resolv.conf"
	printf '%s /srv/%s 9p trans=virtio,version=9p2000.L,msize=512000,x-systemd.after=systemd-modules-load.service\n' \
		archive archive share share ccache ccache > "$root/etc/fstab"
	mkdir -p "$root/etc/modules-load.d" "$root/etc/systemd/system"
	echo 9pnet_virtio > "$root/etc/modules-load.d/share.conf"
	cat > "$root/etc/systemd/system/stage.service" <<-END
	[Unit]
	After=multi-user.target
	RequiresMountsFor=/srv/archive /srv/share /srv/ccache
	SuccessAction=poweroff
	FailureAction=poweroff

	[Service]
	ExecStart=/bin/sh -c 'exec bash /srv/share/stage > /dev/ttyS1 2>&1'

	[Install]
	WantedBy=multi-user.target
	END
}

rm -rf "$out"
mkdir -p "$out"
say "running debootstrap"
bootstrap > "$out/log" 2>&1 || { tail "$out/log" >&2; exit 1; }
configure

say "adding systemd and Linux 6.1"
read -ra base < <(kernel_packages 6.1)
base+=(systemd-sysv udev dbus kmod iproute2 initramfs-tools zstd dpkg-dev ccache)
fetch "${base[@]}"
{
	in_root apt-get update
	in_root apt-get -y -o Dpkg::Options::=--force-confold install "${base[@]}"
	in_root update-ccache-symlinks
	in_root systemctl enable stage.service
	in_root systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service \
		getty.target
} >> "$out/log" 2>&1 || { tail "$out/log" >&2; exit 1; }

say "fetching what the guest will install"
rm "$out"/archive/*.deb
kernel_packages 6.12 > "$out/new-kernel"
read -r new_image new_headers < "$out/new-kernel"
fetch "$debs"/*.deb "$new_image" "$new_headers" logrotate

cp "$root"/boot/vmlinuz-* "$out/vmlinuz"
cp "$root"/boot/initrd.img-* "$out/initrd"
mke2fs -q -t ext4 -d "$root" "$out/disk" 6G
{
	in_root apt-get update
	in_root apt-get -y install dkms "$new_headers"
} >> "$out/log" 2>&1 || { tail "$out/log" >&2; exit 1; }
touch "$out/.complete"
