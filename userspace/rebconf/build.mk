# SPDX-License-Identifier: GPL-2.0

REBCONF := $(O)/bin/rebconf
REBCONF_OBJECTS := $(call objects,$(wildcard userspace/rebconf/*.c))
REBCONF_PACKAGES := libmnl libsodium jansson libnl-route-3.0 ncursesw

# As system headers, which are not held to our warnings.
$(REBCONF_OBJECTS): FLAGS = $(patsubst -I%,-isystem %,\
	$(shell pkg-config --cflags-only-I $(REBCONF_PACKAGES)))

$(REBCONF): private LIBS = $(shell pkg-config --libs $(REBCONF_PACKAGES))
$(REBCONF): $(REBCONF_OBJECTS) $(LIBREB) $(COMMON)
	@mkdir -p $(@D)
	$(LINK)

programs: $(REBCONF)

.PHONY: install-rebconf uninstall-rebconf
install-programs: install-rebconf
uninstall-programs: uninstall-rebconf

install-rebconf: $(REBCONF)
	install -D -t $(DESTDIR)$(SBINDIR) $(REBCONF)
	install -D -m 644 userspace/rebconf/completion.bash \
		$(DESTDIR)$(DATADIR)/bash-completion/completions/rebconf
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/reb userspace/dissector/reb.lua

uninstall-rebconf:
	rm -f $(DESTDIR)$(SBINDIR)/rebconf $(DESTDIR)$(DATADIR)/bash-completion/completions/rebconf
	rm -f $(DESTDIR)$(DATADIR)/reb/reb.lua
