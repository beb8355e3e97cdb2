# SPDX-License-Identifier: GPL-2.0
#
# Each part of the tree has a build.mk. Everything is built under $(O).

VERSION := $(shell cat VERSION)
O ?= build
PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
SBINDIR ?= $(PREFIX)/sbin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share

CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2 -fstack-protector-strong
WARNINGS := -Wall -Wextra -Wno-unused-parameter -Wshadow -Wformat=2 -Wmissing-prototypes \
	-Wstrict-prototypes -Wvla $(if $(WERROR),-Werror)
REB_CPPFLAGS := -std=gnu11 -D_GNU_SOURCE -DREB_VERSION='"$(VERSION)"' \
	-Iinclude/uapi -Iuserspace -Iuserspace/libreb/include

# A build.mk sets FLAGS and LIBS for its own targets.
COMPILE = $(CC) $(REB_CPPFLAGS) $(FLAGS) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) -MMD -MP -c -o $@ $<
LINK = $(CC) $(FLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a %.so,$^) $(LIBS)
objects = $(patsubst %.c,$(O)/%.o,$(1))

# A build.mk adds its own targets to these as prerequisites.
.PHONY: all module programs install install-programs uninstall uninstall-programs clean
all: module programs
install: install-programs
uninstall: uninstall-programs

include kmod/build.mk userspace/build.mk docs/build.mk packaging/build.mk scripts/build.mk
# selftests/build.mk comes last, since it reads the variables that the others set.
include $(wildcard selftests/*/build.mk) selftests/build.mk

$(O)/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE)

clean:
	rm -rf $(O)

-include $(shell find $(O) \( -path $(O)/kmod -o -path $(O)/deb -o -path $(O)/compat \) \
	-prune -o -type f -name '*.d' -print 2>/dev/null)
