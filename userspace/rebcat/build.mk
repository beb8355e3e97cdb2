# SPDX-License-Identifier: GPL-2.0

REBCAT := $(O)/bin/rebcat

$(REBCAT): private LIBS := -lmnl
$(REBCAT): $(call objects,userspace/rebcat/rebcat.c) $(LIBREB) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

programs: $(REBCAT)

.PHONY: install-rebcat uninstall-rebcat
install-programs: install-rebcat
uninstall-programs: uninstall-rebcat

install-rebcat: $(REBCAT)
	install -D -t $(DESTDIR)$(BINDIR) $(REBCAT)
	install -D -m 644 userspace/rebcat/completion.bash \
		$(DESTDIR)$(DATADIR)/bash-completion/completions/rebcat

uninstall-rebcat:
	rm -f $(DESTDIR)$(BINDIR)/rebcat $(DESTDIR)$(DATADIR)/bash-completion/completions/rebcat
