# SPDX-License-Identifier: GPL-2.0

.PHONY: demo
demo:
	@test -z "$$FILE" || { test -f "$$FILE" && test -r "$$FILE" && test -s "$$FILE"; } || \
		{ echo "demo: $$FILE is not a readable file with lines in it" >&2; exit 1; }
	@scripts/deps.sh build guest
	@echo "demo: building the module and the programs in $(O)"
	@$(MAKE) -s -j$$(nproc) programs inspect stamp_lines guest-module
	@echo "demo: booting a guest; nothing is loaded on this host"
	@$(GUEST) --kernel $(KERNEL) --timeout 0 selftests/demo/demo.sh $${FILE:+"$$FILE"}
