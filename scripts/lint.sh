#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Checks some files, or every file that git tracks, with the tools that work on
# one file at a time. "make lint" adds the compilers' warnings and sparse.
#
#   lint.sh [FILE]...
set -u -o pipefail

cd "$(dirname "$(readlink -f "$0")")/.." || exit
LINES_MAX=700
kernel=$(selftests/guest/kernels.sh source) || exit

if [ $# -gt 0 ]; then
	files=("$@")
else
	mapfile -t files < <(git ls-files)
fi

# matching REGEX [EXCEPT]
matching() { printf '%s\n' "${files[@]}" | grep -E "$1" | grep -vE "${2:-^$}"; }

# each COMMAND...: on the files named on standard input, in parallel.
each() { xargs -r -P "$(nproc)" -n "${BATCH:-1}" "$@"; }

scripts() { matching '\.(sh|bash)$|^\.ci/run$|^debian/.*(inst|rm)$' /corpus/; }

check_spdx() {
	local file status=0
	while read -r file; do
		head -n 3 "$file" | grep -q SPDX-License-Identifier: && continue
		echo "$file: no SPDX line"
		status=1
	done < <(matching . '^(LICENSES|debian)/|/(corpus|data)/|^(VERSION|\.gitignore)$|\.(json|svg)$')
	return $status
}

check_length() {
	local file status=0
	while read -r file; do
		[ "$(wc -l < "$file")" -gt $LINES_MAX ] || continue
		echo "$file: over $LINES_MAX lines"
		status=1
	done < <(matching '\.(c|h|sh|lua|py)$')
	return $status
}

checkpatch() {
	each perl "$kernel/scripts/checkpatch.pl" --no-tree --file --terse --quiet --no-summary \
		--show-types --color=never "$@"
}

# COMPLEX_MACRO cannot tell a list of X-macros from an expression.
check_kernel_style() {
	checkpatch --ignore COMPLEX_MACRO < <(matching '^(kmod|include)/.*\.[ch]$')
}

# Less the advice to use what only the kernel has.
checkpatch_userspace() {
	local ignored=PREFER_DEFINED_ATTRIBUTE_MACRO,PREFER_PACKED,PREFER_ALIGNED,PREFER_PRINTF
	ignored+=,STRCPY,STRNCPY,STRLCPY,SSCANF_TO_KSTRTO,NAKED_SSCANF,VOLATILE,ARRAY_SIZE
	ignored+=,PREFER_KERNEL_TYPES,PREFER_FALLTHROUGH,ENOSYS,CONSIDER_KSTRTO,MINMAX
	ignored+=,AVOID_EXTERNS,COMPLEX_MACRO,SPLIT_STRING
	checkpatch --ignore $ignored "$@"
}

check_userspace_style() {
	checkpatch_userspace < <(matching '\.[ch]$' '^(kmod|include|selftests)/')
}

# Tests have macros that define fixtures. The shims copy the kernel's own interfaces.
check_test_style() {
	checkpatch_userspace --ignore MULTISTATEMENT_MACRO_USE_DO_WHILE \
		< <(matching '^selftests/.*\.[ch]$' /shim/)
}

check_shell() {
	BATCH=8 each shellcheck --format=gcc < <(scripts)
}

check_clang_tidy() {
	local flags
	read -ra flags < <(pkg-config --cflags libnl-route-3.0)
	flags+=(-std=gnu11 -D_GNU_SOURCE '-DREB_VERSION="0"')
	flags+=(-Iinclude/uapi -Iuserspace -Iuserspace/libreb/include)
	matching '^userspace/.*\.c$' |
		xargs -r -P "$(nproc)" -I{} clang-tidy --quiet {} -- "${flags[@]}" 2>&1 |
		sed '/ generated\.$/d'
	return "${PIPESTATUS[1]}"
}

failed=()
for check in ${CHECKS:-spdx length kernel_style userspace_style test_style shell clang_tidy}; do
	"check_$check" || failed+=("$check")
done
if [ ${#failed[@]} -gt 0 ]; then
	echo "lint: failed: ${failed[*]}" >&2
	exit 1
fi
