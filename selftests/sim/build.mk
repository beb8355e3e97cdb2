# SPDX-License-Identifier: GPL-2.0
#
# The protocol core, built natively: its simulation, its fuzzer and the sweeps.

SIM_SOURCES := $(addprefix selftests/sim/,host.c network.c flow.c rival.c) \
	$(filter-out %_x86.c,$(wildcard kmod/core/*.c)) \
	$(if $(findstring x86_64,$(shell $(CC) -dumpmachine)),kmod/core/gf_x86.c)
SIM_FLAGS := -Iselftests/native/shim -Ikmod -Iselftests -fno-strict-aliasing -Wno-sign-compare

sim_test_SOURCES := $(SIM_SOURCES)
sim_test_FLAGS := $(SIM_FLAGS)
sharing_test_SOURCES := $(SIM_SOURCES)
sharing_test_FLAGS := $(SIM_FLAGS)
slow_path_test_SOURCES := $(SIM_SOURCES)
slow_path_test_FLAGS := $(SIM_FLAGS)
core_fuzz_SOURCES := $(SIM_SOURCES)
core_fuzz_FLAGS := $(SIM_FLAGS)

SWEEP := $(O)/selftests/sim/sweep

$(O)/selftests/sim/objects/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE)

$(SWEEP): FLAGS := $(SIM_FLAGS)
$(SWEEP): $(patsubst %.c,$(O)/selftests/sim/objects/%.o,$(SIM_SOURCES) selftests/sim/sweep.c)
	$(LINK)

test-programs: $(SWEEP)

.PHONY: sweep
sweep: $(SWEEP)
	@$(SWEEP) $(SCENARIO)
