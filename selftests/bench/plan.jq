# SPDX-License-Identifier: GPL-2.0
#
# What is measured, and the targets. A scenario has:
#
#   name, about   what it is called, and what it is
#   table         where it is shown
#   run           a measure_* function of measure.sh and its arguments, which
#                 come after the subject; or "native", a command on the host
#   subjects      who takes part; the first is compared with the others
#   show          its figures in the table
#   targets       bounds on figures of the first subject, unless they name another.
#                 With "per", the bound is on the ratio to that subject's figure.

def peers: ["tcp-cubic", "tcp-bbr", "mptcp-cubic", "mptcp-bbr", "sctp"];
def everyone: ["reb"] + peers;
def at_most($figure; $bound): {$figure, at_most: $bound};
def at_least($figure; $bound): {$figure, at_least: $bound};

def network:
	{name: "clean", about: "events, deadline 50 ms", run: "clean 50ms", subjects: everyone,
	 show: ["p50_ms", "wire"], targets: [at_most("p50_ms"; 20.5), at_most("wire"; 2.6)]},
	{name: "clean-1s", about: "events, deadline 1 s", run: "clean 1s",
	 show: ["p50_ms", "wire"], targets: [at_most("wire"; 1.25)]},
	{name: "clean-none", about: "events, no deadline", run: "clean 0",
	 show: ["p50_ms", "wire"], targets: [at_most("wire"; 1.25)]},
	{name: "lossy", about: "events, 5% loss, deadline 50 ms", run: "lossy 50ms",
	 subjects: everyone, show: ["p99_ms", "p999_ms", "wire"],
	 targets: [at_most("p999_ms"; 35), at_most("wire"; 3.3)]},
	{name: "lossy-none", about: "events, 5% loss, no deadline", run: "lossy 0",
	 show: ["p99_ms", "p999_ms", "wire"]},
	(range(1; 5) |
	 {name: "cut-\(.)", about: "uplink \(.) cut, deadline 50 ms", run: "cut 50ms \(.)",
	  subjects: (if . == 1 then everyone else ["reb"] end),
	  show: ["max_ms"], targets: [at_most("max_ms"; 35)]}),
	(range(1; 5) |
	 {name: "cut-\(.)-none", about: "uplink \(.) cut, no deadline", run: "cut 0 \(.)",
	  show: ["max_ms"], targets: [at_most("max_ms"; 200)]}),
	{name: "cut-direct", about: "every direct route cut, deadline 50 ms",
	 run: "cut 50ms direct", show: ["max_ms"], targets: [at_most("max_ms"; 300)]},
	{name: "cut-direct-none", about: "every direct route cut, no deadline",
	 run: "cut 0 direct", show: ["max_ms"], targets: [at_most("max_ms"; 300)]},
	{name: "bulk", about: "bulk over two 20 Mbit/s uplinks", run: "bulk 0%",
	 subjects: everyone, show: ["mbit_s"], targets: [at_least("mbit_s"; 34)]},
	{name: "bulk-lossy", about: "bulk, 5% loss", run: "bulk 5%",
	 subjects: everyone, show: ["mbit_s"], targets: [at_least("mbit_s"; 32)]},
	{name: "mixed", about: "events, deadline 50 ms, beside bulk", run: "mixed",
	 subjects: everyone, show: ["p99_ms", "mbit_s"], targets: [at_most("p99_ms"; 50)]},
	({name: "share-one", about: "one route beside CUBIC", run: "share one"},
	 {name: "share-edge", about: "all routes beside CUBIC on the edge's link", run: "share edge"},
	 {name: "share-core", about: "all routes beside CUBIC on the core's link", run: "share core"} |
	 .show = ["mbit_s", "cubic_mbit_s"] |
	 .targets = [at_least("cubic_mbit_s"; 6.5), at_least("mbit_s"; 5)]),
	{name: "share-events", about: "events on one route beside CUBIC", run: "share_events",
	 subjects: ["reb", "tcp-cubic", "tcp-bbr"], show: ["p50_ms", "p99_ms"]},
	(3, 1000 |
	 {name: "idle-\(.)", about: "an idle channel, \(.) nodes configured", run: "idle \(.)",
	  show: ["kbit_s"], targets: [at_most("kbit_s"; 2)]}),
	{name: "picture", about: "loss, then a cut", run: "picture",
	 subjects: ["reb", "tcp-bbr", "mptcp-bbr"], show: []};

