# SPDX-License-Identifier: GPL-2.0

$(O)/bin/rebcat: private LIBS := -lmnl
$(eval $(call program,rebcat,$(BINDIR),$(LIBREB) $(COMMON)))
