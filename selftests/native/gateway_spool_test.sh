#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What rebgw's spools promise: through crashes, when full and when damaged.

# shellcheck source=selftests/gateway/native.sh
. "$(dirname "$0")/../gateway/native.sh"

test_kill_9_at_both_ends_changes_nothing() {
	crash_loop "${REB_SEED:-1}" 60 3000
}

test_a_replaced_or_restored_sender_spool_loses_no_new_event() {
	start_core --output file:out
	events 1 100 | pipe_from sen1
	cp -a sen1.spool backup
	events 101 200 | pipe_from sen1
	rm -r sen1.spool
	events 201 300 | pipe_from sen1
	rm -r sen1.spool
	mv backup sen1.spool
	events 301 400 | pipe_from sen1
	events 1 400 > wanted
	delivered wanted out
}

test_events_that_come_again_are_skipped() {
	events 1 5000 > in
	start_edge --listen file:in
	wait_for 10 holds sen1 '.backlog == 5000'
	stop sen1
	cp -a sen1.spool backup
	start_core --output file:out
	echo later | pipe_from sen1
	crash eng1
	start_core --output file:out
	rm -r sen1.spool
	mv backup sen1.spool
	echo last | pipe_from sen1
	printf 'later\nlast\n' >> in
	delivered in out
	holds eng1 '.duplicates == 5000'
}

test_a_replaced_receiver_spool_repeats_nothing() {
	start_core --output file:out
	start_edge --listen file:in
	events 1 100 > in
	delivered in out
	crash eng1
	rm -r eng1.spool
	events 101 200 >> in
	start_core --output file:out
	delivered in out
}

test_a_spool_has_one_gateway_one_role_and_a_format() {
	local receive=(receive --port 9 --output stdout --spool sen1.spool)
	start_edge --listen file:in
	expect_eq "$(stat -c %a sen1.spool sen1.spool/spool.db | xargs)" '700 600'
	expect_status 1 "$REBGW" "${receive[@]}" 2> error
	expect_match "$(< error)" 'another rebgw'
	stop sen1
	expect_status 1 "$REBGW" "${receive[@]}" 2> error
	expect_match "$(< error)" "belongs to 'rebgw send'"
	sqlite3 sen1.spool/spool.db 'PRAGMA user_version = 2'
	cp sen1.spool/spool.db before
	expect_status 1 pipe_from sen1
	logged sen1 'format 2 .* newer rebgw'
	cmp before sen1.spool/spool.db
}

# selftests/gateway/freeze_spools.sh tells what they hold.
test_the_spools_of_the_first_release_open_whole() {
	frozen_spools_open_whole 0.1.0
}

# has_open NODE FILE
has_open() { [ "$(find "/proc/${GATEWAY_PID[$1]}/fd" -lname "*/$2")" ]; }

test_a_sighup_while_the_spool_opens_does_no_harm() {
	mkdir sen1.spool
	flock sen1.spool sh -c 'touch locked; while [ -e locked ]; do sleep 0.05; done' &
	wait_for 10 test -e locked
	launch sen1 send --listen file:in --to eng1:9 --spool sen1.spool 2> sen1.log
	GATEWAY_PID[sen1]=$!
	wait_for 10 has_open sen1 sen1.spool
	kill -HUP "${GATEWAY_PID[sen1]}"
	rm locked
	wait_for 10 is_ready sen1
	stop sen1
}

test_drop_oldest_spares_urgent_events_and_counts_the_rest() {
	local kept
	{ events 1 100 '<2>urgent'; events 1 10000 '<14>ordinary'; } > in
	start_edge --listen file:in --spool-size 256K --when-full drop-oldest --urgent-severity crit
	wait_for 20 holds sen1 '.received == 10100 and .bytes <= .size'
	kept=$(status sen1 '10000 - .dropped.full')
	expect_ge "$kept" 1500
	expect_le "$kept" 2500
	start_core --output file:out
	wait_for 10 has_lines out $((100 + kept))
	{ head -n 100 in; tail -n "$kept" in; } | cmp - <(sort -s -k1,1r out)
	stop sen1 eng1
}

