# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Gateways for tests. Each has the name of its node, the spool NODE.spool and
# the log NODE.log in the current folder. A suite defines launch NODE ARGUMENT...,
# which starts rebgw in the background.

declare -A GATEWAY_PID=()
REBGW=rebgw

is_ready() { [[ $(< "$1.log") == *"ready to"* ]]; }

# start NODE send|receive [ARGUMENT]...
start() {
	[ ! -e "$1.log" ] || cat "$1.log" >> "$1.earlier.log"
	: > "$1.log"
	launch "$@" --spool "$1.spool" 2>> "$1.log"
	GATEWAY_PID[$1]=$!
	wait_for 20 is_ready "$1"
}

# The usual pair: sen1 sends to eng1.
start_edge() { start sen1 send --to eng1:9 "$@"; }
start_core() { start eng1 receive --port 9 "$@"; }

# stop NODE...: each must exit with 0.
stop() {
	local node
	for node; do
		kill "${GATEWAY_PID[$node]}"
		wait "${GATEWAY_PID[$node]}" || fail "the gateway of $node exited with $?"
	done
}

crash() {
	kill -KILL "${GATEWAY_PID[$1]}"
	wait "${GATEWAY_PID[$1]}" 2> /dev/null || true
}

# status NODE FILTER
status() { $REBGW status --spool "$1.spool" --json | jq -r "$2"; }

# holds NODE CONDITION, for wait_for
holds() { [ "$(status "$1" "$2")" = true ]; }

logged() { grep -qE "$2" "$1.log"; }

# delivered WANTED GOT: waits until the second file is like the first.
delivered() { wait_for 60 cmp -s "$1" "$2"; }

has_lines() { [ -e "$1" ] && [ "$(wc -l < "$1")" -ge "$2" ]; }

# events FIRST LAST [TEXT]: lines of about 100 bytes.
events() { seq -f "${3:-event} %08.0f $(printf '%080d' 0)" "$1" "$2"; }

# filler BYTES
filler() { head -c "$1" /dev/zero | tr '\0' x; }

# counted EVENT...: with octet counts.
counted() {
	local event
	for event; do
		printf '%d %s' ${#event} "$event"
	done
}

# start_crowd CLIENTS LINES LINE_BYTES: clients of $PORT, as helpers/crowd.c describes them.
# Returns when they can write no more. The file "written" has the number of their whole lines.
start_crowd() {
	${NODE_PREFIX:-} crowd "$PORT" "$@" > written &
	CROWD=$!
	wait_for 120 test -s written
}

finish_crowd() {
	kill -USR1 "$CROWD"
	wait "$CROWD"
}

# write_rsyslog NAME LINE...: NAME.conf, for an rsyslogd that keeps to this folder.
write_rsyslog() {
	mkdir -p "$1.work"
	printf '%s\n' "global(workDirectory=\"$PWD/$1.work\" maxMessageSize=\"128k\"" \
		'net.enableDNS="off" parser.escapeControlCharactersOnReceive="off")' \
		'template(name="text" type="string" string="%msg%\n")' "${@:2}" > "$1.conf"
}

# crash_loop SEED ROUNDS EVENTS: a followed file grows by so many events a round,
# and one gateway or both are killed at a random moment while they carry them.
crash_loop() {
	local round node victims pause_ms=${CRASH_PAUSE_MS:-40}
	RANDOM=$1
	note "seed $1"
	events 1 $(($2 * $3)) > all
	split -l "$3" -a 4 -d all part
	start_core --output file:out
	start_edge --listen file:in
	for round in part*; do
		victims=(sen1 eng1 'sen1 eng1')
		cat "$round" >> in
		sleep "$((RANDOM % pause_ms))e-3"
		read -ra victims <<< "${victims[RANDOM % 3]}"
		for node in "${victims[@]}"; do
			crash "$node"
		done
		[[ ${victims[*]} != *eng1* ]] || start_core --output file:out
		[[ ${victims[*]} != *sen1* ]] || start_edge --listen file:in
	done
	wait_for 60 has_lines out $(($2 * $3))
	stop sen1 eng1
	cmp all out
	note "$(status eng1 .duplicates) events came again and were skipped"
}

# frozen_spools_open_whole RELEASE: freeze_spools.sh tells what they hold.
frozen_spools_open_whole() {
	local totals='[.role, .received, .backlog, (.destinations[] | .name, .backlog, .delivered)]'
	tar -xf "$REB_TOP/selftests/gateway/data/spools-$1.tar.xz" --no-same-owner
	expect_eq "$(status sen1 "$totals | join(\" \")")" 'send 22 22 eng1:9 12 10 eng2:9 22 0'
	expect_eq "$(status eng1 "$totals | join(\" \")")" 'receive 23 13 file:out 13 10'

	start_core --output file:out
	start eng2 receive --port 9 --output file:out2,json
	start_edge --listen file:in --listen file:alerts,urgent --to eng2:9
	wait_for 60 has_lines out 29
	wait_for 60 has_lines out2 27
	stop sen1 eng1 eng2

	grep -a ^event out | cmp in -
	grep -a ^alert out | cmp alerts -
	tail -n +2 out | grep -avE '^(event|alert)' | cmp - <(printf 'a\0b#012c \377d\n')
	jq -r 'select(.urgent | not).event' out2 | cmp in -
	jq -r 'select(.urgent).event' out2 | cmp alerts -
	holds eng1 '.duplicates == 12 and .backlog == 0'
	! grep -E 'damage|replaced' ./*.log || fail "something was not understood"
}
