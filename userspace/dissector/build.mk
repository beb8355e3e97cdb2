# SPDX-License-Identifier: GPL-2.0

.PHONY: install-dissector uninstall-dissector
install-programs: install-dissector
uninstall-programs: uninstall-dissector

install-dissector:
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/reb userspace/dissector/reb.lua

uninstall-dissector:
	rm -f $(DESTDIR)$(DATADIR)/reb/reb.lua