test_urgent_events_overtake_a_backlog_and_a_full_spool() {
	events 1 200000 > in
	start_edge --listen file:in --listen file:alerts,urgent --spool-size 16M
	wait_for 20 holds sen1 .full
	echo alert > alerts
	wait_for 10 holds sen1 'any(.queues[]; .class == "urgent")'
	start_core --output "tcp://127.0.0.1:$PORT,framing=lines"
	wait_for 30 holds eng1 '.backlog == 200001'
	socat -u "TCP-LISTEN:$PORT,bind=127.0.0.1" CREATE:out &
	{ echo alert; cat in; } > wanted
	delivered wanted out
	stop sen1 eng1
}

test_a_dead_replica_holds_up_no_other() {
	events 1 1000 > in
	start_core --output file:out
	start_edge --listen file:in --to eng2:9 --spool-size 256K
	delivered in out
	start eng2 receive --port 9 --output file:out2
	delivered in out2
	stop eng2

	events 1001 11000 >> in
	delivered in out
	logged sen1 'dropping the oldest events for eng2:9'
	start eng2 receive --port 9 --output file:out2
	wait_for 10 holds sen1 '.backlog == 0'
	wait_for 10 has_lines out2 "$(status sen1 '11000 - .destinations[1].dropped')"
	holds sen1 '.destinations[0].dropped == 0 and .destinations[1].delivered > 2000'
	expect_eq "$(tail -n 1 out2)" "$(tail -n 1 in)"
	stop sen1 eng1 eng2
}

test_wait_for_all_drops_nothing_for_a_dead_replica() {
	events 1 10000 > in
	start_core --output file:out
	start_edge --listen file:in --to eng2:9 --spool-size 256K --when-full wait-for-all
	wait_for 20 holds sen1 '.full and .oldest_ms > 11000'
	start eng2 receive --port 9 --output file:out2
	delivered in out
	delivered in out2
}

test_only_allowed_nodes_get_in() {
	start_core --output file:out --allow sen2,SEN3
	echo from-sen1 > in
	start_edge --listen file:in
	wait_for 10 logged sen1 'refused: .*--allow'
	echo from-sen3 | tee wanted | pipe_from sen3
	delivered wanted out
	holds sen1 '.backlog == 1'
	logged eng1 'refused sen1'
}

test_a_noisy_site_takes_neither_all_the_room_nor_all_the_output() {
	events 1 100000 > in
	start_core --output "tcp://127.0.0.1:$PORT,framing=lines" --spool-size 4M
	start_edge --listen file:in,urgent
	wait_for 20 holds eng1 .full
	events 1 100 quiet | pipe_from sen2
	socat -u "TCP-LISTEN:$PORT,bind=127.0.0.1" CREATE:out &
	wait_for 30 has_lines out 100100
	expect_eq "$(head -n 5000 out | grep -c quiet)" 100 "quiet events among the first"
	grep -v quiet out | cmp in -
	stop sen1 eng1
}

test_a_stranger_on_the_port_is_turned_away() {
	start_core --output file:out
	echo 'GET / HTTP/1.0' | socat -t 5 - 'UNIX-CONNECT:eng1\:9,type=5' > reply
	expect_match "$(< reply)" 'does not follow'
	printf '\1RBGW\3\2\0' | socat -t 5 - 'UNIX-CONNECT:eng1\:9,type=5' > reply
	expect_match "$(< reply)" 'no version'
	echo event | tee wanted | pipe_from sen1
	delivered wanted out
	stop eng1
}

# on_small_disk SIZE FUNCTION: runs it with sen1.spool on a file system of its own.
on_small_disk() {
	unshare --mount true 2> /dev/null || skip "cannot mount"
	mkdir sen1.spool
	unshare --mount bash "$SUITE" --on-disk "$1" "$2"
}

fills_the_disk_itself() {
	events 1 150000 > in
	start_edge --listen file:in
	wait_for 20 logged sen1 'disk is full'
	holds sen1 '.error != null and .backlog > 10000 and .backlog < 150000'
	start_core --output file:out
	delivered in out
	stop sen1 eng1
}

