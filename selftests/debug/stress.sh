#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Channels open, send and close on three nodes while keys change, daemons reload
# and die, and a namespace comes and goes. The kernel's checks are the judge.
# shellcheck source=selftests/lib/lib.sh
. "$(dirname "$0")/../lib/lib.sh"

: "${REB_STRESS_SECONDS:=20}"
TEST_TIMEOUT=$((REB_STRESS_SECONDS + 300))
declare -A CHURN_PID=()

# A daemon may give up at the start if its allocations fail.
keep_rebd_running() {
	kill -0 "${REBD_PID[$1]:-}" 2> /dev/null || launch_rebd "$1" --rekey-interval 1s
}

start_node() {
	keep_rebd_running "$1"
	# At the lowest priority, or its threads would starve this script.
	spawn "$1" nice -n 19 churn sen1 eng1 sen2 > "checked-$1" 2>> churn.log
	CHURN_PID[$1]=$!
}

# One that has only just been started may not catch the signal yet.
stop_churn() {
	kill "${CHURN_PID[$1]}"
	wait "${CHURN_PID[$1]}" || [ $? -eq $((128 + 15)) ] || fail "churn failed on $1"
}

kill_rebd() {
	kill -KILL "${REBD_PID[$1]}" 2> /dev/null || :
	wait "${REBD_PID[$1]}" 2> /dev/null || :
}

# Takes an uplink from sen1, or gives it back.
reload() {
	if grep -q "10.0.2.2:$UDP_PORT" config/nodes.cfg; then
		sed -i "s/ 10.0.2.2:$UDP_PORT//" config/nodes.cfg
	else
		sed -i "/^sen1/s/\$/ 10.0.2.2:$UDP_PORT/" config/nodes.cfg
	fi
	kill -HUP "${REBD_PID[@]}" 2> /dev/null || :
}

replace_relay() {
	stop_churn sen2
	kill_rebd sen2
	recreate_node sen2
	start_node sen2
}

test_everything_happens_at_once() {
	local node round=0 end=$((SECONDS + REB_STRESS_SECONDS))
	network sen1:1ms sen1:2ms eng1 sen2
	shape "1 2" loss 2%
	write_config
	for node in "${NODES[@]}"; do start_node "$node"; done

	while ((SECONDS < end || round < 4)); do
		sleep 2
		reload
		case $((round++ % 4)) in
		0)	block_direct sen1 eng1 ;;
		1)	kill_rebd eng1 ;;
		2)	heal ;;
		3)	replace_relay ;;
		esac
		for node in "${NODES[@]}"; do keep_rebd_running "$node"; done
	done

	for node in "${NODES[@]}"; do stop_churn "$node"; done
	note "$round rounds; sen1 checked $(< checked-sen1) messages and eng1 $(< checked-eng1)"
	expect_ge "$(< checked-sen1)" 50 "messages checked on sen1"
	expect_ge "$(< checked-eng1)" 50 "messages checked on eng1"
}

run_tests "$@"
