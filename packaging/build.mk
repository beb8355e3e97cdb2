# SPDX-License-Identifier: GPL-2.0
#
# Installs what is not a program: the module, its source for DKMS, systemd's
# units and the sample files. Builds and tests the Debian packages.

SYSCONFDIR ?= /etc
UNITDIR ?= $(PREFIX)/lib/systemd/system
DKMS_SOURCE := /usr/src/reb-$(VERSION)
MODULE_FILE = /lib/modules/$(or $(KRELEASE),$(KVER))/updates/reb.ko

UNITS := $(notdir $(basename $(wildcard packaging/systemd/*.service.in)))
SAMPLES := $(patsubst packaging/etc/%,%,$(wildcard packaging/etc/*/*))
SYSUSERS := $(DESTDIR)$(PREFIX)/lib/sysusers.d/reb.conf
MODULES_LOAD := $(DESTDIR)$(PREFIX)/lib/modules-load.d/reb.conf

# What follows it is left out of a staged installation, and may fail on a host without systemd.
ON_HOST = $(if $(DESTDIR),@:,-)

.PHONY: install-module uninstall-module install-services uninstall-services install-boot
install: install-module
uninstall: uninstall-module
install-programs: install-services
uninstall-programs: uninstall-services

install-boot:
	install -D -m 644 packaging/modules-load.conf $(MODULES_LOAD)

install-module: module install-boot
	install -D -m 644 $(MODULE_DIR)/reb.ko $(DESTDIR)$(MODULE_FILE)
	$(ON_HOST) depmod -a $(KRELEASE)

uninstall-module:
	rm -f $(DESTDIR)$(MODULE_FILE) $(MODULES_LOAD)
	$(ON_HOST) depmod -a $(or $(KRELEASE),$(KVER))

# A sample never replaces a file that is there, and is removed only if it is unchanged.
install-services:
	for unit in $(UNITS); do \
		sed -e 's|@SBINDIR@|$(SBINDIR)|g; s|@SYSCONFDIR@|$(SYSCONFDIR)|g' \
			-e '/^@HARDENING@$$/{r packaging/systemd/hardening' -e 'd}' \
			packaging/systemd/$$unit.in | awk '!/SPDX/ || !seen++' | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(UNITDIR)/$$unit || exit; \
	done
	for file in $(SAMPLES); do \
		test -e $(DESTDIR)$(SYSCONFDIR)/$$file || \
		install -D -m 644 packaging/etc/$$file $(DESTDIR)$(SYSCONFDIR)/$$file || exit; \
	done
	install -D -m 644 packaging/sysusers.conf $(SYSUSERS)
	$(ON_HOST) systemd-sysusers $(SYSUSERS)
	$(ON_HOST) systemctl daemon-reload

uninstall-services:
	$(ON_HOST) systemctl stop 'rebd@*' rebgw-send rebgw-receive
	$(ON_HOST) rm -f $(addprefix /etc/systemd/system/*.wants/,$(subst @,@*,$(UNITS)))
	rm -f $(addprefix $(DESTDIR)$(UNITDIR)/,$(UNITS)) $(SYSUSERS)
	for file in $(SAMPLES); do \
		! cmp -s packaging/etc/$$file $(DESTDIR)$(SYSCONFDIR)/$$file || \
		rm $(DESTDIR)$(SYSCONFDIR)/$$file; \
	done
	$(ON_HOST) systemctl daemon-reload

.PHONY: install-source dkms-install dkms-uninstall
install-source:
	rm -rf $(DESTDIR)$(DKMS_SOURCE)
	for file in Kbuild VERSION $$(find kmod include -type f ! -name build.mk); do \
		install -D -m 644 $$file $(DESTDIR)$(DKMS_SOURCE)/$$file || exit; \
	done
	sed 's/#MODULE_VERSION#/$(VERSION)/' dkms.conf | \
		install -m 644 /dev/stdin $(DESTDIR)$(DKMS_SOURCE)/dkms.conf

# Like install, with a module that DKMS builds again for each new kernel.
dkms-install: install-programs install-boot install-source
ifndef DESTDIR
	@command -v dkms > /dev/null || { echo "Install dkms first." >&2; exit 1; }
	@test -e $(KDIR)/Makefile || { \
		echo "No kernel headers in $(KDIR). Install linux-headers-$(KVER)," \
		     "and run this again." >&2; exit 1; }
	test -z "$$(dkms status reb/$(VERSION))" || dkms remove reb/$(VERSION) --all
	env -u MAKEFLAGS -u O dkms install reb/$(VERSION) -k $(KVER)
endif

dkms-uninstall: uninstall-programs
	$(ON_HOST) dkms remove reb/$(VERSION) --all
	rm -rf $(DESTDIR)$(DKMS_SOURCE) $(MODULES_LOAD)

.PHONY: deb check-package test-package
deb:
	@scripts/deps.sh build deb
	@packaging/deb.sh $(O)/deb

check-package: deb
	@scripts/deps.sh guest package
	@selftests/run.sh selftests/package/check.sh

test-package: deb
	@scripts/deps.sh guest package
	@selftests/package/run.sh
