# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash

_rebcat() {
	local word=$2 words

	case $3 in
	-d | --deadline | -t | --timeout | -l | --listen) return ;;
	esac
	if [[ $word == -* ]]; then
		words=$("$1" --help | grep -oE -- '--[a-z]+' | sort -u)
	else
		words=$(PATH=$PATH:/usr/sbin:/usr/local/sbin rebconf nodes --names 2> /dev/null)
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -F _rebcat rebcat
