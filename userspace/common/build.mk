# SPDX-License-Identifier: GPL-2.0
#
# What the programs share. Name $(COMMON) last among a program's prerequisites,
# and add to its LIBS what the parts that it uses need: -lmnl for netlink.h,
# -lsodium for keys.h, -levent for metrics.h, -ljansson for control.h and json.h.

COMMON_SOURCES := $(wildcard userspace/common/*.c)
COMMON := $(O)/userspace/common/libcommon.a

$(call objects,$(COMMON_SOURCES)): FLAGS := -fPIC -fvisibility=hidden

$(COMMON): $(call objects,$(COMMON_SOURCES))
	@mkdir -p $(@D)
	@rm -f $@
	$(AR) rcs $@ $^
