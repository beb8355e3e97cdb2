# SPDX-License-Identifier: GPL-2.0

REBCONF_PACKAGES := libmnl libsodium jansson libnl-route-3.0 ncursesw

# As system headers, which are not held to our warnings.
$(O)/userspace/rebconf/%.o: FLAGS = $(patsubst -I%,-isystem %,\
	$(shell pkg-config --cflags-only-I $(REBCONF_PACKAGES)))

$(O)/bin/rebconf: private LIBS = $(shell pkg-config --libs $(REBCONF_PACKAGES))
$(eval $(call program,rebconf,$(SBINDIR),$(LIBREB) $(COMMON)))
