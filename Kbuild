# SPDX-License-Identifier: GPL-2.0

obj-m := reb.o

reb-y := $(addprefix kmod/, main.o node.o peer.o key.o uplink.o endpoint.o send.o receive.o \
	relay.o page.o sock.o socket.o port.o message.o option.o netlink.o netlink_get.o \
	netlink_set.o netlink_event.o)
reb-y += $(addprefix kmod/core/, session.o ranking.o upkeep.o input.o output.o lane.o route.o \
	congestion.o mtu.o channel.o control.o inbound.o reassembly.o outbound.o schedule.o \
	plan.o buffer.o table.o rs.o gf.o)
reb-$(CONFIG_X86_64) += kmod/core/gf_x86.o

reb-root := $(if $(filter /%,$(src)),$(src),$(srctree)/$(src))

ccflags-y += -I$(reb-root)/include/uapi -DREB_VERSION='"$(shell cat $(reb-root)/VERSION)"'

# Distributions backport, so kmod/compat.h goes by what compiles, not by release.
reb-probe = $(shell $(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS) \
	-DKBUILD_MODNAME='"reb"' -DPROBE_$(1) -fsyntax-only $(reb-root)/kmod/compat_probe.c \
	2>/dev/null && echo -DREB_HAVE_$(1))
reb-features := ACCEPT_ARG HRTIMER_SETUP TUNNEL_FLAGS SOCKADDR_UNSIZED

ifneq ($(KBUILD_CFLAGS),)
reb-found := $(foreach feature,$(reb-features),$(call reb-probe,$(feature)))
ccflags-y += $(reb-found)
endif
