# SPDX-License-Identifier: GPL-2.0
#
# rebgw over Unix sockets, as rebgw-local with the sanitizers for the native
# tests, and as it ships for the benchmark and for tests of its memory.

LOCAL_SOURCES := $(REBGW_SOURCES) selftests/gateway/local_libreb.c
REBGW_LOCAL := $(O)/selftests/bin/rebgw-local
REBGW_BENCH := $(O)/selftests/gateway/rebgw-bench

$(O)/selftests/gateway/checked/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -U_FORTIFY_SOURCE $(SANITIZERS)

$(REBGW_LOCAL): private LIBS = $(REBGW_LIBS) $(SANITIZERS)
$(REBGW_LOCAL): $(LOCAL_SOURCES:%.c=$(O)/selftests/gateway/checked/%.o) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

$(REBGW_BENCH): private LIBS := $(REBGW_LIBS)
$(REBGW_BENCH): $(call objects,$(LOCAL_SOURCES)) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

test-programs: $(REBGW_LOCAL) $(REBGW_BENCH)
bench: $(REBGW_BENCH)

gateway_framing_test_SOURCES := $(addprefix userspace/rebgw/,framing.c)
gateway_fuzz_SOURCES := $(addprefix userspace/rebgw/,batch.c framing.c protocol.c relp_client.c \
	render.c) $(addprefix userspace/common/,log.c node_id.c units.c util.c) \
	selftests/gateway/local_libreb.c
gateway_fuzz_LIBS := -levent -ljansson -lsodium
