#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# What rebconf and rebcat do without the module: files, help and completion.
# shellcheck source=selftests/lib/ktap.sh
. "$(dirname "$0")/../lib/ktap.sh"

# conf VERB [ARGUMENT]...: on the folder "c".
conf() { rebconf --config c "$@"; }

# key_of NODE PEER
key_of() { awk -v peer="$2" '$1 == peer { print $2 }' "c/keys_$1.cfg"; }

# refused STATUS PATTERN COMMAND...: it says why, and leaves the files alone.
refused() {
	local before
	before=$(cat c/* 2> /dev/null | cksum || :)
	expect_status "$1" "${@:3}" 2> said.log
	expect_match "$(< said.log)" "$2" "error of '${*:3}'"
	expect_eq "$(cat c/* 2> /dev/null | cksum || :)" "$before" "files after '${*:3}'"
}

three_nodes() { conf init eng1=192.0.2.1 sen1=192.0.2.2,192.0.2.3 sen2=192.0.2.4; }

test_genkeys_gives_each_pair_its_own_key_in_private_files() {
	umask 000
	conf genkeys eng1 SEN1 sen2 sen2
	expect_eq "$(stat -c %a c/keys_{eng1,sen1,sen2}.cfg | sort -u)" 600 "modes"
	expect_match "$(key_of eng1 sen1)" '^[0-9a-f]{64}$'
	expect_eq "$(key_of eng1 sen1)" "$(key_of sen1 eng1)"
	expect_eq "$(cut -d ' ' -f 2 c/keys_* | sort | uniq -c | awk '{ printf $1 }')" 222 "uses"
	rebconf genkeys --config other/folder eng1 sen1
	expect_status 1 grep -q "$(key_of eng1 sen1)" other/folder/keys_eng1.cfg
}

test_genkeys_adds_a_node_and_keeps_what_exists() {
	conf genkeys eng1 sen1
	printf '# no line end' >> c/keys_eng1.cfg
	cp c/keys_eng1.cfg before
	conf genkeys sen2
	cmp -n "$(stat -c %s before)" before c/keys_eng1.cfg
	expect_eq "$(key_of eng1 sen2)" "$(key_of sen2 eng1 | grep .)"
	expect_eq "$(key_of sen1 sen2)" "$(key_of sen2 sen1 | grep .)"

	cat c/* > before
	conf genkeys eng1 sen1 sen2
	cat c/* | cmp - before

	conf genkeys --only eng1 sen3
	expect_eq "$(cut -d ' ' -f 1 c/keys_sen3.cfg)" eng1 "peers of sen3"
}

test_genkeys_restores_a_lost_file_and_replaces_keys_only_when_told() {
	local old
	conf genkeys eng1 sen1 sen2
	old=$(key_of sen1 eng1)
	rm c/keys_sen1.cfg
	conf genkeys sen1
	expect_eq "$(key_of sen1 eng1)" "$old"

	sed -i "s/$old/$(printf '%064d' 1)/" c/keys_sen1.cfg
	refused 1 'keys_sen1.cfg:[12]: the key for eng1 differs' conf genkeys eng1 sen1
	cp c/keys_sen2.cfg before
	conf genkeys --replace --only eng1 sen1
	expect_eq "$(key_of sen1 eng1)" "$(key_of eng1 sen1 | grep -v "$old")"
	cmp before c/keys_sen2.cfg
	refused 2 'bad node "sen0"' conf genkeys sen3 sen0
}

test_genkeys_run_at_once_lose_no_key() {
	local n
	for n in {1..8}; do
		conf genkeys "sen$n" &
	done
	wait
	expect_eq "$(cut -d ' ' -f 2 c/keys_* | sort | uniq -c | grep -c ' 2 ')" 28 "pairs"
}

test_public_keys_go_on_their_lines_and_mix_with_pairwise_ones() {
	mkdir c
	printf '%s\n' 'eng1 a:1  # the core' 'sen1 b:1 name=paris' 'sen2 c:1' 'sen3 d:1' > c/nodes.cfg
	conf genkeys --public eng1 paris sen3
	conf genkeys --only eng1 sen2 sen3
	expect_eq "$(head -1 c/nodes.cfg)" "eng1 a:1 key=$(conf pubkey eng1)  # the core"
	expect_eq "$(conf check --node eng1 --json | jq -c '[.nodes[].key]')" \
		'[null,"public","pairwise","both"]'

	sed -i "1s/key=[0-9a-f]*/key=$(printf '%064d' 9)/" c/nodes.cfg
	refused 1 'keys_eng1.cfg:1: the private key does not belong' conf check --node eng1
	expect_match "$(conf pubkey eng1)" '^[0-9a-f]{64}$'
	conf genkeys --public --replace eng1
	conf check --node eng1

	rm c/keys_sen1.cfg
	refused 1 'its private key is not here' conf genkeys --public paris
}

test_init_writes_files_that_check_accepts_and_replaces_none() {
	mkdir c
	echo '# a sample' > c/nodes.cfg
	conf init --port 9 eng1=a.example,2001:db8::1,backup,relay-backup paris=0.0.0.0:8 \
		sen1=192.0.2.1,no-relay
	diff - c/nodes.cfg <<- END
		# a sample
		eng1 a.example:9 [2001:db8::1]:9 backup relay-backup
		sen2 0.0.0.0:8 name=paris
		sen1 192.0.2.1:9 no-relay
	END
	conf check --node paris
	refused 1 'lists nodes already' conf init eng2=b
	rm -r c
	refused 2 'expected NODE=ADDRESS' conf init eng1
	refused 2 'not an IPv4 address' conf init eng1=a sen1=192.0.2.300
	refused 1 'duplicate address' conf init eng1=a sen1=a
	conf init --public eng1=a sen1=b
	expect_match "$(conf check --node sen1)" '# key: public'
}

test_check_prints_the_same_for_files_saved_on_windows() {
	local file
	three_nodes
	conf check --node sen1 > clean
	grep -qx 'sen1 192.0.2.2:7000 192.0.2.3:7000  # this node' clean
	for file in c/*; do
		sed 's/$/\r/; s/ /\t/' "$file" | tr '[:lower:]' '[:upper:]' | iconv -t UTF-16 > saved
		cat saved > "$file"
	done
	conf check --node sen1 | cmp - clean
	conf genkeys sen3
	conf check --node sen1 | cmp - clean
}

test_check_gives_file_line_and_cause() {
	three_nodes
	refused 1 '^c/nodes.cfg: there is no node "sen9"' conf check --node sen9
	echo 'sen3 192.0.2.5:7000' >> c/nodes.cfg
	refused 1 '^c/nodes.cfg:5: missing key for sen3' conf check --node sen1
	refused 1 '^c/keys_sen3.cfg: no such file' conf check --node sen3
	chmod 640 c/keys_sen1.cfg
	refused 1 '^c/keys_sen1.cfg: others have access' conf check --node sen1
	echo 'sen4 192.0.2.6:70000' >> c/nodes.cfg
	refused 1 '^c/nodes.cfg:6: .*port' conf check
	expect_match "$(conf check --json | jq -r '"\(.ok) \(.errors[0])"' || :)" '^false c/nodes.cfg:6'
	truncate -s 65M c/nodes.cfg
	refused 1 'larger than the limit' conf check
	rm c/nodes.cfg
	mkfifo c/nodes.cfg
	expect_status 1 conf check
}

test_edits_keep_comments_modes_links_and_the_places_of_uplinks() {
	three_nodes
	sed -i '/^sen1/s/$/\t# roof/' c/nodes.cfg
	mv c/nodes.cfg shared.cfg
	chmod 664 shared.cfg
	ln -s ../shared.cfg c/nodes.cfg

	conf uplink add sen1 lte.example backup
	conf uplink remove sen1 192.0.2.2
	conf uplink backup sen1 192.0.2.3:7000
	conf uplink primary sen1 LTE.example
	grep -qx $'sen1 - 192.0.2.3:7000 backup lte.example:7000\t# roof' shared.cfg
	conf uplink add sen1 ::1
	conf peer remove sen2
	conf peer set eng1 192.0.2.9 name=core
	printf '%064d\r\n' 7 | conf peer add sen3 192.0.2.7:1 --node core --key-file -
	tail -n +2 shared.cfg | diff - <(printf '%s\n' 'eng1 192.0.2.9:7000 name=core' \
		$'sen1 [::1]:7000 192.0.2.3:7000 backup lte.example:7000\t# roof' 'sen3 192.0.2.7:1')
	expect_eq "$(key_of eng1 sen3)" "$(printf '%064d' 7)"
	expect_eq "$(stat -c %a shared.cfg c/keys_eng1.cfg | xargs)" "664 600" "modes"
}

test_a_host_name_that_starts_like_a_key_gets_the_default_port() {
	local host
	host=$(printf 'a%031d-1.elb.example.net' 1)
	conf init "eng1=$host"
	expect_eq "$(conf check)" "eng1 $host:7000"
}

test_a_name_that_a_key_file_uses_is_not_taken_away() {
	conf init eng1=192.0.2.1 paris=192.0.2.2
	sed -i 's/^sen1/paris/' c/keys_eng1.cfg
	refused 1 '^c/keys_eng1.cfg:1: .*write sen1' conf peer remove paris
	refused 1 '^c/keys_eng1.cfg:1: .*write sen1' conf peer set paris 192.0.2.2 name=lyon
	conf peer set paris 192.0.2.3 name=paris
	key_of sen1 eng1 | conf peer set paris 192.0.2.3 name=lyon --node eng1 --key-file -
	conf peer remove lyon
	conf check --node eng1
}

test_a_bad_edit_changes_nothing() {
	three_nodes
	echo abcd > short
	refused 1 'sen1 is in .* already' conf peer add sen1 192.0.2.9
	refused 1 'duplicate address 192.0.2.1:7000' conf peer add sen3 192.0.2.1
	refused 2 'port must be' conf peer add sen3 192.0.2.9:0
	refused 2 'has no address' conf peer add sen3
	refused 2 'line end' conf peer add sen3 $'a:1\nsen4 b:1'
	refused 1 'expected 64 hexadecimal' conf peer add sen3 a --node sen1 --key-file short
	refused 1 'there is no node "lyon"' conf peer remove lyon
	refused 1 'only uplink' conf uplink remove eng1 192.0.2.1
	refused 1 'has no uplink' conf uplink backup eng1 192.0.2.1:7001
	conf peer set sen2 a:{1..8}
	refused 1 'limit' conf uplink add sen2 b
	refused 1 'give the port too' conf uplink remove sen2 a
}

test_every_verb_has_help_with_examples_and_a_place_in_the_manual() {
	local verb word verbs
	verbs=$(rebconf --help | sed -nE 's/^  ([a-z]+) .*/\1/p')
	expect_ge "$(wc -w <<< "$verbs")" 16 "verbs"
	for verb in $verbs; do
		rebconf "$verb" --help > help
		expect_match "$(< help)" "Examples:.*rebconf $verb"
		expect_le "$(tail -n +2 help | wc -L)" 80 "width of the help of $verb"
		for word in "## $verb" $(grep -oE -- '--[a-z-]+' help); do
			grep -qe "$word" "$REB_TOP/docs/man/rebconf.8.md" || fail "rebconf(8) lacks $word"
		done
	done
}

test_bad_usage_exits_with_2() {
	refused 2 'unknown verb' rebconf stauts
	refused 2 'status does not take --public' rebconf status --public
	refused 2 'usage: rebconf ping' rebconf ping
	refused 2 'needs a unit' rebconf ping -i 5 eng1
	refused 2 'expected NODE PORT' rebcat eng1
	refused 2 'port must be' rebcat -l 65536
	refused 2 'needs a unit' rebcat --deadline 50 eng1 5000
	refused 2 'the most is' rebcat --deadline 2h eng1 5000
}

# completions WORD...: of the last one.
completions() {
	local COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()
	# shellcheck disable=SC1090 # one of the two
	. "$REB_TOP/userspace/$1/completion.bash"
	"_$1" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	echo "${COMPREPLY[*]}"
}

test_bash_completes_verbs_options_and_folders() {
	mkdir folder
	expect_eq "$(completions rebconf sta)" "status stats"
	expect_eq "$(completions rebconf --config x uplink p)" primary
	expect_eq "$(completions rebconf ping --i)" --interval
	expect_eq "$(completions rebconf status --i)" ""
	expect_eq "$(completions rebconf check --config f)" folder
	expect_eq "$(completions rebcat --d)" --deadline
}

run_tests "$@"
