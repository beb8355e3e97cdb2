# SPDX-License-Identifier: GPL-2.0

obj-m := reb.o

reb-y := $(addprefix kmod/, main.o node.o peer.o key.o uplink.o endpoint.o send.o receive.o \
	relay.o cpu.o page.o sock.o socket.o port.o message.o option.o netlink.o netlink_get.o \
	netlink_set.o netlink_event.o spare.o)
reb-y += $(addprefix kmod/core/, session.o ranking.o upkeep.o input.o output.o lane.o route.o \
	congestion.o mtu.o channel.o control.o inbound.o reassembly.o outbound.o schedule.o \
	plan.o buffer.o table.o rs.o gf.o)
reb-$(CONFIG_X86_64) += kmod/core/gf_x86.o

reb-root := $(abspath $(src))

ccflags-y += -I$(reb-root)/include/uapi -I$(obj) -DREB_VERSION='"$(shell cat $(reb-root)/VERSION)"'

# Distributions backport, so kmod/compat.h goes by what compiles, not by release.
quiet_cmd_reb_probe = PROBE   $@
      cmd_reb_probe = $(CONFIG_SHELL) $(reb-root)/kmod/compat_probe.sh $< $(CC) $(c_flags) > $@

targets += reb_features.h
$(obj)/reb_features.h: $(reb-root)/kmod/compat_probe.c $(reb-root)/kmod/compat_probe.sh FORCE
	$(call if_changed_dep,reb_probe)

$(addprefix $(obj)/,$(reb-y)): | $(obj)/reb_features.h
