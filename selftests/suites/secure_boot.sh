#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Under Secure Boot, rebconf doctor and the package name the key that DKMS signs with.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

[ "${REB_GUEST:-}" ] || skip_suite "unloads the module, so only in the guest"

DKMS_KEY=/var/lib/dkms/mok.pub
UBUNTU_KEY=/var/lib/shim-signed/mok/MOK.der
VARIABLE=/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c

# The mounts are the suite's own, and the guest's writes stay in its memory.
setup() {
	wait_for 60 rmmod reb
	trap load_module EXIT
	mount -t tmpfs none /run
	mount -t tmpfs none /var/lib
	mount -t tmpfs none /sys/firmware
	touch os-release
	mount --bind os-release /etc/os-release
	rm -f /.dockerenv
	mkdir -p ${VARIABLE%/*} ${DKMS_KEY%/*} ${UBUNTU_KEY%/*}
	printf '\6\0\0\0\1' > "$VARIABLE"
}

after_test() { umount /run /var/lib /sys/firmware /etc/os-release; }

named_key() { grep -oP 'mokutil --import \K[^ ,"]*' "$1" || :; }

both_name() {
	expect_status 1 rebconf doctor --json --config nowhere > doctor.log
	expect_eq "$(named_key doctor.log)" "$1" "the doctor's key"
	sh "$REB_TOP/debian/reb-dkms.postinst" configure '' 2> package.log
	expect_eq "$(named_key package.log)" "$1" "the package's key"
}

test_ubuntu_and_its_derivatives_have_a_key_of_their_own() {
	touch "$DKMS_KEY"
	printf 'ID=ubuntu\nID_LIKE=debian\n' > os-release
	both_name "$UBUNTU_KEY"
	printf 'ID=linuxmint\nID_LIKE="ubuntu debian"\n' > os-release
	both_name "$UBUNTU_KEY"
	printf '\6\0\0\0\0' > "$VARIABLE"
	both_name ''
}

test_elsewhere_that_key_counts_only_if_dkms_has_made_none() {
	echo ID=debian > os-release
	both_name "$DKMS_KEY"
	touch "$UBUNTU_KEY"
	both_name "$UBUNTU_KEY"
	touch "$DKMS_KEY"
	both_name "$DKMS_KEY"
}

run_tests "$@"
