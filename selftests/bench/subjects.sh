# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# REB and its peers, each set up to carry traffic from sen1 to eng1.

declare -a PROTOCOL=()	# the traffic tool's options for $SUBJECT, at both ends
declare -A RECEIVER=()	# the process behind each port
DESTINATION=eng1

allow_subflows() {
	ip -n sen1 -batch - <<-END
	mptcp limits set subflows 8 add_addr_accepted 8
	mptcp endpoint add 10.0.1.2 subflow fullmesh
	mptcp endpoint add 10.0.2.2 subflow fullmesh
	END
	ip -n eng1 -batch - <<-END
	mptcp limits set subflows 8
	mptcp endpoint add 10.0.4.2 signal
	END
}

# tunnel_end NODE ITS_ADDRESS OTHER_NODE OTHER_UPLINK
tunnel_end() {
	ip -n "$1" link add wg0 type wireguard
	in_node "$1" wg set wg0 listen-port 51820 private-key "$1.key" \
		peer "$(wg pubkey < "$3.key")" allowed-ips 10.9.0.0/24 endpoint "10.0.$4.2:51820"
	ip -n "$1" address add "$2/24" dev wg0
	ip -n "$1" link set wg0 up
}

# start_subject [--encrypt]: the option is for the subject "reb".
start_subject() {
	case $SUBJECT in
	reb-hmac)
		start_nodes ;;
	reb | small | large)
		PROTOCOL=("$@")
		start_nodes ;;
	tcp-* | mptcp-*)
		PROTOCOL=(--protocol "${SUBJECT%-*}" --congestion "${SUBJECT#*-}")
		DESTINATION=10.0.3.2
		[[ $SUBJECT == tcp-* ]] || allow_subflows ;;
	sctp)
		modprobe sctp
		PROTOCOL=(--protocol sctp) DESTINATION=10.0.3.2 ;;
	wireguard)
		modprobe wireguard
		(umask 077 && wg genkey > sen1.key && wg genkey > eng1.key)
		tunnel_end sen1 10.9.0.1 eng1 3
		tunnel_end eng1 10.9.0.2 sen1 1
		PROTOCOL=(--protocol tcp --congestion cubic) DESTINATION=10.9.0.2 ;;
	esac
}

# start_receiver PORT [OPTION]...: its report goes to received-PORT.log.
start_receiver() {
	spawn eng1 traffic receive "${PROTOCOL[@]}" --timeout 600s "${@:2}" "$1" > "received-$1.log"
	RECEIVER[$1]=$!
}

# start_sender PORT [OPTION]...: returns as its stream starts, 2 s after connect().
start_sender() {
	mkfifo "started-$1"
	{
		in_node sen1 traffic "${VERB:-send}" "${PROTOCOL[@]}" --warmup 2s --timeout 600s \
			--started "started-$1" "${@:2}" $DESTINATION "$1" > "sent-$1.log" ||
			echo failed > "started-$1"
	} &
	[ "$(< "started-$1")" = started ] || fail "the sender did not start"
}

# finish PORT: fails unless every message has arrived.
finish() { wait "${RECEIVER[$1]}"; }

# stop_receiver PORT: for a stream whose backlog is of no interest.
stop_receiver() {
	kill "${RECEIVER[$1]}" 2> /dev/null || true
	finish "$1" || expect_match "$(figure "received-$1" error)" 'EINTR|stopped'
}
