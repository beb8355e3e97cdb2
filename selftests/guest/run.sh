#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Runs a command as root in a QEMU guest that sees the host's files and has no
# network device. Only what it writes under $O/results reaches the host.
set -euo pipefail

here=$(dirname "$(readlink -f "$0")")
top=$(readlink -f "$here/../..")
O=$(readlink -m "${O:-$top/build}")

say() { echo "guest: $*" >&2; }
die() { say "$*"; exit 1; }

usage() {
	cat <<-END
	usage: run.sh [OPTION]... [COMMAND [ARGUMENT]...]

	Without a command, starts a shell. Exits with the command's status, or with 1 if
	the kernel warns, the module does not unload or the time runs out.

	  --kernel NAME            6.12 (the default), 6.1, newest, newest-rt or debug
	  --smp                    two CPUs in real time, instead of one CPU whose clock
	                           counts instructions and skips idle time
	  --no-module              do not load reb.ko
	  --timeout SECONDS        in the host's time (900; none for a shell)
	  --memory SIZE            (2G)
	  --append WORDS           more for the kernel's command line
	  --qemu ARGUMENT          one more for QEMU
	END
}

kernel=6.12 smp='' module=yes timeout='' memory=2G append='' more=()
while [ $# -gt 0 ]; do
	case $1 in
	--kernel)	kernel=${2?}; shift ;;
	--smp)		smp=yes ;;
	--no-module)	module= ;;
	--timeout)	timeout=${2?}; shift ;;
	--memory)	memory=${2?}; shift ;;
	--append)	append+=" ${2?}"; shift ;;
	--qemu)		more+=("${2?}"); shift ;;
	-h | --help)	usage; exit ;;
	--)		shift; break ;;
	-*)		usage >&2; exit 2 ;;
	*)		break ;;
	esac
	shift
done

for tool in qemu-system-x86_64 busybox cpio; do
	command -v $tool > /dev/null || die "$tool is missing: run 'make deps'"
done
kernel_dir=$("$here/kernels.sh" "$kernel")
release=$(< "$kernel_dir/release")
if [ "$module" ]; then
	module=$O/kmod/$release/reb.ko
	[ -e "$module" ] || die "$module is missing: run 'make guest-module KERNEL=$kernel'"
fi

mkdir -p "$O/results"
run=$(mktemp -d "$O/results/guest.XXXXXX")
trap 'rm -rf "$run"' EXIT

# The programs that tests run all the time, their libraries, and the links to them.
busy_files() {
	local programs=("$O"/bin/* "$O"/selftests/bin/{inspect,traffic})
	mapfile -t -O ${#programs[@]} programs < <(PATH+=:/usr/sbin type -P \
		bash ip tc nft sleep grep sed awk cat rm mkdir nsenter jq)
	printf '%s\n' /bin /sbin /lib /lib64 /etc/ld.so.cache /etc/alternatives/awk "${programs[@]}"
	ldd "${programs[@]}" 2> /dev/null | awk '/0x/ && $(NF - 1) ~ /^\// { print $(NF - 1) }' || :
}

# What init.sh reads: the command, and its environment.
write_job() {
	local name
	printf '%s=%q\n' module "$module" directory "$PWD"
	printf 'export %s=%q\n' O "$O" HOME "$HOME" TERM "${TERM:-dumb}"
	for name in "${!REB_@}"; do
		printf 'export %s=%q\n' "$name" "${!name}"
	done
	printf 'export REB_GUEST=%q\n' "$clock"
	if [ "$clock" = icount ] || [ "$kernel" = debug ]; then
		busy_files | sort -u | xargs -d '\n' printf 'busy+=(%q)\n'
	fi
	printf 'job=(%s)\n' "${*@Q}"
}

write_initramfs() {
	local root=$run/initramfs path count=10
	mkdir -p "$root"/{bin,modules,host,scratch,root}
	cp "$(command -v busybox)" "$root/bin/"
	cp "$here/initramfs.sh" "$root/init"
	printf '%s=%q\n' results "$O/results" run "$run" init "$here/init.sh" \
		modules "$kernel_dir/lib/modules" > "$root/paths"
	while read -r path; do
		case $path in
		*.xz)	xz -dc "$path" ;;
		*)	cat "$path" ;;
		esac > "$root/modules/$((count++)).ko"
	done < <(/sbin/modprobe -C /dev/null -d "$kernel_dir" -S "$release" -a --show-depends \
			virtio_pci 9pnet_virtio 9p overlay |
		 awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
	(cd "$root" && find . | cpio --quiet -o -H newc)
}

# share TAG FOLDER OPTIONS
share() {
	qemu+=(-virtfs "local,mount_tag=$1,path=${2//,/,,},security_model=none,multidevs=remap$3")
}

qemu=(qemu-system-x86_64 -nodefaults -no-user-config -display none -no-reboot -m "$memory"
      -kernel "$kernel_dir/vmlinuz" -initrd "$run/initrd" -serial "file:$run/console")
share host / ,readonly=on
share results "$O/results" ''

if [ $# -eq 0 ]; then
	smp=yes timeout=${timeout:-0} input=/dev/stdin
	qemu+=(-chardev "stdio,id=job,signal=off")
else
	input=/dev/null
	qemu+=(-chardev "stdio,id=job")
fi
qemu+=(-serial chardev:job)

# The debug kernel clears and poisons much memory. With these two features it would do so
# by string instructions on bytes, which QEMU runs one byte at a time.
cpu=max
[ "$kernel" != debug ] || cpu+=,-erms,-fsrm

if [ ! "$smp" ]; then
	# Without the periodic tick the clock leaps while the guest waits for a file.
	clock=icount append+=" nohz=off"
	qemu+=(-accel tcg -icount "shift=0,sleep=off" -rtc clock=vm -smp 1 -cpu "$cpu")
elif [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
	clock=smp
	qemu+=(-accel kvm -accel "tcg,thread=multi" -smp "2,sockets=2" -cpu "$cpu")
else
	clock=smp
	qemu+=(-accel "tcg,thread=multi" -smp "2,sockets=2" -cpu "$cpu")
fi
# Under all its checks, the debug kernel takes a minute to interpret ACPI's PCI tables.
[ "$kernel" != debug ] || append+=" pci=noacpi"
# At fixed addresses, QEMU translates a program once instead of each time it starts.
append+=" norandmaps no_timer_check cryptomgr.notests"
qemu+=(-append "console=ttyS0 loglevel=5 panic=-1 oops=panic$append")

write_job "$@" > "$run/job"
write_initramfs > "$run/initrd"
timeout --foreground -k 5 "${timeout:-900}" "${qemu[@]}" "${more[@]}" < "$input" ||
	say "QEMU failed, or ran out of time (status $?)"

warning='WARNING:|BUG:|Oops|Call Trace:|UBSAN:|Kernel panic|INFO: (task|rcu|trying)'
warning+='|unregister_netdevice: waiting|unreferenced object|^guest: '
if [ ! -s "$run/status" ] || grep -qE "$warning" "$run/console"; then
	log=$O/results/console-$kernel.log
	tr -d '\r' < "$run/console" > "$log"
	{ grep -E -m1 -B3 -A100 "$warning" "$log" || tail -n 40 "$log"; } >&2
	die "kernel $release warned or did not finish; its console is in $log"
fi
exit "$(< "$run/status")"
