#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Prints a header that defines REB_HAVE_NAME for each feature of compat_probe.c that
# the kernel has. If a probe compiles in neither form, something else is wrong, and
# a guess would only hide it.
#
#   compat_probe.sh SOURCE COMPILER [FLAG]...
set -eu

source=$1
shift
features=$(sed -n 's/^#ifdef PROBE_//p' "$source")

for feature in $features; do
	if with=$("$@" -w -fsyntax-only -DPROBE_"$feature" -DPRESENT "$source" 2>&1); then
		echo "#define REB_HAVE_$feature"
	elif without=$("$@" -w -fsyntax-only -DPROBE_"$feature" "$source" 2>&1); then
		echo "#undef REB_HAVE_$feature"
	else
		printf '%s\n' "$with" "$without" \
			"$source: cannot tell whether this kernel has $feature" >&2
		exit 1
	fi
done
