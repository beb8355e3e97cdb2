# SPDX-License-Identifier: GPL-2.0
#
# A program that uses libreb names $(LIBREB) before $(COMMON) among its
# prerequisites, and adds -lmnl. It gets a copy of the library, so that it runs
# from the build folder and under any PREFIX; packages set LINK_SHARED=1.

LDCONFIG ?= ldconfig
LIBREB_SONAME := libreb.so.1
LIBREB_FILE := $(LIBREB_SONAME).0.0
LIBREB_OUT := $(O)/userspace/libreb
LIBREB_OBJECTS := $(call objects,$(wildcard userspace/libreb/*.c))
LIBREB_SHARED := $(LIBREB_OUT)/libreb.so
LIBREB := $(if $(LINK_SHARED),$(LIBREB_SHARED),$(LIBREB_OUT)/libreb.a)

$(LIBREB_OBJECTS): FLAGS := -fPIC

$(LIBREB_OUT)/libreb.a: $(LIBREB_OBJECTS)
	@rm -f $@
	$(AR) rcs $@ $^

$(LIBREB_OUT)/$(LIBREB_FILE): $(LIBREB_OBJECTS) $(COMMON) userspace/libreb/libreb.map
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(LIBREB_SONAME),-z,defs \
		-Wl,--version-script=$(filter %.map,$^) -o $@ $(filter-out %.map,$^) -lmnl

$(LIBREB_SHARED): $(LIBREB_OUT)/$(LIBREB_FILE)
	ln -sf $(LIBREB_FILE) $(@D)/$(LIBREB_SONAME)
	ln -sf $(LIBREB_SONAME) $@

programs: $(LIBREB_SHARED)

.PHONY: install-libreb uninstall-libreb
install-programs: install-libreb
uninstall-programs: uninstall-libreb

install-libreb: $(LIBREB_SHARED)
	install -D -m 644 -t $(DESTDIR)$(LIBDIR) $(LIBREB_OUT)/$(LIBREB_FILE)
	ln -sf $(LIBREB_FILE) $(DESTDIR)$(LIBDIR)/$(LIBREB_SONAME)
	ln -sf $(LIBREB_SONAME) $(DESTDIR)$(LIBDIR)/libreb.so
	install -D -m 644 -t $(DESTDIR)$(INCLUDEDIR) userspace/libreb/include/libreb.h
	install -D -m 644 -t $(DESTDIR)$(INCLUDEDIR)/linux include/uapi/linux/reb*.h
	install -D -m 644 -t $(DESTDIR)$(DATADIR)/doc/libreb/examples userspace/libreb/examples/*.c
	sed -e 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' userspace/libreb/libreb.pc.in | \
		install -D -m 644 /dev/stdin $(DESTDIR)$(LIBDIR)/pkgconfig/libreb.pc
	$(if $(DESTDIR),,-$(LDCONFIG))

uninstall-libreb:
	rm -f $(addprefix $(DESTDIR)$(LIBDIR)/,libreb.so $(LIBREB_SONAME) $(LIBREB_FILE) \
		pkgconfig/libreb.pc)
	rm -f $(addprefix $(DESTDIR)$(INCLUDEDIR)/,libreb.h linux/reb.h linux/reb_netlink.h)
	rm -rf $(DESTDIR)$(DATADIR)/doc/libreb
