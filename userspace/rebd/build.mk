# SPDX-License-Identifier: GPL-2.0

REBD := $(O)/bin/rebd

$(REBD): private LIBS := -lmnl -lsodium -levent -ljansson -lcap -lsystemd -lanl
$(REBD): $(call objects,$(wildcard userspace/rebd/*.c)) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

programs: $(REBD)

.PHONY: install-rebd uninstall-rebd
install-programs: install-rebd
uninstall-programs: uninstall-rebd

install-rebd: $(REBD)
	install -D -t $(DESTDIR)$(SBINDIR) $(REBD)

uninstall-rebd:
	rm -f $(DESTDIR)$(SBINDIR)/rebd

REBD_HANDSHAKE_SOURCES := $(patsubst %,userspace/rebd/%.c,noise credentials message handshake)

noise_test_SOURCES := userspace/rebd/noise.c
noise_test_LIBS := -lsodium -ljansson
handshake_test_SOURCES := $(REBD_HANDSHAKE_SOURCES)
handshake_test_LIBS := -lsodium
handshake_fuzz_SOURCES := $(REBD_HANDSHAKE_SOURCES)
handshake_fuzz_LIBS := -lsodium
route_choice_test_SOURCES := userspace/rebd/uplink.c userspace/common/address.c \
	userspace/common/units.c
