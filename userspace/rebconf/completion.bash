# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# Verbs and options come from rebconf's own help, and nodes from the module.

_rebconf() {
	local rebconf=$1 word=$2 operands=() words='' i

	case $3 in
	--config | --key-file)
		compopt -o filenames 2> /dev/null
		mapfile -t COMPREPLY < <(compgen "$([ "$3" = --config ] && echo -d || echo -f)" -- "$word")
		return ;;
	-c | --count | -i | --interval | -t | --timeout | --port)
		return ;;
	esac
	for ((i = 1; i < COMP_CWORD; i++)); do
		case ${COMP_WORDS[i]} in
		-[cit] | --config | --count | --interval | --key-file | --node | --port | --timeout)
			i=$((i + 1)) ;;
		-*) ;;
		*) operands+=("${COMP_WORDS[i]}") ;;
		esac
	done

	if [[ $word == -* ]]; then
		words="--help $("$rebconf" help "${operands[@]:0:1}" 2> /dev/null |
			sed -nE 's/^  (-., |    )(--[a-z-]+).*/\2/p')"
	else
		case $3:${operands[0]-}:${#operands[@]} in
		*::0 | *:help:1)
			words="help $("$rebconf" --help | sed -nE 's/^  ([a-z]+) .*/\1/p')" ;;
		*:peer:1)
			words='add set remove' ;;
		*:uplink:1)
			words='add remove backup primary' ;;
		--node:* | *:routes:1 | *:stats:1 | *:top:1 | *:monitor:1 | *:ping:1 | *:channels:1 | \
		*:pubkey:1 | *:doctor:* | *:genkeys:* | *:peer:2 | *:uplink:2)
			words=$("$rebconf" nodes --names 2> /dev/null) ;;
		esac
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -F _rebconf rebconf
