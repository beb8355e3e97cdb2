#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Prints the man page made from a Markdown file, which starts at "# NAME".
#
#   man.sh NAME.SECTION.md VERSION
set -euo pipefail

page=$(basename "$1" .md)
name=${page%.*}

# lowdown takes the underscores in CAP_NET_ADMIN for emphasis, unless they are in code.
escape_underscores() {
	awk -F '`' -v OFS='`' '
		/^```/ { fenced = !fenced; print; next }
		fenced || /^(    |\t)/ { print; next }
		!NF { in_code = 0 }
		{
			for (i = 1; i <= NF; i++) {
				if (i > 1)
					in_code = !in_code
				if (!in_code)
					gsub(/\\?_/, "\\_", $i)
			}
			print
		}'
}

# Tables need tbl. Links to other Markdown files keep only their text. Options
# and paths are never hyphenated.
echo "'\\\" t"
sed -E -n -e 's/\[([^]]*)\]\([^):]*\)/\1/g' -e '/^# NAME$/,$p' "$1" | escape_underscores |
	lowdown -s -Tman --out-no-smarty --parse-no-autolink --parse-no-metadata \
		-M title="${name^^}" -M section="${page##*.}" -M source="REB $2" \
		-M date="$(date -u +%F -d "@${SOURCE_DATE_EPOCH:-$(stat -c %Y "$1")}")" |
	sed '/^\.TH /a .nh\n.ad l'
