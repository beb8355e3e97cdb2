// SPDX-License-Identifier: GPL-2.0
/* rebconf channels */
#include <dirent.h>
#include <fcntl.h>
#include <libreb.h>
#include <string.h>
#include <unistd.h>

#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

struct entry {
	struct rebnl_channel channel;
	unsigned int pid;	/* 0 if unknown */
	char program[16];
};

struct listing {
	uint32_t only;		/* a peer, or 0 */
	struct entry *entries;
	size_t count;
	size_t capacity;
};

static int collect(const struct rebnl_channel *channel, void *arg)
{
	struct listing *listing = arg;

	if (listing->only && channel->peer != listing->only)
		return 0;
	if (listing->count == listing->capacity) {
		listing->capacity *= 2;
		listing->entries = must(reallocarray(listing->entries, listing->capacity,
						     sizeof(struct entry)));
	}
	listing->entries[listing->count++] = (struct entry){ .channel = *channel };
	return 0;
}

static int compare_inodes(const void *a, const void *b)
{
	uint64_t left = ((const struct entry *)a)->channel.inode;
	uint64_t right = ((const struct entry *)b)->channel.inode;

	return (left > right) - (left < right);
}

static uint64_t place_in_list(const struct entry *entry)
{
	const struct rebnl_channel *channel = &entry->channel;

	return (uint64_t)channel->peer << 32 | (uint64_t)channel->port << 16 | channel->peer_port;
}

static int compare_places(const void *a, const void *b)
{
	return (place_in_list(a) > place_in_list(b)) - (place_in_list(a) < place_in_list(b));
}

static void name_owner(struct entry *entry, unsigned int pid)
{
	char path[32];
	FILE *file;

	entry->pid = pid;
	snprintf(path, sizeof(path), "/proc/%u/comm", pid);
	file = fopen(path, "re");
	if (!file)
		return;
	/* A process picks its own name, which must not steer the terminal. */
	if (fscanf(file, "%15[ -~]", entry->program) != 1)
		entry->program[0] = '\0';
	fclose(file);
}

static void search_process(struct listing *listing, unsigned int pid)
{
	struct dirent *file;
	char path[32];
	DIR *files;

	snprintf(path, sizeof(path), "/proc/%u/fd", pid);
	files = opendir(path);
	if (!files)
		return;
	while ((file = readdir(files))) {
		struct entry wanted, *entry;
		char target[64] = "";

		if (readlinkat(dirfd(files), file->d_name, target, sizeof(target) - 1) < 0 ||
		    strncmp(target, "socket:[", 8))
			continue;
		wanted.channel.inode = strtoull(target + 8, NULL, 10);
		entry = bsearch(&wanted, listing->entries, listing->count, sizeof(wanted),
				compare_inodes);
		if (entry && !entry->pid)
			name_owner(entry, pid);
	}
	closedir(files);
}

static void find_owners(struct listing *listing)
{
	DIR *processes = opendir("/proc");
	struct dirent *process;
	uint64_t pid;

	if (!processes)
		die("/proc: %m");
	qsort(listing->entries, listing->count, sizeof(struct entry), compare_inodes);
	while ((process = readdir(processes))) {
		if (!parse_number(process->d_name, 1, INT_MAX, &pid))
			search_process(listing, pid);
	}
	closedir(processes);
}

static const char *state_name(const struct rebnl_channel *channel)
{
	static const char *const names[] = {
		[REB_STATE_IDLE] = "idle",
		[REB_STATE_LISTENING] = "listening",
		[REB_STATE_CONNECTING] = "connecting",
		[REB_STATE_CONNECTED] = "connected",
		[REB_STATE_CLOSED] = "closed",
	};

	return channel->info.state < ARRAY_SIZE(names) ? names[channel->info.state] : "unknown";
}

static void add_row(struct table *table, struct overlay *overlay, const struct entry *entry)
{
	const struct rebnl_channel *channel = &entry->channel;

	table_text(table, state_name(channel));
	table_number(table, channel->receive_queue);
	table_number(table, channel->send_queue);
	table_number(table, channel->port);
	if (channel->peer)
		table_cell(table, PLAIN, "%s:%u", overlay_label(overlay, channel->peer),
			   channel->peer_port);
	else
		table_text(table, "*");
	table_text(table, channel->info.flags & REB_INFO_F_ENCRYPTED ? "yes" : "no");
	table_text(table, channel->deadline_us ? duration_str(channel->deadline_us) : "-");
	table_cell(table, channel->info.messages_late ? YELLOW : PLAIN, "%llu",
		   channel->info.messages_late);
	if (entry->pid)
		table_cell(table, PLAIN, "%s[%u]", entry->program, entry->pid);
	else
		table_text(table, "");
}

