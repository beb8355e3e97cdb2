# SPDX-License-Identifier: GPL-2.0
#
# From lines "SCENARIO SUBJECT FIGURE VALUE" to results, and from those to tables.

include "plan";

def is_number: type == "number";

def judge($figures; $scenario):
	{scenario: $scenario.name, subject: $scenario.subjects[0]} + . |
	$figures[.scenario] as $of |
	$of[.subject][.figure] as $own |
	(if .per then $of[.per][.per_figure // .figure] else 1 end) as $divisor |
	.value = (if $own == "stops" or $of[.subject].run == "failed" then "failed"
		  elif ($own | is_number) and ($divisor | is_number) then $own / $divisor
		  else null end) |
	select(.value != null) |
	.met = ((.value | is_number) and .value <= (.at_most // infinite) and
		.value >= (.at_least // 0));

def ratios($figures):
	. as $scenario | $figures[.name] as $of | references[.table] as $reference |
	reduce .show[] as $figure ({};
		$of[$scenario.subjects[0]][$figure] as $own |
		([if $reference == "best" then $scenario.subjects[1:][] else $reference end |
		  $of[.][$figure] | select(is_number and . > 0)] |
		 if $figure | endswith("mbit_s") then max else min end) as $other |
		if ($own | is_number) and $other then .[$figure] = $own / $other else . end);

# Reads the lines.
def results:
	(reduce (inputs | split(" ")) as $words ({};
		setpath($words[:3]; $words[3:] | join(" ") |
			if test("^-?[0-9.]+(e[-+]?[0-9]+)?$") then tonumber else . end))) as $figures |
	[plan[] | select($figures[.name])] as $ran |
	{version: 1, machine: $figures.machine.host, figures: ($figures | del(.machine, .profile)),
	 ratios: ([$ran[] | {(.name): ratios($figures)}] | add),
	 profile: $figures.profile,
	 targets: [$ran[] | . as $scenario | .targets[] | judge($figures; $scenario)]};

def thousands: if . >= 1000 then "\(. / 1000 | floor | thousands),\("00\(. % 1000)"[-3:])" else tostring end;
def decimals($n): pow(10; $n) as $unit | . * $unit | round |
	"\(. / $unit | floor).\("000\(. % $unit)"[-$n:])";
def pretty:
	if is_number | not then . // ""
	elif . < 0 then "-" + (-. | pretty)
	elif . >= 10000 then . / 100 | round * 100 | thousands
	elif . >= 100 then round | thousands
	elif . >= 10 then decimals(1)
	elif . >= 0.1 then decimals(2)
	else decimals(3) end;

def figure_name: figure_names[.] // (sub("_gbyte_s$"; ", GB/s") | gsub("_"; " "));

# Rows of strings, the first being the heading. The columns after $left are numbers.
def markdown($left):
	select(length > 1) |
	(transpose | map(map(length) | max)) as $widths |
	def pad($filler): to_entries | map(($filler * ($widths[.key] - (.value | length)) // "") as $gap |
		if .key < $left then .value + $gap else $gap + .value end);
	(.[0] | pad(" ")), (.[0] | keys | map(if . < $left then "-" else ":" end) | pad("-")),
	(.[1:][] | pad(" ")) | "| " + join(" | ") + " |";

def targets_table:
	[["scenario", "figure", "target", "measured", ""],
	 (.targets[] |
	  [.scenario,
	   (.figure | figure_name) +
	   (if .subject != "reb" then " (\(subject_names[.subject]))" else "" end) +
	   (if .per then " ÷ \(subject_names[.per])" else "" end),
	   (if .at_most then "≤ \(.at_most)" else "≥ \(.at_least)" end),
	   (.value | pretty), (if .met then "met" else "MISSED" end)])] | markdown(2);

def figures_table($table):
	. as $results | [plan[] | select(.table == $table and $results.figures[.name])] as $scenarios |
	(reduce ($scenarios[] | . as $s | .subjects[] | select($results.figures[$s.name][.])) as $subject
		([]; . + ([$subject] - .))) as $subjects |
	[["scenario", "figure", subject_names[$subjects[]],
	  "÷ \(subject_names[references[$table]] // "")"],
	 ($scenarios[] | . as $scenario | $results.figures[.name] as $of | .show | to_entries[] |
	  .value as $figure |
	  [(if .key == 0 then "\($scenario.name): \($scenario.about)" else "" end),
	   ($figure | figure_name),
	   ($of[$subjects[]] | .[$figure] // .run | pretty),
	   ($results.ratios[$scenario.name][$figure] | pretty)])] |
	if any(.[1:][]; .[-1] != "") then . else map(.[:-1]) end | markdown(2);

def profile_table($runs; $rows):
	[$runs[] as $run | .profile[$run] // empty | to_entries | sort_by(-.value) |
	 [[$run, "%"], (range($rows) as $i | .[$i] | ["`\(.key)`", (.value | pretty)])]] |
	transpose | map(add) | markdown(infinite);

# Both ends of a lone event are half a ping-pong, and the core's is half of that again.
def estimate_table:
	.figures as $of | $of["scale-peers"].large as $peers |
	($of["cpu-ping-1990"].reb.instructions / 4) as $lone |
	($of["cpu-1990"].reb.instructions / 2) as $batched |
	[["10,000 sites", "estimate"],
	 ["kernel memory for peers and idle sessions, MiB",
	  (10000 * ($peers.peer_bytes + $peers.session_bytes) / 1048576 | pretty)],
	 ["`rebd` start, s", (2 * $peers.start_ms / 1000 | pretty)],
	 ["probes with every site idle, Mbit/s", (10 * $of["idle-3"].reb.kbit_s | pretty)],
	 ["10 events a second from each, no deadline: Gbit/s in",
	  (1e5 * 1990 * 8 * $of["clean-none"].reb.wire / 1e9 | pretty)],
	 ["the same with a 50 ms deadline: Gbit/s in",
	  (1e5 * 1990 * 8 * $of.clean.reb.wire / 1e9 | pretty)],
	 ["no deadline, events arriving one by one: CPUs", (1e5 * $lone / 3e9 | pretty)],
	 ["no deadline, events arriving in batches: CPUs", (1e5 * $batched / 3e9 | pretty)]] |
	markdown(1);

# REB beside the best of some peers.
def headline_table:
	.figures as $of |
	def row($title; $scenario; $figure; $peers):
		[$title, ($of[$scenario].reb[$figure] | pretty),
		 ($peers[] | [$of[$scenario][.[]][$figure] // empty] |
		  (map(select(is_number)) | if $figure == "mbit_s" then max else min end) // .[0] |
		  pretty)];
	[["tcp-cubic", "tcp-bbr"], ["mptcp-cubic", "mptcp-bbr"]] as $peers |
	[["on a 20 ms path, two uplinks at each end", "REB", "best TCP", "best MPTCP"],
	 row("5% loss: 99.9th percentile of latency, ms"; "lossy"; "p999_ms"; $peers),
	 row("an uplink dies: worst latency, ms"; "cut-1"; "max_ms"; $peers),
	 row("bulk over 2 × 20 Mbit/s with 5% loss, Mbit/s"; "bulk-lossy"; "mbit_s"; $peers)] |
	markdown(1);

def table($name):
	if $name == "targets" then targets_table
	elif $name == "headline" then headline_table
	elif $name == "profile" then profile_table(["cpu-200.reb", "cpu-1990.reb", "cpu-65536.reb"]; 12)
	elif $name == "estimate" then estimate_table
	elif $name == "machine" then
		.machine | "Linux \(.kernel) in \(.qemu), on \(.cpu)."
	elif $name == "gfni" and .figures["coder-gfni"] then
		figures_table($name), "", "On \(.machine.cpu)."
	else figures_table($name) end;

def summary:
	(references | keys_unsorted[], "targets") as $name | [table($name)] | select(length > 0) | "", .[];
