# SPDX-License-Identifier: GPL-2.0
#
# What the tests of the configuration files, rebd and libreb are made of.

CONFIG_SOURCES := $(addprefix userspace/common/,address.c config.c keys.c node_id.c text.c units.c)

config_test_SOURCES := $(CONFIG_SOURCES)
config_test_LIBS := -lsodium
config_fuzz_SOURCES := $(CONFIG_SOURCES)
config_fuzz_LIBS := -lsodium
units_test_SOURCES := $(addprefix userspace/common/,address.c node_id.c units.c)

REBD_HANDSHAKE_SOURCES := $(patsubst %,userspace/rebd/%.c,noise credentials message handshake)

noise_test_SOURCES := userspace/rebd/noise.c
noise_test_LIBS := -lsodium -ljansson
handshake_test_SOURCES := $(REBD_HANDSHAKE_SOURCES)
handshake_test_LIBS := -lsodium
handshake_fuzz_SOURCES := $(REBD_HANDSHAKE_SOURCES)
handshake_fuzz_LIBS := -lsodium
route_choice_test_SOURCES := userspace/rebd/uplink.c userspace/common/address.c \
	userspace/common/units.c

# These use the library as its users do: installed, through pkg-config, and shared.
LIBREB_STAGE := $(abspath $(O))/selftests/libreb
LIBREB_USERS := $(addprefix $(LIBREB_STAGE)/,example_send example_receive libreb_test)
LIBREB_USE = $(CC) $(WARNINGS) $(CFLAGS) $(FLAGS) -o $@ $< -Wl,-rpath,$(LIBREB_STAGE)/lib \
	$$(PKG_CONFIG_PATH=$(LIBREB_STAGE)/lib/pkgconfig pkg-config --cflags --libs libreb)

$(LIBREB_STAGE)/lib/pkgconfig/libreb.pc: $(LIBREB_SHARED) userspace/libreb/libreb.pc.in
	$(MAKE) install-libreb DESTDIR= LDCONFIG=: PREFIX=$(LIBREB_STAGE) \
		LIBDIR=$(LIBREB_STAGE)/lib INCLUDEDIR=$(LIBREB_STAGE)/include \
		DATADIR=$(LIBREB_STAGE)/share

$(LIBREB_USERS): $(LIBREB_STAGE)/lib/pkgconfig/libreb.pc

$(LIBREB_STAGE)/example_%: userspace/libreb/examples/%.c
	$(LIBREB_USE)

$(LIBREB_STAGE)/libreb_test: private FLAGS := -D_GNU_SOURCE -isystem $(O)/selftests/kselftest
$(LIBREB_STAGE)/libreb_test: selftests/tools/libreb_test.c | $(O)/selftests/kselftest
	$(LIBREB_USE)

TEST_PROGRAMS += $(LIBREB_USERS)
