#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Keys: their kinds, mismatches, renewal, expiry, revocation and secrecy.
# shellcheck source=selftests/lib/rebd.sh
. "$(dirname "$0")/../lib/rebd.sh"

genkeys() { rebconf genkeys --config "${CONFIG:-config}" "$@" > /dev/null; }
forget_key() { sed -i "/^$2[[:space:]]/d" "${CONFIG:-config}/keys_$1.cfg"; }

test_pairwise_keys_public_keys_and_both_mix_in_one_overlay() {
	network eng1 sen1 sen2 sen3
	write_config
	genkeys --public eng1 sen2 sen3
	forget_key eng1 sen2
	forget_key sen2 eng1
	start_nodes
	connects sen1 eng1
	connects sen2 eng1
	connects eng1 sen3
	expect_peer eng1 sen1 '"key":"pairwise","session":true'
	expect_peer eng1 sen2 '"key":"public","session":true'
	expect_peer eng1 sen3 '"key":"both","session":true'
}

test_a_wrong_key_is_reported_at_both_ends_and_a_reload_cures_it() {
	pair_network
	write_config
	cp -a config other
	CONFIG=other genkeys --replace sen1 eng1
	start_rebd eng1
	CONFIG=$PWD/other start_rebd sen1
	spawn eng1 rebcat -l 5000 > out
	spawn sen1 rebcat eng1 5000 <<< hello
	expect_logged eng1 'sen1: a handshake from 10.0.1.2:7000 failed authentication'
	expect_logged sen1 'eng1: no answer to handshakes'
	expect_peer eng1 sen1 '"session":false.*"key_mismatches":[1-9]'
	expect_peer sen1 eng1 '"unanswered":[1-9]'
	expect_eq "$(counter eng1 keys_installed)" 0

	cp config/keys_sen1.cfg other/
	kill -HUP "${REBD_PID[sen1]}"
	wait_for 5 test -s out
	expect_peer eng1 sen1 '"key_mismatches":0'
}

test_another_kind_of_key_gives_no_session_and_is_named() {
	pair_network
	write_config
	start_rebd eng1
	genkeys --public sen1 eng1
	start_rebd sen1
	cannot_connect sen1 eng1
	expect_logged eng1 'sen1: .* wrong kind of key \(both, here pairwise\)'
	expect_peer eng1 sen1 '"peer_key":"both"'
}

test_simultaneous_opens_give_one_working_session() {
	local node pids=()
	network sen1:40ms eng1:40ms
	start_nodes --metrics "$METRICS_PORT"
	cut_uplink 1
	for node in sen1:eng1 eng1:sen1; do
		spawn "${node%:*}" traffic receive 5001 > "received-${node%:*}.log"
		pids+=($!)
		spawn "${node%:*}" traffic send --rate 20 --count 60 "${node#*:}" 5001 \
			> "sent-${node%:*}.log"
		pids+=($!)
	done
	sleep 0.3
	heal
	for node in "${pids[@]}"; do
		wait "$node"
	done
	for node in sen1 eng1; do
		expect_match "$(scrape "$node")" $'\nrebd_handshakes_started_total [1-9]'
		expect_eq "$(counter "$node" channels_reset)" 0
	done
}

test_rekeying_every_second_loses_and_delays_nothing() {
	network sen1:5ms sen1:10ms eng1:5ms
	start_nodes --rekey-interval 1s
	start_stream sen1 eng1 --deadline 50ms --warmup 1s
	wait_for 20 counter_reaches sen1 keys_installed 9
	finish_stream
	expect_eq "$(counter eng1 drop_bad_mac)" 0
	expect_within "$(counter eng1 drop_unknown_key)" 0 "packets under an unknown key"
	expect_within "$(counter sen1 packets_lost)" 0 "packets lost"
	expect_within "$(figure received max_ms)" 17 "worst latency"
}

