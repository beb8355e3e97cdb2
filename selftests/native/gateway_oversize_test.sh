#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Events that are too large for an output of rebgw, or for rsyslog behind it.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

ASIDE=eng1.spool/oversize.json

# set_aside OUTPUT: the lengths of its events.
set_aside() { jq -sc --arg output "$1" 'map(select(.output == $output).event | length)' "$ASIDE"; }

test_each_kind_of_output_sets_a_larger_event_aside_whole() {
	local tcp=tcp://127.0.0.1:$PORT udp=udp://127.0.0.1:$PORT output
	socat -u "TCP-LISTEN:$PORT,bind=127.0.0.1" CREATE:stream &
	socat -u "UDP-RECV:$PORT,bind=127.0.0.1" CREATE:datagrams &
	start_core --output file:out,max-size=100 --output stdout,max-size=100 --output file:all \
		--output "$tcp,max-size=100,framing=lines" --output "$udp,max-size=100" > printed
	printf '%s\n' "$(filler 101)" one "$(filler 100)" "$(filler 70000)" two "$(filler 200)" > in
	pipe_from sen1 < in
	wait_for 20 holds eng1 '.backlog == 0'

	sed -n '2p; 3p; 5p' in > wanted
	for output in out printed stream; do
		delivered wanted "$output"
	done
	cmp in all
	for output in file:out stdout "$tcp" "$udp"; do
		expect_eq "$(set_aside "$output")" '[101,70000,200]' "set aside for $output"
		logged eng1 "$output: too large"
	done
	holds eng1 '.dropped.oversize == 12 and
		[.destinations[] | .delivered, .dropped] == [3, 3, 3, 3, 6, 0, 3, 3, 3, 3]'
	stop eng1
}

test_the_size_is_that_which_the_collector_would_see() {
	start_core --output file:lines,max-size=8 --output file:json,json,max-size=50
	counted $'a\nb' $'a\nb\nc' $'12345678\n' | pipe_from sen1 --framing octets
	wait_for 20 holds eng1 '.backlog == 0'
	expect_eq "$(xargs < lines)" 'a#012b 12345678'
	expect_eq "$(set_aside file:lines) $(set_aside file:json)" '[5] [3,5,9]'
}

test_an_event_is_set_aside_once_however_often_the_collector_fails() {
	local udp=udp://127.0.0.1:$PORT
	start_core --output "$udp"
	{ echo one; filler 70000; echo; } | pipe_from sen1
	wait_for 10 logged eng1 refused
	crash eng1
	start_core --output "$udp"
	wait_for 10 logged eng1 refused
	socat -u "UDP-RECV:$PORT,bind=127.0.0.1" CREATE:out &
	wait_for 20 holds eng1 '.backlog == 0 and .dropped.oversize == 1'
	expect_eq "$(set_aside "$udp")" '[70000]'
}

test_what_is_set_aside_takes_bounded_room() {
	local number
	need_root
	start_core --output file:out,max-size=1K
	filler 1000000 > text
	for number in {1..70}; do
		echo "$number $(< text)"
	done | pipe_from sen1
	wait_for 60 holds eng1 '.dropped.oversize == 70'
	expect_le "$(cat "$ASIDE"* | wc -c)" $((64 << 20)) bytes
	expect_eq "$(cat "$ASIDE".1 "$ASIDE" | jq -r '.event[:2]' | xargs)" "$(echo {34..70})"
	logged eng1 'deleting the events in oversize.json.1'
}

test_an_event_that_cannot_be_set_aside_is_reported_and_holds_up_no_other() {
	mkdir -p "$ASIDE"
	start_core --output file:out,max-size=5
	printf 'too large\nsmall\n' | pipe_from sen1
	wait_for 10 holds eng1 '.backlog == 0 and .dropped.oversize == 1'
	expect_eq "$(< out)" small
	logged eng1 '1 event lost.*Is a directory'
}

test_a_round_is_finished_after_a_crash_under_the_limit_that_it_began_with() {
	events 1 3000 > wanted
	{ filler 200; echo; cat wanted; } > in
	{ filler 9999999; echo; } > out
	start_core --output file:out,max-size=100
	prlimit --pid "${GATEWAY_PID[eng1]}" --fsize=10010050:
	start_edge --listen file:in
	wait_for 10 logged eng1 'File too large'
	crash eng1
	start_core --output file:out
	wait_for 20 holds eng1 '.backlog == 0 and .received == 3001'
	tail -n +2 out | cmp wanted -
	expect_eq "$(set_aside file:out)" '[200]'
}

test_a_wrong_size_is_refused() {
	local size
	for size in '' 0 -1 big; do
		expect_status 2 "$REBGW" receive --port 9 --spool s --output "stdout,max-size=$size" \
			2> error
		expect_match "$(< error)" "max-size=$size: .*(size|number|unit)"
		! grep 'after a comma' error || fail "the option is not known"
	done
	expect_status 2 "$REBGW" send --to eng1:9 --spool s --listen stdin,max-size=1K
}

# rsyslog_takes OUTPUT LARGEST LINE...: of events up to 1 MiB, those up to LARGEST bytes arrive
# whole, each by itself, and the others are set aside.
rsyslog_takes() {
	local size
	need_command rsyslogd
	need_root
	for size in 8096 8097 300000 1048576; do
		echo "<13>$(filler $((size - 4)))"
		events 1 101 '<13>event'
	done > in
	awk -v largest="$2" 'length <= largest' in > wanted
	printf '%s\n' "${@:3}" 'template(name="raw" type="string" string="%rawmsg%\n")' \
		"ruleset(name=\"reb\") { action(type=\"omfile\" file=\"$PWD/out\" template=\"raw\") }" \
		> core.conf
	rsyslogd -n -iNONE -f core.conf 2> core.log &
	start_core --output "$1"
	pipe_from sen1 < in
	delivered wanted out
	wait_for 10 holds eng1 ".backlog == 0 and .dropped.oversize == 408 - $(wc -l < wanted)"
}

# listener MODULE [PARAMETER]
listener() {
	echo "module(load=\"$1\")"
	echo "input(type=\"$1\" address=\"127.0.0.1\" port=\"$PORT\" ruleset=\"reb\" ${2:-})"
}

test_imtcp_as_in_the_recipe_takes_every_event() {
	rsyslog_takes "tcp://127.0.0.1:$PORT,max-size=1M" 1048576 'global(maxMessageSize="1m")' \
		"$(listener imtcp 'maxFrameSize="1048576"')"
}

test_imrelp_as_in_the_recipe_takes_every_event() {
	rsyslog_takes "relp://127.0.0.1:$PORT,max-size=1M" 1048576 'global(maxMessageSize="1m")' \
		"$(listener imrelp)"
}

test_imtcp_with_its_defaults_gets_only_what_it_takes_whole() {
	rsyslog_takes "tcp://127.0.0.1:$PORT,max-size=8096" 8096 "$(listener imtcp)"
}

test_imrelp_with_its_defaults_gets_only_what_it_takes_whole() {
	rsyslog_takes "relp://127.0.0.1:$PORT,max-size=8096" 8096 "$(listener imrelp)"
}

run_tests "$@"
