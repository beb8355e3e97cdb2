# SPDX-License-Identifier: GPL-2.0
#
# The traffic tool, the coder's checks and the benchmarks.

TRAFFIC := $(O)/selftests/bench/bin/traffic
CODER_BENCH := $(O)/selftests/bench/bin/coder_bench
TEST_PROGRAMS += $(TRAFFIC)

$(TRAFFIC): LIBS := -ljansson
$(TRAFFIC): $(call objects,$(wildcard selftests/bench/traffic/*.c)) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

CODER_SOURCES := kmod/core/rs.c kmod/core/gf.c \
	$(if $(findstring x86_64,$(shell $(CC) -dumpmachine)),kmod/core/gf_x86.c)
CODER_OBJECTS := $(CODER_SOURCES:kmod/core/%.c=$(O)/selftests/bench/coder/%.o)
# As the kernel builds it: vector registers only where the source asks for them.
CODER_FLAGS := -Iselftests/native/shim -fno-strict-aliasing -fno-tree-vectorize

coder_test_SOURCES := $(CODER_SOURCES)
coder_test_FLAGS := $(CODER_FLAGS)
coder_test_LIBS := -lisal

$(O)/selftests/bench/coder/%.o: kmod/core/%.c
	@mkdir -p $(@D)
	$(COMPILE)

$(CODER_BENCH): FLAGS := $(CODER_FLAGS)
$(CODER_BENCH): LIBS := -lisal
$(CODER_BENCH): $(O)/selftests/bench/coder_bench.o $(CODER_OBJECTS)
	@mkdir -p $(@D)
	$(LINK)

# The kernel's headers for arm64 are prepared from its source, so symbols go unresolved.
ARM64_KDIR := $(abspath $(O))/kmod/arm64-headers
ARM64_ARGS := ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-

$(ARM64_KDIR)/scripts/module.lds:
	$(MAKE) -s -C "$$(selftests/guest/kernels.sh source)" O=$(ARM64_KDIR) $(ARM64_ARGS) \
		LOCALVERSION=-arm64 defconfig modules_prepare

.PHONY: traffic check-arm64
traffic: $(TRAFFIC)
	@mkdir -p $(TEST_BIN) && ln -srf $< $(TEST_BIN)/

check-arm64: $(ARM64_KDIR)/scripts/module.lds
	$(MAKE) module KDIR=$(ARM64_KDIR) \
		KBUILD_ARGS="$(ARM64_ARGS) KCFLAGS=-Werror KBUILD_MODPOST_WARN=1"

BENCH_ARGS = $(if $(ONLY),--only $(ONLY)) $(if $(QUICK),--quick) $(if $(KEEP),--keep) \
	$(if $(JOBS),--jobs $(JOBS)) --kernel $(KERNEL) $(SCENARIO)

.PHONY: bench bench-docs
bench: guest-programs guest-module $(CODER_BENCH)
	@selftests/bench/run.sh $(BENCH_ARGS)

bench-docs:
	@selftests/bench/update_docs.sh
