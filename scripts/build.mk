# SPDX-License-Identifier: GPL-2.0

.PHONY: deps lint lint-files lint-warnings lint-sparse

deps:
	@scripts/deps.sh

lint: lint-files lint-warnings lint-sparse

lint-files:
	scripts/lint.sh

# In a folder of their own, where no object can have been built with a warning.
lint-warnings:
	$(MAKE) O=$(O)/lint WERROR=1 test-programs

lint-sparse:
	$(MAKE) O=$(O)/lint guest-module \
		KBUILD_ARGS='W=1 KCFLAGS=-Werror C=2 CHECK=$(CURDIR)/scripts/sparse.sh'
