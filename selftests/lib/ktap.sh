# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Runs a script's test_* functions and reports in KTAP. Needs neither root nor
# the module. Each test runs under "set -e" in a process group and a folder of
# its own, both removed when it ends. Its output is shown only if it fails.

REB_TOP=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
O=$(readlink -m "${O:-$REB_TOP/build}")
PATH=$O/bin:$O/selftests/bin:$PATH:/usr/sbin:/sbin
export O LC_ALL=C

# Seconds that one test may take. A suite may set another.
TEST_TIMEOUT=300
# Multiplies every timeout, for slow kernels.
: "${REB_PATIENCE:=1}"

KSFT_SKIP=4

# note TEXT: a line that is shown even if the test passes.
note() { echo "# $*" >&"${ktap_out:-1}"; }

fail() {
	echo "FAILED: $*" >&2
	exit 1
}

skip() {
	echo "$*" > "$ktap_dir/skipped"
	exit $KSFT_SKIP
}

skip_suite() {
	printf 'KTAP version 1\n1..0 # SKIP %s\n' "$*"
	exit $KSFT_SKIP
}

need_command() { command -v "$1" > /dev/null || skip "needs $1"; }
need_test_data() { [ -d "${REB_TEST_DATA:-}" ] || skip "REB_TEST_DATA names no folder"; }

# Only the instruction-counting clock makes a tight bound on time repeatable.
exact_clock() { [ "${REB_GUEST:-}" = icount ] && [ "$REB_PATIENCE" -eq 1 ]; }

# expect_eq GOT WANTED [WHAT], and likewise. Numbers may have a fraction.
expect_eq() { [ "$1" = "$2" ] || fail "${3:-value}: got '$1', wanted '$2'"; }
expect_le() { compare "$1" -le "$2" || fail "${3:-value}: got '$1', wanted at most $2"; }
expect_ge() { compare "$1" -ge "$2" || fail "${3:-value}: got '$1', wanted at least $2"; }
expect_match() { [[ $1 =~ $2 ]] || fail "${3:-text}: '$1' does not match '$2'"; }

# expect_within GOT LIMIT WHAT: a bound that holds only under the exact clock.
expect_within() { ! exact_clock || expect_le "$@"; }

# expect_status STATUS COMMAND...
expect_status() {
	local status=0
	"${@:2}" || status=$?
	expect_eq $status "$1" "status of '${*:2}'"
}

# compare NUMBER -le|-ge|-lt|-gt NUMBER, to three decimals
compare() {
	local left right
	[[ $1 =~ ^-?[0-9] && $3 =~ ^-?[0-9] ]] || return 1
	printf -v left %.3f "$1" && printf -v right %.3f "$3" &&
		test "${left/./}" "$2" "${right/./}"
}

# Milliseconds since boot, in steps of 10.
now_ms() {
	local seconds _
	read -r seconds _ < /proc/uptime
	echo $((10#${seconds/./} * 10))
}

# wait_for SECONDS COMMAND...: fails the test unless the command succeeds in time.
wait_for() {
	local end=$(($(now_ms) + $1 * REB_PATIENCE * 1000)) pause_ms=50 pause
	until "${@:2}"; do
		[ "$(now_ms)" -lt $end ] || fail "waited $1 s for '${*:2}'"
		printf -v pause 0.%03d $pause_ms
		sleep "$pause"
		pause_ms=$((pause_ms < 400 ? pause_ms * 2 : pause_ms))
	done
}

# Hooks that a suite may define again. setup runs inside each test, before it.
setup() { :; }
after_test() { :; }

ktap_watchdog() {
	sleep $((TEST_TIMEOUT * REB_PATIENCE))
	echo "FAILED: out of time" >&2
	kill -KILL 0
}

ktap_show_failure() {
	local log
	sed 's/^/# /' "$ktap_dir/output"
	for log in "$ktap_dir"/work/*.log; do
		[ ! -s "$log" ] || tail -n 25 "$log" | sed "s|^|# ${log##*/}: |"
	done
}

ktap_begin() {
	set +e
	exec {ktap_out}>&1
	trap 'kill -KILL -- -$ktap_group; rm -rf "$ktap_dir"; exit 130' INT TERM
}

# ktap_isolate COMMAND...: leaves its status in ktap_result.
ktap_isolate() {
	ktap_dir=$(mktemp -d)
	chmod 755 "$ktap_dir"
	mkdir "$ktap_dir/work"
	set -m
	(
		set +m -eEu -o pipefail
		trap 'echo "FAILED: ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2' ERR
		cd "$ktap_dir/work"
		(ktap_watchdog &)
		setup
		"$@"
	) < /dev/null > "$ktap_dir/output" 2>&1 &
	ktap_group=$!
	set +m
	wait $ktap_group 2> /dev/null
	ktap_result=$?
	kill -KILL -- -$ktap_group 2> /dev/null
}

# ktap_run NUMBER NAME
ktap_run() {
	ktap_isolate "test_$2"
	if [ $ktap_result -eq $KSFT_SKIP ] && [ -e "$ktap_dir/skipped" ]; then
		echo "ok $1 $2 # SKIP $(< "$ktap_dir/skipped")"
	elif [ $ktap_result -eq 0 ]; then
		[ -z "${REB_VERBOSE:-}" ] || sed 's/^/# /' "$ktap_dir/output"
		echo "ok $1 $2"
	else
		ktap_show_failure
		echo "not ok $1 $2"
		ktap_status=1
	fi
	after_test
	rm -rf "$ktap_dir"
}

# Lists the tests in the order of their definitions.
ktap_tests() (
	shopt -s extdebug
	# shellcheck disable=SC2046 # a list of names
	declare -F $(compgen -A function test_) | sort -k3,3 -k2,2n | sed 's/^test_//; s/ .*//'
)

# run_tests [NAME]...: the last line of a suite. Without names, runs them all.
# Call it outside any condition, where "set -e" would have no effect.
run_tests() {
	local ktap_name ktap_number=0 ktap_status=0
	# shellcheck disable=SC2046 # a list of names
	[ $# -gt 0 ] || set -- $(ktap_tests)
	ktap_begin
	printf 'KTAP version 1\n1..%d\n' $#
	for ktap_name; do
		ktap_number=$((ktap_number + 1))
		ktap_run $ktap_number "${ktap_name#test_}"
	done
	exit $ktap_status
}

ktap_program() { "$@" >&"$ktap_out" 2>&1 || exit; }

# run_kselftest PROGRAM [NAME]...: instead of run_tests, for a suite whose tests
# are in C. They all share what one call of setup makes.
run_kselftest() {
	local ktap_name ktap_options=()
	for ktap_name in "${@:2}"; do
		ktap_options+=(-t "$ktap_name")
	done
	TEST_TIMEOUT=1800
	ktap_begin
	ktap_isolate ktap_program "$1" "${ktap_options[@]}"
	[ $ktap_result -eq 0 ] || ktap_show_failure
	rm -rf "$ktap_dir"
	exit $ktap_result
}
