# SPDX-License-Identifier: GPL-2.0
#
# The library and the programs.

COMPLETIONDIR = $(DATADIR)/bash-completion/completions

# program NAME, FOLDER, ARCHIVES: links userspace/NAME/*.c with ARCHIVES and the
# variable LIBS of its target, $(O)/bin/NAME. Installs it in FOLDER, with its
# completion.bash if it has one.
define program
$(O)/bin/$(1): $(call objects,$(wildcard userspace/$(1)/*.c)) $(3)
	@mkdir -p $$(@D)
	$$(LINK)

programs: $(O)/bin/$(1)

.PHONY: install-$(1) uninstall-$(1)
install-programs: install-$(1)
uninstall-programs: uninstall-$(1)

install-$(1): $(O)/bin/$(1)
	install -D -t $$(DESTDIR)$(2) $(O)/bin/$(1)
	$(if $(wildcard userspace/$(1)/completion.bash),\
		install -D -m 644 userspace/$(1)/completion.bash $$(DESTDIR)$$(COMPLETIONDIR)/$(1))

uninstall-$(1):
	rm -f $$(DESTDIR)$(2)/$(1) $$(DESTDIR)$$(COMPLETIONDIR)/$(1)
endef

include $(patsubst %,userspace/%/build.mk,common libreb dissector rebcat rebconf rebd rebgw)
