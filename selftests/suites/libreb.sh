#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# libreb as installed, its examples, and rebcat, which is built on it.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

setup() {
	network sen1:1ms sen1:1ms eng1:1ms
	rebconf init --config config sen1=10.0.1.2,10.0.2.2,name=paris eng1=10.0.3.2,name=core
	start_nodes
}

test_the_calls_do_what_the_manual_says() {
	in_node eng1 libreb_test
}

test_the_examples_get_a_message_across_without_privilege() {
	local nobody=(setpriv --reuid 65534 --regid 65534 --clear-groups)
	cp -L "$O"/selftests/bin/example_* "$O/selftests/libreb/lib/libreb.so.1" .
	export LD_LIBRARY_PATH=$PWD
	expect_status 1 in_node sen1 "${nobody[@]}" ./example_send core early 2> send.log
	grep -q 'core: connection refused' send.log
	spawn eng1 "${nobody[@]}" ./example_receive > received
	wait_for_listener eng1 5140
	in_node sen1 "${nobody[@]}" ./example_send core 'hello, core'
	wait_for 60 grep -qx 'paris: hello, core' received
}

test_rebcat_sends_a_message_for_each_line() {
	printf 'one\r\n\ntwo\0\nno line end' > lines
	transfer sen1 eng1 lines
	expect_eq "$(counter eng1 messages_received)" 4 "messages"
}

test_rebcat_splits_a_line_longer_than_a_message() {
	spawn eng1 rebcat -l 5000 > received
	local receiver=$!
	wait_for_listener eng1 5000
	truncate -s $(((16 << 20) + 5)) long
	in_node eng1 rebcat core:5000 < long
	wait "$receiver"
	cmp long received
}

test_rebcat_keeps_listening_and_sends_lines_as_they_come() {
	spawn eng1 rebcat -kl 5000 > received
	wait_for_listener eng1 5000
	spawn sen1 rebcat --deadline 50ms core 5000 < <(echo first; sleep 1000)
	wait_for 60 grep -qx first received
	echo second | in_node sen1 rebcat -v core 5000 2> sender.log
	grep -q '1 messages (7B) acknowledged' sender.log
	wait_for 60 grep -qx second received
}

test_rebcat_prints_replies_when_told_to_wait() {
	need_command socat
	spawn eng1 socat -t 60 SOCKET-LISTEN:18:0:x8813000000000000000000000000,so-type=5 EXEC:tac
	wait_for_listener eng1 5000
	expect_eq "$(seq 3 | in_node sen1 rebcat --wait core 5000 | xargs)" "3 2 1"
}

test_rebcat_fails_unless_all_is_acknowledged_and_written() {
	local sender receiver
	expect_status 1 in_node sen1 rebcat lyon 5000 2> sender.log
	grep -q 'no such node' sender.log

	spawn eng1 rebcat -l 5000 > /dev/full 2> receiver.log
	receiver=$!
	wait_for_listener eng1 5000
	echo lost | in_node sen1 rebcat core 5000 || :
	expect_status 1 wait "$receiver"
	grep -q 'No space left' receiver.log

	spawn eng1 rebcat -l 5001 > received
	wait_for_listener eng1 5001
	spawn sen1 rebcat --timeout 1s core 5001 2> sender.log < <(
		echo first
		wait_for 60 grep -q first received
		sleep 0.5
		cut_uplink 3
		echo second)
	sender=$!
	expect_status 1 wait "$sender"
	expect_match "$(< sender.log)" 'timed out.*1 of 2 messages were acknowledged'
}

test_rebcat_sends_only_its_input_with_standard_error_closed() {
	spawn eng1 rebcat -l 5000 > received
	local receiver=$!
	wait_for_listener eng1 5000
	echo event | in_node sen1 sh -c 'exec rebcat -v core 5000 2>&-'
	wait "$receiver"
	expect_eq "$(< received)" event "what arrived"
}

test_rebcat_keeps_listening_when_descriptors_run_out() {
	local listener first free=0
	spawn eng1 rebcat -kl 5000 > received 2> receiver.log
	listener=$!
	wait_for_listener eng1 5000
	spawn sen1 rebcat core 5000 < <(echo first; sleep 1000)
	first=$!
	wait_for 60 grep -qx first received
	while [ -e "/proc/$listener/fd/$free" ]; do free=$((free + 1)); done
	prlimit --pid "$listener" --nofile="$free"

	echo second | in_node sen1 rebcat core 5000
	wait_for 20 grep -q 'new channels wait' receiver.log
	kill "$first"
	wait_for 20 grep -qx second received
}

run_tests "$@"
