# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
#
# The ways in which logs are rotated. rotate_NAME ROUND does it once, in a folder
# of its own. The log is app.log unless LOG_OF says otherwise, and begin_NAME, if
# there is one, prepares the folder.

declare -A LOG_OF=([zeek]=current/conn.log [zeekctl]=logs/current/conn.log [svlogd]=current
	[docker]=1f-json.log [kubernetes]=containers/pod.log [linked_folder]=now/app.log
	[replaced_folder]=logs/app.log [archive_option]=logs/app.log)

log_of() { echo "${LOG_OF[$1]:-app.log}"; }

# with_logrotate ROUND DIRECTIVE...
with_logrotate() {
	printf '%s\n' "$PWD/app.log {" 'rotate 9' "${@:2}" '}' > conf
	logrotate --force --state state conf
}

rotate_create() { with_logrotate "$1" create; }
rotate_nocreate() { with_logrotate "$1" nocreate; }
rotate_copy() { with_logrotate "$1" copy; }
rotate_copy_compress() { with_logrotate "$1" copy compress; }
rotate_copytruncate() { with_logrotate "$1" copytruncate; }
rotate_copytruncate_compress() { with_logrotate "$1" copytruncate compress; }
rotate_compress() { with_logrotate "$1" create compress; }
rotate_delaycompress() { with_logrotate "$1" create compress delaycompress; }
rotate_dateext() { with_logrotate "$1" create dateext "dateformat -%Y%m%d-$1" compress; }
rotate_day_first() { with_logrotate "$1" create dateext "dateformat .0$1-%m-%Y"; }
rotate_extension() { with_logrotate "$1" create 'extension .log' compress delaycompress; }
rotate_olddir() { with_logrotate "$1" create 'olddir attic' createolddir compress; }
rotate_olddir_copytruncate() { with_logrotate "$1" copytruncate 'olddir attic' createolddir; }

# with_packer ROUND PROGRAM ENDING
with_packer() {
	with_logrotate "$1" create compress "compresscmd $(command -v "$2")" "compressext $3"
}

rotate_zstd() { with_packer "$1" zstd .zst; }
rotate_xz() { with_packer "$1" xz .xz; }
rotate_bzip2() { with_packer "$1" bzip2 .bz2; }

# pack FROM TO: as programs do it, so that the archive has a time of its own.
pack() {
	gzip < "$1" > "$2"
	rm "$1"
}

begin_zeek() { mkdir current; }
rotate_zeek() { mv current/conn.log "current/conn.2031-01-02-0$1-00-00.log"; }

begin_zeekctl() {
	mkdir -p logs spool/zeek
	ln -s ../spool/zeek logs/current
}

# Across midnight.
rotate_zeekctl() {
	local day=2031-01-0$((2 + ($1 + 21) / 24)) hour
	printf -v hour %02d $((($1 + 21) % 24))
	mkdir -p "logs/$day"
	mv spool/zeek/conn.log "spool/zeek/conn.$day-$hour-00-00.log"
	pack "spool/zeek/conn.$day-$hour-00-00.log" "logs/$day/conn.$hour:00:00-$hour:59:59.log.gz"
}

rotate_log4j_counting_up() { mv app.log "app-$(($1 + 7)).log"; }

rotate_log4j_by_month() {
	mkdir -p 2031-01
	mv app.log "2031-01/app-2031-01-02-$(($1 + 7)).log"
	pack "2031-01/app-2031-01-02-$(($1 + 7)).log"{,.gz}
}

rotate_python() { mv app.log "app.log.2031-01-02_0$1"; }

rotate_lumberjack() {
	mv app.log "app-2031-01-02T0$1-00-00.000.log"
	pack "app-2031-01-02T0$1-00-00.000.log"{,.gz}
}

rotate_docker() {
	local n
	for ((n = $1; n > 1; n--)); do
		mv "1f-json.log.$((n - 1)).gz" "1f-json.log.$n.gz"
	done
	mv 1f-json.log 1f-json.log.1
	pack 1f-json.log.1{,.gz}
}

rotate_svlogd() { mv current "@4000000072bd0c0$(printf %x $(($1 + 8)))00000000.s"; }

begin_symlink() { rotate_symlink 0; }
rotate_symlink() { ln -sfn "web.2031010$(($1 + 1))" app.log; }

begin_cronolog() { rotate_cronolog 0; }
rotate_cronolog() {
	mkdir -p "by/2031/0$(($1 + 1))/01"
	ln -sfn "by/2031/0$(($1 + 1))/01/web.log" app.log
}

begin_hard_link() { rotate_hard_link 0; }
rotate_hard_link() {
	: > "web.$((1925000000 + $1))"
	ln -f "web.$((1925000000 + $1))" app.log
}

begin_kubernetes() {
	mkdir containers pods
	ln -s ../pods/0.log containers/pod.log
}

rotate_kubernetes() {
	local older=pods/0.log.20310102-0$(($1 - 1))0000
	[ ! -e "$older" ] || pack "$older" "$older.gz"
	mv pods/0.log "pods/0.log.20310102-0${1}0000"
}

begin_linked_folder() { rotate_linked_folder 0; }
rotate_linked_folder() {
	mkdir "run$1"
	ln -sfn "run$1" now
}

begin_replaced_folder() { mkdir logs; }
rotate_replaced_folder() {
	mv logs "logs.$1"
	mkdir logs
}

begin_archive_option() { mkdir logs; }
rotate_archive_option() {
	mkdir -p "vault/2031/0$1"
	pack logs/app.log "vault/2031/0$1/app.log.gz"
}

rotate_rsync() {
	cp app.log source
	rsync --ignore-times source app.log
}

rotate_sed() { sed -i s/nothing/nothing/ app.log; }

rotate_editor() {
	mv app.log app.log~
	cp app.log~ app.log
}

rotate_rewrite() {
	cp app.log source
	cat source > app.log
}

# The caller sets WAYS and COUNT, the number in each generation.

write_to() { tee -a "$1.wanted" >> "$2"; }

# write_round ROUND: each new file starts with the same header, longer than a print's sample.
write_round() {
	local way log
	for way in "${WAYS[@]}"; do
		log=$way/$(log_of "$way")
		[ -s "$log" ] || printf '%s #header %0600d\n' "$way" 0 | write_to "$way" "$log"
		events "${1}000001" $(($1 * 1000000 + COUNT)) "$way" | write_to "$way" "$log"
	done
}

rotate_all() {
	local way
	for way in "${WAYS[@]}"; do
		(cd "$way" && "rotate_$way" "$1")
	done
}

# Makes the folders, and sets INPUTS.
begin_all() {
	local way
	INPUTS=()
	for way in "${WAYS[@]}"; do
		mkdir "$way"
		! declare -F "begin_$way" > /dev/null || (cd "$way" && "begin_$way")
		INPUTS+=(--listen "file:$way/$(log_of "$way")")
		[ "$way" != archive_option ] || INPUTS[-1]+=,archive=$way/vault
	done
}

all_arrived() { has_lines out "$(cat ./*.wanted | wc -l)"; }

expect_all() {
	local way wrong=()
	(wait_for 30 all_arrived) || true
	for way in "${WAYS[@]}"; do
		grep -a "^$way " out | cmp - "$way.wanted" || wrong+=("$way")
	done
	expect_eq "${wrong[*]}" '' 'ways that went wrong'
}