has_its_disk_filled() {
	events 1 5000 > in
	start_edge --listen file:in
	wait_for 10 holds sen1 '.backlog == 5000'
	! cat /dev/zero > sen1.spool/ballast || fail "the disk has no end"
	events 5001 50000 >> in
	wait_for 20 logged sen1 'disk is full'
	start_core --output file:out
	wait_for 20 has_lines out 5000
	rm sen1.spool/ballast
	delivered in out
	stop sen1 eng1
}

starts_on_a_full_disk() {
	fill_spool
	! cat /dev/zero > sen1.spool/ballast || fail "the disk has no end"
	start_core --output file:out
	start_edge --listen file:in
	logged sen1 'disk is full'
	delivered in out
	stop sen1 eng1
}

test_a_gateway_starts_and_delivers_on_a_full_disk() { on_small_disk 8m starts_on_a_full_disk; }
test_a_spool_that_fills_its_disk_drains_and_goes_on() { on_small_disk 8m fills_the_disk_itself; }
test_a_disk_that_others_fill_loses_nothing() { on_small_disk 16m has_its_disk_filled; }

# Leaves 20,000 events in the spool of a sender that has stopped.
fill_spool() {
	events 1 20000 > in
	start_edge --listen file:in
	wait_for 20 holds sen1 '.backlog == 20000'
	stop sen1
}

# scribble NODE OFFSET BYTES
scribble() {
	filler "$3" | dd of="$1.spool/spool.db" seek="$2" oflag=seek_bytes conv=notrunc status=none
}

# garble NODE NUMBER: changes a byte of that event.
garble() {
	scribble "$1" "$(grep -abo "$(printf 'event %08d' "$2")" "$1.spool/spool.db" | cut -d: -f1)" 1
}

# survives LEAST: so many events arrive, in order, and the others are counted.
survives() {
	local lost
	start_core --output file:out
	echo last | pipe_from sen1
	logged sen1 'is damaged'
	expect_eq "$(stat -c %a sen1.spool/spool.db{,.damaged-*[0-9]} | xargs)" '600 600' modes
	wait_for 10 grep -qx last out
	sort -cu out
	expect_eq "$(comm -13 in out)" last "events that were never sent"
	lost=$(comm -23 in out | wc -l)
	expect_le "$lost" $((20000 - $1)) "lost events"
	expect_eq "$(status sen1 .dropped.damaged)" "$lost" "events counted as lost"
}

test_a_changed_byte_costs_one_batch() {
	fill_spool
	garble sen1 10000
	survives 19300
}

test_a_ruined_header_and_root_cost_nothing() {
	fill_spool
	scribble sen1 0 8192
	survives 20000
}

test_a_truncated_spool_gives_what_is_left() {
	fill_spool
	truncate -s 1M sen1.spool/spool.db
	survives 8000
}

test_events_still_in_the_log_are_salvaged() {
	fill_spool
	start_edge --listen file:in
	events 20001 20100 >> in
	wait_for 10 holds sen1 '.backlog == 20100'
	crash sen1
	grep -qa 'event 00020050' sen1.spool/spool.db-wal
	garble sen1 10000
	survives 19300
	grep -q 'event 00020050' out
}

test_a_damaged_spool_keeps_its_role() {
	fill_spool
	# SQLite's application_id
	scribble sen1 68 4
	expect_status 1 timeout 5 "$REBGW" receive --port 9 --output stdout --spool sen1.spool 2> error
	expect_match "$(< error)" "is damaged.*belongs to 'rebgw send'"
}

test_damage_is_counted_once_when_the_events_before_it_are_sent_again() {
	local output=relp://127.0.0.1:$PORT lost
	events 1 2000 > in
	start_core --output "$output"
	pipe_from sen1 < in
	stop eng1
	garble eng1 800
	start_core --output "$output"
	swallow_relp first 1025
	lost=$(status eng1 .dropped.damaged)
	expect_ge "$lost" 1
	swallow_relp second 1025
	expect_eq "$(status eng1 .dropped.damaged)" "$lost" "events counted as lost"
}

SUITE=$(readlink -f "$0")
if [ "${1:-}" = --on-disk ]; then
	set -eu -o pipefail
	mount -t tmpfs -o "size=$2" disk sen1.spool
	"$3"
	exit
fi
run_tests "$@"
