# SPDX-License-Identifier: GPL-2.0
#
# Man pages: docs/man/NAME.SECTION.md becomes $(O)/man/NAME.SECTION.

MANDIR ?= $(DATADIR)/man
MAN_PAGES := $(basename $(notdir $(wildcard docs/man/*.md)))
man_path = $(DESTDIR)$(MANDIR)/man$(subst .,,$(suffix $(1)))/$(1)

$(O)/man/%: docs/man/%.md VERSION packaging/man.sh
	@mkdir -p $(@D)
	packaging/man.sh $< $(VERSION) > $@.new && mv $@.new $@

.PHONY: man install-man uninstall-man
all: man
install-programs: install-man
uninstall-programs: uninstall-man

man: $(addprefix $(O)/man/,$(MAN_PAGES))

install-man: man
	$(foreach page,$(MAN_PAGES),install -D -m 644 $(O)/man/$(page) $(call man_path,$(page)) &&) :

uninstall-man:
	rm -f $(foreach page,$(MAN_PAGES),$(call man_path,$(page)))
