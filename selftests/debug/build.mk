# SPDX-License-Identifier: GPL-2.0

DEBUG_GUEST = REB_PATIENCE=4 $(GUEST) --kernel debug --smp --memory 4G --timeout 3600
STRESS := selftests/debug/stress.sh
WITH_FAULTS := selftests/debug/with_faults.sh
# Those that hold under any loss, which is all that a failed atomic allocation may cause.
FAULT_SUITES := message loss

.PHONY: test-debug
test-debug: guest-programs guest-module-debug
	@selftests/all.sh \
		'debug=$(DEBUG_GUEST) selftests/run.sh $(SUITE)' \
		'stress=$(DEBUG_GUEST) selftests/run.sh $(STRESS)' \
		'faults=$(DEBUG_GUEST) $(WITH_FAULTS) atomic 2 selftests/run.sh $(FAULT_SUITES)' \
		'stress-faults=$(DEBUG_GUEST) $(WITH_FAULTS) all 2 selftests/run.sh $(STRESS)'
