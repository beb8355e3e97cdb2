# SPDX-License-Identifier: GPL-2.0
#
# Kbuild writes beside the sources, so each kernel gets its own tree of links
# to them: the module is $(O)/kmod/<release>/reb.ko.

KVER ?= $(shell uname -r)
KDIR ?= /lib/modules/$(KVER)/build
KRELEASE = $(shell sed -n 's/.*UTS_RELEASE "\(.*\)"/\1/p' $(KDIR)/include/generated/utsrelease.h)
MODULE_DIR = $(abspath $(O))/kmod/$(KRELEASE)

# Type information is a debugging aid, and no reason to need pahole.
WITHOUT_BTF = $(if $(shell command -v pahole),,CONFIG_DEBUG_INFO_BTF_MODULES=)

# Kbuild would take our O for its own. Even an empty one hides the folder that Debian's headers name.
module: MAKEOVERRIDES := $(filter-out O=%,$(MAKEOVERRIDES))
module:
	@test -e $(KDIR)/Makefile || { \
		echo "No kernel headers in $(KDIR). Install linux-headers-$(KVER)," \
		     "or name others with KVER= or KDIR=." >&2; exit 1; }
	@mkdir -p $(MODULE_DIR)
	@find $(MODULE_DIR) -xtype l -delete
	@cp -rsf $(addprefix $(CURDIR)/,Kbuild VERSION kmod include) $(MODULE_DIR)
	$(MAKE) -C $(KDIR) M=$(MODULE_DIR) $(WITHOUT_BTF) $(KBUILD_ARGS) modules
