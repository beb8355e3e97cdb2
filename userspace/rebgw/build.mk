# SPDX-License-Identifier: GPL-2.0

REBGW := $(O)/bin/rebgw
REBGW_SOURCES := $(wildcard userspace/rebgw/*.c)
REBGW_LIBS := -lsqlite3 -lrelp -levent -ljansson -lsodium -lsystemd -pthread

$(REBGW): private LIBS := $(REBGW_LIBS) -lmnl
$(REBGW): $(call objects,$(REBGW_SOURCES)) $(LIBREB) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

programs: $(REBGW)

.PHONY: install-rebgw uninstall-rebgw
install-programs: install-rebgw
uninstall-programs: uninstall-rebgw

install-rebgw: $(REBGW)
	install -D -t $(DESTDIR)$(SBINDIR) $(REBGW)

uninstall-rebgw:
	rm -f $(DESTDIR)$(SBINDIR)/rebgw
