# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Scenarios at two sizes: the subject "small", and "large", which is ten times that.

size_of() { if [ "$SUBJECT" = large ]; then echo $((10 * $1)); else echo "$1"; fi; }

# absent_nodes COUNT NODE...: adds sensors that are not running to the nodes' files.
absent_nodes() {
	local node
	ip -n router route add blackhole 10.128.0.0/9
	awk -v count="$1" 'BEGIN {
		for (i = 0; i < count; i++)
			printf "sen%d 10.128.%d.%d:7000 10.129.%d.%d:7000\n", 1000 + i,
			       i / 250, 1 + i % 250, i / 250, 1 + i % 250
	}' >> config/nodes.cfg
	for node in "${@:2}"; do
		awk -v count="$1" 'BEGIN {
			for (i = 0; i < count; i++)
				printf "sen%d %064d\n", 1000 + i, 1 + i
		}' >> "config/keys_$node.cfg"
	done
}

# Bytes in slab objects, vmalloc and per-CPU areas. Each CPU's own slab counts as full.
kernel_memory() {
	sleep 2
	awk 'FILENAME ~ /slabinfo/ && FNR > 2 && $1 !~ /inode|dentry|radix|9p|buffer_head/ {
		sum += $2 * $4
	}
	/^(VmallocUsed|Percpu):/ { sum += $2 * 1024 }
	END { printf "%d\n", sum }' /proc/slabinfo /proc/meminfo
}

measure_peers() {
	local count empty configured
	count=$(size_of 500)
	network eng1 eng1
	write_config
	start_rebd eng1
	stop_rebd eng1
	absent_nodes "$count" eng1
	empty=$(kernel_memory)
	in_node eng1 many_peers start rebd --node eng1 --config "$PWD/config" > start.log 2> rebd.log
	record_figures start start_ms reload_ms
	configured=$(kernel_memory)
	in_node eng1 many_peers sessions "$count" > sessions.log
	record_figures sessions dump_ms
	record peer_bytes $(((configured - empty) / count))
	record session_bytes $((($(kernel_memory) - configured) / count))
}

# Each edge knows only the core.
start_edges() {
	local node n=1 key
	mkdir config
	echo "eng1 10.0.1.2:$UDP_PORT" > config/nodes.cfg
	for node in "${NODES[@]:1}"; do
		n=$((n + 1))
		printf -v key %064d $n
		echo "$node 10.0.$n.2:$UDP_PORT" >> config/nodes.cfg
		printf '%s\n' "eng1 10.0.1.2:$UDP_PORT" "$node 10.0.$n.2:$UDP_PORT" > "$node/nodes.cfg"
		echo "$node $key" >> config/keys_eng1.cfg
		echo "eng1 $key" > "$node/keys_$node.cfg"
		CONFIG=$PWD/$node launch_rebd "$node"
	done
	start_rebd eng1
	wait_for_rebd "${NODES[-1]}"
}

# send_from_edges PORT [OPTION]...: all start at the same moment, and none ends early.
send_from_edges() {
	local node
	START_MS=$(($(now_ms) + 3000 + 20 * ${#NODES[@]}))
	for node in "${NODES[@]:1}"; do
		spawn "$node" traffic send --encrypt --start "${START_MS}ms" --timeout 600s "${@:2}" \
			eng1 "$1" >> "sent-$1.log"
	done
}

measure_edges() {
	local count edges=() messages=20000 i
	count=$(size_of 20)
	for ((i = 1; i <= count; i++)); do
		edges+=("sen$i")
	done
	umask 077
	mkdir "${edges[@]}"
	GSO_MAX_SEGS=65535 network eng1 "${edges[@]}"
	start_edges

	start_receiver 5000 --encrypt --channels "$count"
	send_from_edges 5000 --count $((messages / count)) --cooldown 10s
	finish 5000
	record instructions "$(calculate "$(figure received-5000 seconds) * 1e9 / $messages")"

	# Together the edges offer twice what the core's uplink carries.
	shape 1 delay 10ms rate 32mbit limit 500
	for ((i = 2; i <= count + 1; i++)); do
		ip -n "${UPLINK_NODE[i]}" link set "up$i" gso_max_segs 1
	done
	# The path has changed, so let the idle probes measure it before the load hides it.
	sleep 65
	start_receiver 5001 --encrypt --channels "$count" --from 5s --until 15s
	send_from_edges 5001 --rate $((4000 / count))
	sleep $(((START_MS - $(now_ms)) / 1000 + 16))
	stop_receiver 5001
	cat received-5001.log sent-5001.log rebd-eng1.log > "$REB_RESULTS/$SCENARIO.$SUBJECT.state"
	record_figures received-5001 mbit_s
	record poorest_share "$(jq ".channel_bytes |
		if length < $count then 0 else min / (add / length) end" received-5001.log)"
}

measure_channels() {
	local count
	count=$(size_of 1000)
	fast_network
	start_subject --encrypt
	record instructions "$(CHANNELS=$count flat_out 5000 1990 "$(scaled 12000)" --idle $((count - 1)))"
}