static json_t *entry_json(const struct entry *entry)
{
	const struct rebnl_channel *channel = &entry->channel;
	const struct reb_info *info = &channel->info;

	return json_pack("{ss,si,so,so,sI,sI,sb,sb,sI,sI,sI,sI,sI,sI,sI,sI,sI,sI,sI,sI,so,so}",
			 "state", state_name(channel),
			 "port", channel->port,
			 "peer", json_text(channel->peer ? node_id_str(channel->peer) : NULL),
			 "peer_port", channel->peer ? json_integer(channel->peer_port) : json_null(),
			 "receive_queue", channel->receive_queue,
			 "send_queue", channel->send_queue,
			 "encrypted", info->flags & REB_INFO_F_ENCRYPTED,
			 "relayed", info->flags & REB_INFO_F_RELAYED,
			 "deadline_us", (json_int_t)channel->deadline_us,
			 "rtt_us", (json_int_t)info->rtt_us,
			 "routes", (json_int_t)info->routes,
			 "messages_sent", info->messages_sent,
			 "messages_acked", info->messages_acked,
			 "messages_received", info->messages_received,
			 "messages_late", info->messages_late,
			 "bytes_sent", info->bytes_sent,
			 "bytes_acked", info->bytes_acked,
			 "bytes_received", info->bytes_received,
			 "uid", (json_int_t)channel->uid,
			 "inode", channel->inode,
			 "pid", entry->pid ? json_integer(entry->pid) : json_null(),
			 "program", json_text(entry->program));
}

static void print_listing(const struct listing *listing, struct overlay *overlay,
			  const struct command *command)
{
	struct table *table;

	if (command->options[OPTION_JSON]) {
		json_t *list = json_array();

		for (size_t i = 0; i < listing->count; i++)
			json_array_append_new(list, entry_json(&listing->entries[i]));
		print_json(json_pack("{so}", "channels", list));
		return;
	}
	if (command->options[OPTION_PROCESSES])
		table = table_new("STATE >RECV-Q >SEND-Q >PORT PEER ENCRYPTED >DEADLINE >LATE PROCESS");
	else
		table = table_new("STATE >RECV-Q >SEND-Q >PORT PEER ENCRYPTED >DEADLINE >LATE _");
	for (size_t i = 0; i < listing->count; i++)
		add_row(table, overlay, &listing->entries[i]);
	table_print(table);
}

static int run_channels(const struct command *command)
{
	struct listing listing = { .entries = zalloc(sizeof(struct entry)), .capacity = 1 };
	struct overlay overlay;

	overlay_open(&overlay);
	if (command->count && reb_node_by_name(command->operands[0], &listing.only))
		die("%s: no such node; see rebconf nodes", command->operands[0]);
	overlay_check(&overlay, rebnl_dump_channels(overlay.nl, collect, &listing));
	if (command->options[OPTION_PROCESSES])
		find_owners(&listing);
	qsort(listing.entries, listing.count, sizeof(struct entry), compare_places);
	print_listing(&listing, &overlay, command);
	free(listing.entries);
	overlay_close(&overlay);
	return EXIT_SUCCESS;
}

const struct verb verb_channels = {
	.name = "channels",
	.synopsis = "[--processes] [--json] [NODE]",
	.summary = "list listeners and channels",
	.help = "Lists this node's sockets, or its channels with NODE. RECV-Q is the bytes that\n"
		"wait to be read and SEND-Q those not yet acknowledged; for a listener, the\n"
		"channels that wait to be accepted and the most that may.\n"
		"\n"
		"  -p, --processes  show who has each socket\n"
		"  -j, --json       print JSON, with each channel's totals\n"
		"\n"
		"Examples:\n"
		"  rebconf channels -p\n"
		"  rebconf channels eng1\n",
	.options = TAKES(PROCESSES) | TAKES(JSON),
	.max_operands = 1,
	.run = run_channels,
};
