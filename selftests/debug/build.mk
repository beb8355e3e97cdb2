# SPDX-License-Identifier: GPL-2.0
#
# Under emulation the debug kernel is many times slower than Debian's, so
# by default it runs the suites that reach most of the module with few processes.

DEBUG_GUEST = REB_PATIENCE=4 $(GUEST) --kernel debug --memory 1G --timeout 0
DEBUG_SUITES = $(if $(SUITE),$(filter-out all,$(SUITE)),socket option selftests/debug/stress.sh)

.PHONY: test-debug
test-debug: guest-programs guest-module-debug
	@JOBS=1 selftests/all.sh \
		'debug=$(DEBUG_GUEST) --smp selftests/run.sh $(DEBUG_SUITES)' \
		'faults=$(DEBUG_GUEST) selftests/debug/with_faults.sh all 2 \
			selftests/run.sh selftests/debug/stress.sh'