def cpu:
	["reb", "reb-hmac", "wireguard", "tcp-cubic", "sctp"] as $all |
	([200, "200 B", 100000, 1.0], [1990, "1,990 B", 16000, 0.75], [65536, "64 KiB", 600, 0.6] |
	 {name: "cpu-\(.[0])", about: "\(.[1]), flat out", run: "cpu \(.[0]) \(.[2])",
	  subjects: $all, show: ["instructions", "crypto", "not_crypto"],
	  targets: [at_most("instructions"; .[3]) + {per: "wireguard"},
		    at_most("not_crypto"; 1) +
		    {subject: "reb-hmac", per: "reb", per_figure: "instructions"}]}),
	(200, 1990 |
	 {name: "cpu-ping-\(.)", about: "\(.) B, there and back", run: "ping \(.)",
	  subjects: $all, show: ["instructions"]}),
	{name: "cpu-unbatched", about: "1,990 B, netem, no offloads", run: "cpu_shaped 0%",
	 subjects: ["reb", "wireguard"], show: ["instructions"]},
	{name: "cpu-lossy", about: "the same with 5% loss", run: "cpu_shaped 5%",
	 show: ["instructions"]},
	{name: "cpu-relay", about: "1,990 B through the relay", run: "cpu_relay",
	 show: ["instructions", "relay_instructions"]};

def scale:
	{name: "scale-peers", about: "500 and 5,000 configured peers", run: "peers",
	 show: ["start_ms", "reload_ms", "peer_bytes", "session_bytes", "dump_ms"],
	 targets: [(at_most("start_ms", "reload_ms"; 11) + {per: "small"}),
		   at_most("peer_bytes"; 2048), at_most("session_bytes"; 32768)]},
	{name: "scale-edges", about: "20 and 200 edges sending", run: "edges",
	 show: ["instructions", "poorest_share", "mbit_s"],
	 targets: [at_most("instructions"; 1.25) + {per: "small"},
		   at_least("poorest_share"; 0.8) + {subject: ("small", "large")}]},
	{name: "scale-channels", about: "1,000 and 10,000 channels", run: "channels",
	 show: ["instructions"], targets: [at_most("instructions"; 1.05) + {per: "small"}]} |
	.subjects = ["large", "small"];

def coder:
	[("2+3", "16+4", "32+8") as $shape | ("encode", "decode") | "\(.)_\($shape)_gbyte_s"] as $show |
	["gfni", "GFNI, beside ISA-L's best code", 1], ["avx2", "AVX2 alone, in both", 0.8] |
	{name: "coder-\(.[0])", about: .[1], table: .[0],
	 native: "$O/selftests/bench/bin/coder_bench \(.[0])",
	 subjects: ["reb", "isa-l"], $show, targets: [at_least($show[]; .[2]) + {per: "isa-l"}]};

def gateway:
	{name: "gateway-lossy", about: "events, 5% loss, two gateways", run: "gateway",
	 table: "gateway", show: ["p50_ms", "p99_ms", "added_p99_ms"],
	 targets: [at_most("added_p99_ms"; 10)]},
	{name: "gateway-spool", about: "a backlog of 100,000 and 1,000,000 events",
	 native: "selftests/gateway/bench_spool.sh", table: "spool", subjects: ["large", "small"],
	 show: ["in_events_s", "across_events_s", "out_events_s", "disk_events_s", "memory_kib"],
	 targets: [at_least("in_events_s", "out_events_s"; 100000),
		   at_most("memory_kib"; 1.1) + {per: "small"}]};

def plan:
	[(network | .table = "network"), (cpu | .table = "cpu"), (scale | .table = "scale"),
	 coder, gateway | {subjects: ["reb"], targets: []} + .];

# The column of ratios in each table; "best" is the best of the other subjects.
def references: {
	network: "best", cpu: "wireguard", scale: "small", gfni: "isa-l", avx2: "isa-l",
	gateway: "best", spool: "small"};

def subject_names: {
	reb: "REB", "reb-hmac": "REB, HMAC", wireguard: "TCP over WireGuard", sctp: "SCTP",
	"tcp-cubic": "TCP CUBIC", "tcp-bbr": "TCP BBR", "mptcp-cubic": "MPTCP CUBIC",
	"mptcp-bbr": "MPTCP BBR", "isa-l": "ISA-L", large: "larger", small: "smaller",
	best: "best peer"};

def figure_names: {
	p50_ms: "median, ms", p99_ms: "99th percentile, ms", p999_ms: "99.9th percentile, ms",
	max_ms: "worst, ms", wire: "wire", mbit_s: "Mbit/s", cubic_mbit_s: "CUBIC's Mbit/s",
	kbit_s: "kbit/s sent", instructions: "instructions", crypto: "in cryptography",
	not_crypto: "outside cryptography", relay_instructions: "added for each packet",
	start_ms: "start, ms", reload_ms: "reload, ms", dump_ms: "netlink dump, ms",
	peer_bytes: "bytes a peer", session_bytes: "bytes an idle session",
	poorest_share: "poorest edge ÷ mean", added_p99_ms: "added to a bare channel's, ms",
	in_events_s: "TCP into the spool, events/s", across_events_s: "spool to spool, events/s",
	out_events_s: "spool to a file, events/s", disk_events_s: "dd with flushes, events/s",
	memory_kib: "peak memory of both, KiB"};
