#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# sparse for Kbuild's CHECK. Fails on what it finds in our files, and keeps quiet
# about the kernel's own headers, which are newer than Debian 12's sparse.

! sparse "$@" 2>&1 | grep -E '^[^ ]*/(kmod/[^ ]*|reb[a-z_]*\.h):[0-9]+:[0-9]+: (warning|error)' >&2