test_a_key_expires_without_a_daemon_and_the_channel_waits_for_the_next() {
	local before
	pair_network
	start_nodes --key-lifetime $((4 * REB_PATIENCE))s
	start_stream sen1 eng1 --rate 20
	stop_rebd eng1 KILL
	expect_logged sen1 'eng1: the session key has expired'
	wait_for 2 counter_reaches eng1 keys_expired 1
	before=$(counter eng1 messages_received)
	sleep 2
	expect_eq "$(counter eng1 messages_received)" "$before" "messages under an expired key"
	start_rebd eng1
	wait_for 5 counter_reaches eng1 messages_received $((before + 40))
	finish_stream
}

# expect_revoked ERRNO: the stream of start_stream has ended at eng1, for good.
expect_revoked() {
	local before
	expect_status 1 wait "$STREAM_RECEIVER"
	expect_match "$(figure received error)" "$1"
	before=$(counter eng1 packets_received)
	sleep 3
	expect_eq "$(counter eng1 packets_received)" "$before" "packets taken after revocation"
}

start_pair_and_stream() {
	pair_network
	start_nodes
	start_stream sen1 eng1 --rate 20
}

test_removing_a_key_ends_the_session_at_once() {
	start_pair_and_stream
	forget_key eng1 sen1
	expect_reload eng1 0 0 1
	expect_status 1 has_session eng1 sen1
	expect_revoked EHOSTUNREACH
}

test_replacing_a_key_ends_the_session_at_once() {
	start_pair_and_stream
	genkeys --replace sen1 eng1
	expect_reload eng1 0 1 0
	expect_status 1 has_session eng1 sen1
	expect_revoked ECONNRESET
}

test_what_is_revoked_while_rebd_is_stopped_ends_as_it_starts() {
	start_pair_and_stream
	stop_rebd eng1
	genkeys --replace sen1 eng1
	start_rebd eng1
	expect_status 1 has_session eng1 sen1
	expect_revoked ECONNRESET

	reload sen1
	start_stream sen1 eng1 --rate 20
	stop_rebd eng1
	sed -i /^sen1/d config/nodes.cfg
	start_rebd eng1
	expect_revoked EHOSTUNREACH
}

test_moving_from_pairwise_to_public_keys_breaks_no_channel() {
	local keys
	start_pair_and_stream
	keys=$(counter sen1 keys_installed)
	genkeys --public sen1 eng1
	reload sen1
	reload eng1
	wait_for 10 counter_reaches sen1 keys_installed $((keys + 1))
	sleep 1
	forget_key sen1 eng1
	forget_key eng1 sen1
	reload sen1
	reload eng1
	wait_for 10 counter_reaches sen1 keys_installed $((keys + 2))
	expect_peer eng1 sen1 '"key":"public","session":true'
	finish_stream
}

test_a_key_file_that_others_can_read_is_refused() {
	network sen1 eng1
	write_config
	chmod 644 config/keys_sen1.cfg
	expect_status 1 in_node sen1 rebd --node sen1 --config config 2> refused.log
	expect_match "$(< refused.log)" 'keys_sen1.cfg: .*chmod'
}

test_keys_reach_no_log_reply_or_core_dump() {
	local pid
	pair_network
	write_config
	genkeys --public sen1 eng1
	ulimit -c unlimited
	start_nodes --verbose --metrics "$METRICS_PORT"
	connects sen1 eng1
	grep -ohE '[0-9a-f]{64}' config/keys_*.cfg | cut -c 1-16 > secrets
	expect_ge "$(wc -l < secrets)" 4 "keys found"
	sed -i 's/^eng1.*/&zz/' config/keys_sen1.cfg
	{ reload sen1; status sen1; scrape sen1; } > replies
	expect_match "$(< replies)" 'keys_sen1.cfg:[0-9]'
	expect_status 1 grep -iFf secrets replies rebd-*.log

	pid=${REBD_PID[sen1]}
	expect_match "$(< "/proc/$pid/limits")" 'core file size +0 +0 '
	kill -ABRT "$pid"
	expect_status 134 wait "$pid"
	expect_eq "$(compgen -G 'core*')" "" "core dumps"
}

run_tests "$@"
