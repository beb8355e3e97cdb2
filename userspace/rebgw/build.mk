# SPDX-License-Identifier: GPL-2.0

# The tests build the gateway from these too.
REBGW_SOURCES := $(wildcard userspace/rebgw/*.c)
REBGW_LIBS := -lsqlite3 -levent -ljansson -lsodium -lsystemd -lcap -pthread
REBGW_LIBS += -lz -lzstd -llzma -lbz2

$(O)/bin/rebgw: private LIBS := $(REBGW_LIBS) -lmnl
$(eval $(call program,rebgw,$(SBINDIR),$(LIBREB) $(COMMON)))
