# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# For debug/with_faults.sh, and the tests that may run under it.

ALLOCATORS=(/sys/kernel/debug/{failslab,fail_page_alloc})

faults_injected() { [ -n "${REB_FAULT_PERCENT:-}" ]; }

# set_faults SETTING VALUE
set_faults() {
	local allocator
	for allocator in "${ALLOCATORS[@]}"; do
		echo "$2" > "$allocator/$1"
	done
}

module_functions() { grep -E ' [tT] .*\[reb]$' /proc/kallsyms | sort; }

# set_fault_range require|reject FUNCTION: of the module. It ends where the next begins.
set_fault_range() {
	local range
	mapfile -t range < <(module_functions | grep -w -A1 "$2" | cut -d' ' -f1)
	set_faults "$1-start" "0x${range[0]}"
	set_faults "$1-end" "0x${range[1]}"
}

# Tells the kernel where the module's functions are. Needed each time that it is loaded.
aim_faults() {
	local text
	faults_injected || return 0
	text=$(module_functions)
	set_faults require-start "0x${text%% *}"
	set_faults require-end "0x$(tail -n 1 <<< "$text" | cut -d' ' -f1)"
	if [ "$REB_FAULTS" = atomic ]; then
		set_fault_range reject reb_peer_session
	else
		set_faults reject-start 0
		set_faults reject-end 0
	fi
}

# spared COMMAND...: no allocation fails meanwhile. For what nothing would try again.
spared() {
	local status=0
	! faults_injected || set_faults probability 0
	"$@" || status=$?
	! faults_injected || set_faults probability "$REB_FAULT_PERCENT"
	return $status
}
