# SPDX-License-Identifier: GPL-2.0
#
# Today's code against each release in selftests/compat/releases.

RELEASES := $(shell awk '/^[0-9]/ { print $$1 }' selftests/compat/releases)
COMPAT_PASSES = $(foreach release,$(RELEASES),'release-$(release)=REB_RELEASE=$(release) \
	$(GUEST) --kernel $(KERNEL) --timeout $(PASS_TIMEOUT) selftests/compat/run.sh $(SUITE)')

$(O)/compat/use_twin.so: selftests/compat/twin/use_twin.c selftests/compat/twin/twin.h
	@mkdir -p $(@D)
	$(CC) $(REB_CPPFLAGS) $(WARNINGS) $(CFLAGS) -fPIC -shared -o $@ $< -lmnl

.PHONY: releases test-compat
releases: $(RELEASES:%=release-%) $(O)/compat/use_twin.so
release-%:
	+@selftests/compat/build.sh $* $(KERNEL)

test-compat: releases guest-programs guest-module
	@selftests/all.sh $(COMPAT_PASSES)
