# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Networks of namespaces. Every uplink is a veth pair between a node and the
# namespace "router". Uplink N is "upN" at both ends, with 10.0.N.2 and fd00:N::2
# at the node, and .1 and ::1 at the router.

declare -A NODE_UPLINKS=()	# the numbers of each node's uplinks
declare -a UPLINK_NODE=() UPLINK_DELAY=()
declare -a NODES=()

# in_node NODE COMMAND...
in_node() { nsenter --net="/run/netns/$1" "${@:2}"; }

# spawn NODE COMMAND...: in the background, with the command's own id in $!.
spawn() { nsenter --net="/run/netns/$1" "${@:2}" <&0 & }

uplink_address() { echo "10.0.$1.2"; }

# uplink_end N OWN OTHER: ip commands for the end whose addresses end in OWN.
# Neighbours are fixed, so that loss cannot hit ARP.
uplink_end() {
	local mac
	printf -v mac '02:00:00:00:%02x' "$1"
	echo "link set up$1 address $mac:0$2 gso_max_segs ${GSO_MAX_SEGS:-1} addrgenmode none"
	echo "link set up$1 up"
	echo "address add 10.0.$1.$2/24 dev up$1"
	echo "address add fd00:$1::$2/64 dev up$1 nodad"
	echo "neighbour replace 10.0.$1.$3 lladdr $mac:0$3 dev up$1"
	echo "neighbour replace fd00:$1::$3 lladdr $mac:0$3 dev up$1"
}

# uplink_routes N ADDRESS GATEWAY: the address leaves by its own uplink.
uplink_routes() {
	echo "route add default via $3 dev up$1 metric $1"
	echo "route add default via $3 dev up$1 table $((1000 + $1))"
	echo "rule add from $2 table $((1000 + $1))"
}

configure_node() {
	local n
	ip -n "$1" -batch - < <(
		echo "link set lo up"
		for n in ${NODE_UPLINKS[$1]}; do
			uplink_end "$n" 2 1
			uplink_routes "$n" "10.0.$n.2" "10.0.$n.1"
		done)
	[ -z "${IPV6:-}" ] || ip -6 -n "$1" -batch - < <(
		for n in ${NODE_UPLINKS[$1]}; do
			uplink_routes "$n" "fd00:$n::2" "fd00:$n::1"
		done)
	in_node "$1" sysctl -qw net.ipv4.conf.all.rp_filter=0
}

# network NODE[:DELAY]...: one uplink for each argument, numbered from 1.
# IPV6=1 adds IPv6 routes. GSO_MAX_SEGS=64 lets batches cross the links whole.
network() {
	local uplink node n=0
	for uplink; do
		n=$((n + 1)) node=${uplink%%:*}
		[ "${NODE_UPLINKS[$node]:-}" ] || NODES+=("$node")
		NODE_UPLINKS[$node]+="$n "
		UPLINK_NODE[n]=$node
		[[ $uplink != *:* ]] || UPLINK_DELAY[n]=${uplink#*:}
	done
	ip -batch - < <(
		printf 'netns add %s\n' router "${NODES[@]}"
		for n in "${!UPLINK_NODE[@]}"; do
			echo "link add up$n netns router type veth peer up$n netns ${UPLINK_NODE[n]}"
		done)
	ip -n router -batch - < <(
		echo "link set lo up"
		for n in "${!UPLINK_NODE[@]}"; do
			uplink_end "$n" 1 2
		done)
	in_node router sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
	for node in "${NODES[@]}"; do
		configure_node "$node"
	done
	[ ${#UPLINK_DELAY[@]} -eq 0 ] || shape "${!UPLINK_DELAY[*]}"
}

# recreate_node NODE: a new namespace, as after a reboot. End its processes first.
recreate_node() {
	local n
	# shellcheck disable=SC2086 # a list of numbers
	ip -n router -batch - < <(printf 'link delete up%s\n' ${NODE_UPLINKS[$1]})
	ip netns delete "$1"
	ip netns add "$1"
	ip -n router -batch - < <(
		for n in ${NODE_UPLINKS[$1]}; do
			echo "link add up$n type veth peer up$n netns $1"
			uplink_end "$n" 1 2
		done)
	configure_node "$1"
	[ ${#UPLINK_DELAY[@]} -eq 0 ] || shape "${NODE_UPLINKS[$1]}"
}

# sen1 has uplinks 1 and 2, eng1 has 3 and 4, and sen2, the relay, has 5.
reference_network() {
	network sen1:10ms sen1:15ms eng1:10ms eng1:15ms sen2:5ms
}

# shape "N..." [NETEM WORD]...: both ways, on top of each uplink's own delay.
# Replaces what an earlier call set. Example: shape "1 2" loss 5% rate 20mbit limit 100
shape() {
	local n node command
	local -A commands=()
	for n in $1; do
		# netem keeps these settings unless it is told otherwise.
		command="qdisc replace dev up$n root netem limit 10000 delay ${UPLINK_DELAY[n]:-0ms}"
		[[ " $* " == *" rate "* ]] || command+=" rate 0bit"
		command+=" reorder 0% corrupt 0% ${*:2}"$'\n'
		commands[router]+=$command
		commands[${UPLINK_NODE[n]}]+=$command
	done
	for node in "${!commands[@]}"; do
		tc -n "$node" -batch - <<< "${commands[$node]}"
	done
}

# router_drop MATCH...: the router silently drops what matches one of these
# nftables expressions, until heal. It sees packets before it routes them.
router_drop() {
	in_node router nft -f - < <(
		echo 'add table inet faults'
		echo 'add chain inet faults drops { type filter hook prerouting priority -450; }'
		printf 'add rule inet faults drops %s drop\n' "$@")
}

heal() {
	in_node router nft 'add table inet faults; delete table inet faults'
}

# cut_uplink N [out|in]: both ways, or only what the node sends or is sent.
cut_uplink() {
	local matches=()
	[ "${2:-}" = in ] || matches+=("iifname up$1")
	[ "${2:-}" = out ] || matches+=("ip daddr 10.0.$1.2" "ip6 daddr fd00:$1::2")
	router_drop "${matches[@]}"
}

# block_direct NODE NODE: cuts every direct route between them.
block_direct() {
	local a b matches=()
	for a in ${NODE_UPLINKS[$1]}; do
		for b in ${NODE_UPLINKS[$2]}; do
			matches+=("iifname up$a ip daddr 10.0.$b.2" "iifname up$a ip6 daddr fd00:$b::2"
				  "iifname up$b ip daddr 10.0.$a.2" "iifname up$b ip6 daddr fd00:$a::2")
		done
	done
	router_drop "${matches[@]}"
}

# drop_larger_than BYTES: IP packets, with no ICMP.
drop_larger_than() { router_drop "meta length > $1"; }

# shield_packets on|off: under the exact clock, keeps a script's own work on the
# one CPU from delaying the network.
shield_packets() {
	local policy=(--other -p 0)
	exact_clock || return 0
	if [ "$1" = on ]; then
		modprobe nf_tables
		policy=(--fifo -p 20)
	fi
	chrt "${policy[@]}" "$(pgrep -x ksoftirqd/0)"
}

# uplink_bytes N: what the node has sent on it, Ethernet headers included.
uplink_bytes() {
	in_node "${UPLINK_NODE[$1]}" cat /proc/net/dev | awk -v dev="up$1:" '$1 == dev { print $10 }'
}
