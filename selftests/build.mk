# SPDX-License-Identifier: GPL-2.0
#
# Builds and runs the tests. CONTRIBUTING.md tells how to add one.

export O
KERNELS := 6.12 6.1
KERNEL ?= 6.12
GUEST := selftests/guest/run.sh
# Only for a guest that hangs: several times what the longest pass takes.
PASS_TIMEOUT := 2700
TEST_BIN := $(O)/selftests/bin
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

# The kernel's own harness, as "kselftest_harness.h". Its fixtures have no prototypes.
KSELFTEST := $(O)/selftests/kselftest
$(KSELFTEST):
	@mkdir -p $(@D)
	@source=$$(selftests/guest/kernels.sh source) && \
		ln -sfn $$source/tools/testing/selftests $@

# test_program NAME, MAIN, PROGRAM, COMPILER, FLAGS, LIBS: a program with objects
# of its own, from MAIN and the variables NAME_SOURCES, NAME_FLAGS and NAME_LIBS.
define test_program
$(O)/selftests/objects/$(1)/%.o: %.c | $(KSELFTEST)
	@mkdir -p $$(@D)
	$(4) $$($(1)_FLAGS) $$(REB_CPPFLAGS) -isystem $(KSELFTEST) $$(CPPFLAGS) $$(WARNINGS) \
		$$(if $$(filter %_test.c,$$<),-Wno-missing-prototypes) $$(CFLAGS) $(5) -MMD -MP -c -o $$@ $$<
$(3): $(patsubst %.c,$(O)/selftests/objects/$(1)/%.o,$(2) $($(1)_SOURCES)) $(filter %.a,$(6))
	@mkdir -p $$(@D)
	$(4) $$(CFLAGS) $(5) $$(LDFLAGS) -o $$@ $$^ $$($(1)_LIBS) $(filter -l%,$(6))
.PHONY: $(1)
$(1): $(3)
endef

names = $(basename $(notdir $(wildcard $(1))))

# Native tests: selftests/native/NAME_test.c and NAME_test.sh
NATIVE := $(call names,selftests/native/*_test.c)
$(foreach name,$(NATIVE),$(eval $(call test_program,$(name),selftests/native/$(name).c,\
	$(TEST_BIN)/$(name),$(CC),-U_FORTIFY_SOURCE $(SANITIZERS))))
NATIVE_TESTS += $(NATIVE:%=$(TEST_BIN)/%) $(wildcard selftests/native/*_test.sh)

# Fuzzers: selftests/fuzz/NAME_fuzz.c
FUZZERS := $(call names,selftests/fuzz/*_fuzz.c)
$(foreach name,$(FUZZERS),$(eval $(call test_program,$(name),selftests/fuzz/$(name).c,\
	$(TEST_BIN)/$(name),clang,-U_FORTIFY_SOURCE $(SANITIZERS) -fsanitize=fuzzer)))

# Programs for the suites: selftests/helpers/NAME.c, and selftests/suites/NAME_test.c
HELPERS := $(wildcard selftests/helpers/*.c selftests/suites/*_test.c)
$(foreach main,$(HELPERS),$(eval $(call test_program,$(call names,$(main)),$(main),\
	$(TEST_BIN)/$(call names,$(main)),$(CC),,$(COMMON) -lmnl -ljansson)))

# A build.mk may add programs that it builds itself to TEST_PROGRAMS.
.PHONY: test-programs guest-programs guest-module
guest-programs: programs $(addprefix $(TEST_BIN)/,$(call names,$(HELPERS))) $(TEST_PROGRAMS)
	@$(foreach program,$(filter-out $(TEST_BIN)/%,$(TEST_PROGRAMS)),ln -srf $(program) $(TEST_BIN)/;)
test-programs: guest-programs $(NATIVE_TESTS) $(FUZZERS)

guest-module: guest-module-$(KERNEL)
guest-module-newest guest-module-newest-rt: export KBUILD_ARGS ?= W=1 KCFLAGS=-Werror
guest-module-%:
	@kernel=$$(selftests/guest/kernels.sh $*) && $(MAKE) module KDIR=$$kernel/build

.PHONY: test test-newest test-all test-native test-guest test-host shell fuzz
NATIVE_PASS = 'native=selftests/run.sh $(NATIVE_TESTS) $(if $(FUZZERS),selftests/fuzz/replay.sh)'

# in_guest KERNEL, OPTIONS, SUITES
in_guest = $(GUEST) --kernel $(1) --timeout $(PASS_TIMEOUT) $(2) selftests/run.sh $(3)
# These are about the programs alone, so one kernel will do.
PROGRAM_SUITES := gateway_files gateway_inputs gateway_outputs secure_boot
STOCK_PASSES = 'linux-6.12=$(call in_guest,6.12)' 'linux-6.1=$(call in_guest,6.1,,\
	$(filter-out $(PROGRAM_SUITES),$(call names,selftests/suites/*.sh)))'
NEWEST_PASSES = 'newest=$(call in_guest,newest,,socket loss route)' \
	'rt-smp=REB_PATIENCE=4 $(call in_guest,newest-rt,--smp,$(STRESS))' \
	'rt=$(call in_guest,newest-rt,,selftests/debug/preemption.sh)'

test:
	@scripts/deps.sh build guest test
	@$(MAKE) -s -j$$(nproc) test-programs $(KERNELS:%=guest-module-%)
	@selftests/all.sh $(STOCK_PASSES) $(NATIVE_PASS)

test-newest: guest-programs guest-module-newest guest-module-newest-rt
	@selftests/all.sh $(NEWEST_PASSES)

# One queue for all passes, so that no processor waits for another.
test-all: $(addprefix guest-module-,debug newest newest-rt $(KERNELS)) releases test-programs
	@selftests/all.sh $(NATIVE_PASS) $(COMPAT_PASSES) $(NEWEST_PASSES) $(DEBUG_PASSES) \
		$(STOCK_PASSES)

test-native: test-programs
	@selftests/all.sh $(NATIVE_PASS)

test-guest: guest-programs guest-module
	@$(GUEST) --kernel $(KERNEL) $(if $(SMP),--smp) selftests/run.sh $(SUITE)

test-host: guest-programs
	@selftests/run.sh $(SUITE)

shell: guest-programs guest-module
	@$(GUEST) --kernel $(KERNEL)

FUZZ_SECONDS ?= 1200
fuzz: $(FUZZER)_fuzz
	@mkdir -p $(O)/fuzz/$(FUZZER)
	$(TEST_BIN)/$< -max_total_time=$(FUZZ_SECONDS) -artifact_prefix=$(O)/fuzz/ \
		$(O)/fuzz/$(FUZZER) $(wildcard selftests/fuzz/corpus/$(FUZZER))
