# SPDX-License-Identifier: GPL-2.0

$(O)/bin/rebd: private LIBS := -lmnl -lsodium -levent -ljansson -lcap -lsystemd -lanl
$(eval $(call program,rebd,$(SBINDIR),$(COMMON)))
