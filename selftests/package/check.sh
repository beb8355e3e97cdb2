#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What can be checked of the packages in $O/deb, and of "make install", without
# installing anything on this machine.

# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

TEST_TIMEOUT=900
VERSION=$(< "$REB_TOP/VERSION")

unpack() {
	local deb
	for deb in "$O"/deb/*.deb; do
		dpkg -x "$deb" root
	done
}

test_lintian_finds_no_error() {
	lintian --allow-root --fail-on error "$O"/deb/*.deb
}

test_one_version_feeds_packages_and_programs() {
	local package program
	unpack
	for package in reb-dkms reb-tools libreb libreb-dev; do
		expect_eq "$(dpkg-deb -f "$O/deb/${package}"_*.deb Version)" "$VERSION" "$package"
	done
	for program in bin/rebcat sbin/{rebd,rebconf,rebgw}; do
		expect_match "$(LD_LIBRARY_PATH=$(echo root/usr/lib/*-linux-*) \
			"root/usr/$program" --version)" " $VERSION"
	done
	grep -x "Version: $VERSION" root/usr/lib/*/pkgconfig/libreb.pc
}

test_every_man_page_is_there_with_a_name_line() {
	local page
	unpack
	for page in reb.7 rebd.8 rebconf.8 rebgw.8 rebcat.1 libreb.3 nodes.cfg.5; do
		expect_match "$(lexgrog "root/usr/share/man/man${page##*.}/$page.gz")" "${page%.*} - "
	done
}

# dkms_builds KERNEL: in trees of its own.
dkms_builds() {
	local kernel release
	kernel=$("$REB_TOP/selftests/guest/kernels.sh" "$1")
	release=$(< "$kernel/release")
	unpack
	mkdir tree
	env -u MAKEFLAGS -u O dkms build "reb/$VERSION" -k "$release" --kernelsourcedir "$kernel/build" \
		--sourcetree "$PWD/root/usr/src" --dkmstree "$PWD/tree" --installtree "$PWD/modules" ||
		{ cat tree/reb/*/build/make.log; exit 1; }
	expect_eq "$(modinfo -F version tree/reb/"$VERSION/$release"/*/module/reb.ko*)" "$VERSION"
}

test_dkms_builds_for_linux_6_1() { dkms_builds 6.1; }
test_dkms_builds_for_linux_6_12() { dkms_builds 6.12; }
test_dkms_builds_for_the_newest_linux() { dkms_builds newest; }

staged() {
	env -u MAKEFLAGS make -s -C "$REB_TOP" -j"$(nproc)" O="$O" DESTDIR="$PWD/root" PREFIX=/opt/reb \
		KDIR="$("$REB_TOP/selftests/guest/kernels.sh" 6.12)/build" "$@"
}

test_uninstall_removes_what_install_put_there_but_for_edited_files() {
	staged install
	ls root/lib/modules/*/updates/reb.ko root/opt/reb/share/man/man8/rebd.8
	grep '^ExecStart=/opt/reb/sbin/rebd ' root/opt/reb/lib/systemd/system/rebd@.service
	echo 'eng1 192.0.2.1:7000' > root/etc/reb/nodes.cfg
	staged install
	staged uninstall
	expect_eq "$(find root ! -type d)" root/etc/reb/nodes.cfg
	grep eng1 root/etc/reb/nodes.cfg
}

test_dkms_uninstall_removes_what_dkms_install_put_there() {
	staged dkms-install
	grep -x "PACKAGE_VERSION=\"$VERSION\"" "root/usr/src/reb-$VERSION/dkms.conf"
	staged dkms-uninstall
	expect_eq "$(find root ! -type d)" ''
}

run_tests "$@"
