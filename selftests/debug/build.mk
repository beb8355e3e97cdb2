# SPDX-License-Identifier: GPL-2.0
#
# The suites under the debug kernel, and again while allocations fail. A suite expects
# its socket calls to succeed, so only the stress test has those fail too. The sample
# logs would add a quarter of an hour, and reach no other code.

DEBUG_GUEST = REB_PATIENCE=4 REB_TEST_DATA= $(GUEST) --kernel debug --smp --memory 1G --timeout 0
DEBUG_SUITES = $(or $(SUITE),$(call names,selftests/suites/*.sh))
STRESS := selftests/debug/stress.sh
WITH_FAULTS := selftests/debug/with_faults.sh
DEBUG_PASSES = 'debug=$(DEBUG_GUEST) selftests/run.sh $(DEBUG_SUITES) $(STRESS)' \
	'faults=$(DEBUG_GUEST) $(WITH_FAULTS) atomic 2 selftests/run.sh $(DEBUG_SUITES) \
		selftests/debug/memory.sh' \
	'all-faults=$(DEBUG_GUEST) $(WITH_FAULTS) all 2 selftests/run.sh $(STRESS)'

.PHONY: test-debug
test-debug: guest-programs guest-module-debug
	@selftests/all.sh $(DEBUG_PASSES)
