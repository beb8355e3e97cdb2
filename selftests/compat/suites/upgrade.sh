#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# The upgrade of docs/deployment.md: first the programs, and the module later.
# shellcheck source=selftests/compat/lib.sh
. "$(dirname "$0")/../lib.sh"

replace_module() {
	wait_for 60 rmmod reb 2> /dev/null
	insmod "$1/kmod/$(uname -r)/reb.ko"
}

after_test() {
	ip -all netns delete
	(replace_module "$O")
}

start_release() {
	replace_module "$RELEASE_BUILD"
	network sen1:5ms eng1:5ms
	use_released_programs sen1 eng1
	start_nodes
}

upgrade_daemons() {
	local node
	use_todays_programs sen1 eng1
	for node in sen1 eng1; do
		stop_rebd "$node"
		start_rebd "$node"
	done
}

start_gateways() {
	start_core --output file:out
	start_edge --listen file:in
}

test_a_channel_goes_on_while_the_daemons_are_upgraded() {
	start_release
	start_stream sen1 eng1
	upgrade_daemons
	transfer eng1 sen1 /etc/services
	finish_stream
}

test_todays_tools_work_on_the_released_module() {
	local verb
	start_release
	upgrade_daemons
	transfer sen1 eng1 /etc/services
	for verb in status routes stats channels nodes reload; do
		in_node sen1 rebconf "$verb"
	done
	in_node sen1 rebconf ping --count 1 eng1
	in_node sen1 rebconf doctor --config config
}

test_events_arrive_once_through_each_step() {
	start_release
	events 1 500 > in
	start_gateways
	delivered in out

	# A backlog waits in the spool, and more in the followed file.
	stop eng1
	events 501 1000 >> in
	wait_for 60 holds sen1 '.received == 1000'
	stop sen1
	events 1001 1500 >> in
	upgrade_daemons
	start_gateways
	delivered in out

	stop sen1 eng1
	stop_rebd sen1
	stop_rebd eng1
	events 1501 2000 >> in
	replace_module "$O"
	start_nodes
	start_gateways
	delivered in out
	stop sen1 eng1
}

# The path and type of each value in the tools' JSON, and the gateways' metrics and labels.
list_fields() {
	local verb node
	for verb in status routes stats channels nodes; do
		echo "{\"$verb\": $(in_node sen1 rebconf "$verb" --json)}"
	done > reports
	for node in sen1 eng1; do
		echo "{\"$node\": $(in_node "$node" rebgw status --spool "$node.spool" --json)}" >> reports
		in_node "$node" rebgw status --spool "$node.spool" --prometheus |
			sed -E "/^#/d; s/ [^ ]*$//; s/^/$node /"
	done
	jq -r 'paths(scalars) as $path |
	       "\($path | map(strings) | join(".")) \(getpath($path) | type)"' reports
}

test_json_and_metrics_keep_their_fields() {
	start_release
	events 1 10 > in
	start_gateways
	delivered in out
	list_fields | sort -u > released
	expect_ge "$(wc -l < released)" 100 "fields"

	stop sen1 eng1
	stop_rebd sen1
	stop_rebd eng1
	replace_module "$O"
	use_todays_programs sen1 eng1
	start_nodes
	start_gateways
	events 11 20 >> in
	delivered in out
	list_fields | sort -u > today
	expect_eq "$(comm -23 released today)" '' "fields that have gone"
}

run_tests "$@"
