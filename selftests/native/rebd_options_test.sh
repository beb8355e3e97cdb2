#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What rebd refuses before it goes near the module.
# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

# refuses STATUS REGEX ARGUMENT...
refuses() {
	expect_status "$1" rebd --config config "${@:3}" 2> error
	expect_match "$(< error)" "$2"
}

test_help_and_the_man_page_name_the_same_options() {
	expect_eq "$(rebd --help | grep -oE -- '--[a-z-]+' | sort -u)" \
		"$(grep -oE -- '--[a-z][a-z-]+' "$REB_TOP/docs/man/rebd.8.md" | sort -u)"
	expect_eq "$(rebd --version)" "rebd $(< "$REB_TOP/VERSION")"
}

test_a_bad_command_line_is_explained() {
	refuses 2 'say which node'
	refuses 2 "unexpected argument 'extra'" --node sen1 extra
	refuses 2 'rebd --help' --node sen1 --frobnicate
	refuses 2 '--rekey-interval soon: ' --node sen1 --rekey-interval soon
	refuses 2 '--key-lifetime 31d: must be' --node sen1 --key-lifetime 31d
	refuses 2 'at most half' --node sen1 --key-lifetime 1m --rekey-interval 40s
	refuses 2 '--relay-rate fast: ' --node sen1 --relay-rate fast
	refuses 2 '--peer-memory -1: ' --node sen1 --peer-memory -1
	refuses 2 '--peer-memory 512K: must be at least' --node sen1 --peer-memory 512K
	refuses 2 '--metrics 99999: the port must be' --node sen1 --metrics 99999
}

test_bad_files_are_named() {
	refuses 1 'config/nodes.cfg: ' --node sen1
	mkdir config
	printf 'sen1 192.0.2.1:7000\neng1 192.0.2.2:7000\n' > config/nodes.cfg
	refuses 1 'sen2 is not listed' --node sen2
	refuses 1 'config/keys_sen1.cfg: ' --node sen1
	echo 'eng2 192.0.2.3:0' >> config/nodes.cfg
	refuses 1 'config/nodes.cfg:3: ' --node sen1
}

run_tests "$@"
