# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# REB nodes on the namespaces of network.sh. Their files are in the current
# folder: config/ for all of them, and rebd-NODE.log.

UDP_PORT=7000
declare -A REBD_PID=()

# load_module [PARAMETER]...: in the guest, for a test that has unloaded it.
load_module() { insmod "$O/kmod/$(uname -r)/reb.ko" "$@" && aim_faults; }

# Writes config/nodes.cfg, with every node's IPv4 uplinks, and the key files.
write_config() {
	local node n line
	mkdir -p config
	for node in "${NODES[@]}"; do
		line=$node
		for n in ${NODE_UPLINKS[$node]}; do
			line+=" 10.0.$n.2:$UDP_PORT"
		done
		echo "$line"
	done > config/nodes.cfg
	rebconf genkeys --config config "${NODES[@]}" > /dev/null
}

# launch_rebd NODE [ARGUMENT]...: does not wait. CONFIG=DIR names other files.
launch_rebd() {
	spawn "$1" rebd --node "$1" --config "${CONFIG:-$PWD/config}" "${@:2}" >> "rebd-$1.log" 2>&1
	REBD_PID[$1]=$!
}

# A reply on its control socket shows that it has configured the module.
wait_for_rebd() {
	in_node "$1" inspect ready $((20 * REB_PATIENCE)) || fail "rebd did not start on $1"
}

# start_rebd NODE [ARGUMENT]...
start_rebd() {
	launch_rebd "$@"
	wait_for_rebd "$1"
}

# stop_rebd NODE [SIGNAL]: after TERM, the default, it must exit with 0.
stop_rebd() {
	kill "-${2:-TERM}" "${REBD_PID[$1]}"
	wait "${REBD_PID[$1]}" || [ "${2:-TERM}" != TERM ] || fail "rebd failed on $1"
}

# start_nodes [ARGUMENT]...: rebd on every node, after write_config if need be.
start_nodes() {
	local node
	[ -e config/nodes.cfg ] || write_config
	for node in "${NODES[@]}"; do
		launch_rebd "$node" "$@"
	done
	for node in "${NODES[@]}"; do
		wait_for_rebd "$node"
	done
}

# counter NODE NAME [PEER]: one of kmod/core/counters.h. An unknown name fails.
counter() { in_node "$1" inspect counter "${@:2}"; }

# counter_reaches NODE NAME VALUE [PEER], for wait_for
counter_reaches() { [ "$(counter "$1" "$2" "${@:4}")" -ge "$3" ]; }

# has_session NODE PEER
has_session() { in_node "$1" inspect session "$2"; }

# routes NODE PEER: a line for each, with the fields
# LOCAL RELAY REMOTE STATE IN_USE RTT_US LOSS_PPM MTU SENT LOST BYTES_SENT
routes() { in_node "$1" inspect routes "$2"; }

# wait_for_listener NODE PORT
wait_for_listener() {
	in_node "$1" inspect listener "$2" $((20 * REB_PATIENCE)) ||
		fail "nothing listens on $1:$2"
}

# transfer FROM TO FILE [REBCAT ARGUMENT]...: fails unless the file arrives intact.
transfer() {
	local receiver
	spawn "$2" rebcat "${@:4}" -l 5000 > transferred
	receiver=$!
	wait_for_listener "$2" 5000
	in_node "$1" rebcat "${@:4}" "$2" 5000 < "$3" || fail "the sender of $3 failed"
	wait $receiver || fail "the receiver of $3 failed"
	cmp "$3" transferred || fail "$3 arrived changed"
}
