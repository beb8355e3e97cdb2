// SPDX-License-Identifier: GPL-2.0
/*
 * rebconf peer, uplink and reload. The files are the only record: a change is
 * saved there, rebd reloads them, and they are put back if it refuses.
 */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rebconf/files.h"
#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/words.h"

struct change {
	const struct command *command;
	struct overlay overlay;
	char dir[PATH_MAX];
	bool live;		/* a running rebd reads this folder */
	uint32_t local;		/* 0 if unknown */
	struct config *config;	/* before the change */
	struct edit nodes;
	struct edit keys;	/* opened only for a new key */
};

/* The reply may be a refusal. Without one, a refusal that says why. */
static json_t *ask(const struct overlay *overlay, const char *command)
{
	json_t *reply = overlay_ask_daemon(overlay, command);

	if (reply)
		return reply;
	return must(json_pack("{sb,ss+}", "ok", false, "error", "rebd does not answer: ",
			      strerror(errno)));
}

/* NULL if it is none. */
static const char *refusal(const json_t *reply)
{
	if (json_get_bool(reply, "ok"))
		return NULL;
	return json_get_string(reply, "error") ?: "rebd refuses";
}

static void print_reloaded(const json_t *reply)
{
	printf("reloaded: %lld added, %lld changed, %lld removed\n",
	       json_get_integer(reply, "added"),
	       json_get_integer(reply, "changed"),
	       json_get_integer(reply, "removed"));
}

static bool is_same_folder(const char *a, const char *b)
{
	struct stat first, second;

	return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

static void find_folder(struct change *change)
{
	const char *given = change->command->options[OPTION_CONFIG], *running;
	json_t *status;

	snprintf(change->dir, sizeof(change->dir), "%s", option_config(change->command));
	if (!overlay_try_open(&change->overlay) || !change->overlay.local.daemon)
		return;
	status = ask(&change->overlay, "status");
	if (refusal(status) && !given)
		die("%s", refusal(status));
	running = json_get_string(status, "config");
	if (running && (!given || is_same_folder(given, running))) {
		snprintf(change->dir, sizeof(change->dir), "%s", running);
		change->live = true;
		change->local = change->overlay.local.id;
	}
	json_decref(status);
}

static void change_start(struct change *change, const struct command *command)
{
	const char *local = command->options[OPTION_NODE];
	char path[PATH_MAX];

	*change = (struct change){ .command = command };
	find_folder(change);
	config_path(path, change->dir);
	if (access(path, F_OK))
		die("%s: %m; rebconf init starts an overlay", path);
	edit_lock(change->dir);
	change->config = files_load_config(change->dir);
	if (local && !change->live)
		change->local = files_find_node(change->config, local)->id;
	edit_open(&change->nodes, path, false);
}

static void reload_or_undo(struct change *change)
{
	json_t *reply = ask(&change->overlay, "reload");

	if (refusal(reply)) {
		edit_undo(&change->nodes);
		edit_undo(&change->keys);
		die("%s; %s is unchanged", refusal(reply), change->nodes.path);
	}
	print_reloaded(reply);
	json_decref(reply);
}

static void warn_of_missing_key(const struct change *change, const struct config *config,
				uint32_t node)
{
	const struct config_node *peer = config_find(config, node);
	struct file_error error;
	struct keys *keys;

	if (!change->local || !peer || node == change->local)
		return;
	keys = keys_load(change->dir, config, change->local, &error);
	if (!keys || !keys_cover(keys, config, peer, &error))
		log_warning("%s cannot be reached yet: %s", node_id_str(node), error.text);
	keys_free(keys);
}

static int change_finish(struct change *change, uint32_t node)
{
	struct config *config = words_check(&change->nodes);

	edit_save(&change->keys);
	edit_save(&change->nodes);
	if (change->live)
		reload_or_undo(change);
	else
		printf("%s: %s; no rebd in this namespace reads it now\n", change->nodes.path,
		       change->nodes.changed || change->keys.changed ? "saved" : "unchanged");
	warn_of_missing_key(change, config, node);

	config_free(config);
	config_free(change->config);
	edit_close(&change->keys);
	edit_close(&change->nodes);
	overlay_close(&change->overlay);
	return EXIT_SUCCESS;
}

static void read_key(const char *path, uint8_t key[REB_KEY_LEN])
{
	FILE *file = strcmp(path, "-") ? fopen(path, "re") : stdin;
	char raw[4096], *cursor, *line;
	struct file_error error;
	size_t len, digits = 0;
	struct text text;

	if (!file)
		die("%s: %m", path);
	len = fread(raw, 1, sizeof(raw), file);
	if (ferror(file))
		die("%s: %m", path);
	fclose(file);
	if (!text_decode(&text, path, raw, len, &error))
		die_of_file(&error);
	for (cursor = text.data; (line = text_next_line(&cursor));) {
		if (!digits)
			digits = text_take_hex(&line, key, REB_KEY_LEN);
		if (text_next_word(&line))
			digits = SIZE_MAX;
	}
	if (digits != KEY_DIGITS)
		die("%s: expected %d hexadecimal digits and nothing else", path, KEY_DIGITS);
	text_free(&text);
	explicit_bzero(raw, sizeof(raw));
}

static void import_key(struct change *change, uint32_t node)
{
	uint8_t key[REB_KEY_LEN];
	struct keys *keys = NULL;
	char path[PATH_MAX];

	if (!change->local)
		die_usage("--key-file needs --node NODE, to tell whose key file it goes into");
	if (node == change->local)
		die_usage("a node shares no key with itself");
	read_key(change->command->options[OPTION_KEY_FILE], key);
	keys_path(path, change->dir, change->local);
	edit_open(&change->keys, path, true);
	if (change->keys.original.data)
		keys = files_load_keys(change->dir, change->config, change->local);
	edit_put_key(&change->keys, keys_line(keys, node), node_id_str(node), key);
	keys_free(keys);
	explicit_bzero(key, sizeof(key));
}

static uint32_t describe_peer(struct change *change, const struct config_node *old)
{
	const struct command *command = change->command;
	uint16_t port = words_option_port(command);
	struct words words = {};
	uint32_t node = old ? old->id : 0;

	if (!old && node_id_parse(command->operands[1], &node))
		die_usage("bad node \"%s\": expected engN or senN; a name goes after it, as name=paris",
			  command->operands[1]);
	if (!old && config_find(change->config, node))
		die("%s is in %s already; rebconf peer set changes it", node_id_str(node),
		    change->nodes.path);
	words_add(&words, "%s", node_id_str(node));
	for (int i = 2; i < command->count; i++)
		words_add_operand(&words, command->operands[i], port);
	words_put(&words, &change->nodes, old ? old->line : 0);
	if (command->options[OPTION_KEY_FILE])
		import_key(change, node);
	return node;
}

static int run_peer(const struct command *command)
{
	const char *action = command->operands[0], *name = command->operands[1];
	bool add = !strcmp(action, "add"), set = !strcmp(action, "set");
	const struct config_node *old;
	struct change change;

	if (!add && !set && (strcmp(action, "remove") || command->count != 2))
		die_usage("expected add NODE UPLINK..., set NODE UPLINK... or remove NODE");
	change_start(&change, command);
	old = add ? NULL : files_find_node(change.config, name);
	if (!old || set)
		return change_finish(&change, describe_peer(&change, old));
	if (old->id == change.local)
		die("%s is this node, which cannot remove itself", name);
	edit_replace(&change.nodes, old->line, NULL);
	return change_finish(&change, old->id);
}

const struct verb verb_peer = {
	.name = "peer",
	.synopsis = "[OPTION]... add|set|remove NODE [WORD]...",
	.summary = "add, change or remove a node, at run time too",
	.help = "add gives NODE a line in nodes.cfg, set replaces its line, and remove deletes\n"
		"it, which ends its session at once. The WORDs are those of that line: uplinks,\n"
		"backup, name=, key= and no-relay. A running rebd takes the change at once.\n"
		"\n"
		"      --config DIR     the folder (default: that of rebd, or " CONFIG_DIR_DEFAULT ")\n"
		"      --key-file FILE  has the pairwise key, in hexadecimal; - is standard input\n"
		"      --node NODE      this node, for --key-file while rebd is not running\n"
		"      --port PORT      for uplinks that name none (default 7000)\n"
		"\n"
		"Examples:\n"
		"  rebconf peer add sen4 192.0.2.4 name=paris --key-file sen4.key\n"
		"  rebconf peer set paris 192.0.2.4 name=paris no-relay\n"
		"  rebconf peer remove paris\n",
	.options = TAKES(CONFIG) | TAKES(KEY_FILE) | TAKES(NODE) | TAKES(PORT),
	.min_operands = 2,
	.max_operands = INT_MAX,
	.run = run_peer,
};

/* Without a port in @text, the host alone must pick one uplink. */
static struct config_uplink *find_uplink(const struct config_node *node, const char *text,
					 const struct config_uplink *given)
{
	struct config_uplink *found = NULL;
	char host[HOST_SIZE];
	uint16_t port;
	bool any_port = address_split(text, host, &port);

	for (unsigned int i = 0; i < node->uplink_count; i++) {
		struct config_uplink wanted = *given, *uplink = &node->uplinks[i];

		if (any_port) {
			wanted.port = uplink->port;
			address_set_port(&wanted.address, uplink->port);
		}
		if (strcmp(config_uplink_str(&wanted), config_uplink_str(uplink)))
			continue;
		if (found)
			die("%s has several uplinks at %s; give the port too",
			    node_id_str(node->id), text);
		found = uplink;
	}
	if (!found)
		die("%s has no uplink %s", node_id_str(node->id), text);
	return found;
}

/* The others keep their places, which are their ids, so that their routes go on. */
static void insert_uplink(struct config_node *node, const struct config_uplink *uplink)
{
	unsigned int place = 0;

	if (node->uplink_count == REB_UPLINKS_MAX)
		die("%s has %d uplinks, which is the limit", node_id_str(node->id),
		    REB_UPLINKS_MAX);
	while (place < node->uplink_count && node->uplinks[place].id == place)
		place++;
	memmove(&node->uplinks[place + 1], &node->uplinks[place],
		(node->uplink_count++ - place) * sizeof(*uplink));
	node->uplinks[place] = *uplink;
	node->uplinks[place].id = place;
}

static void remove_uplink(struct config_node *node, struct config_uplink *uplink)
{
	if (node->uplink_count == 1)
		die("that is the only uplink of %s; add another first", node_id_str(node->id));
	node->uplink_count--;
	memmove(uplink, uplink + 1, (node->uplinks + node->uplink_count - uplink) * sizeof(*uplink));
}

static int run_uplink(const struct command *command)
{
	const char *action = command->operands[0], *text = command->operands[2];
	bool add = !strcmp(action, "add"), remove = !strcmp(action, "remove");
	bool backup = !strcmp(action, "backup");
	struct config_uplink uplinks[REB_UPLINKS_MAX], *given;
	struct words words = {};
	struct config_node node;
	struct change change;
	struct config *one;

	if (!add && !remove && !backup && strcmp(action, "primary"))
		die_usage("expected add, remove, backup or primary, not \"%s\"", action);
	if (command->count == 4 && (!add || strcmp(command->operands[3], "backup")))
		die_usage("only \"backup\" may follow the uplink, and only with add");
	words_add(&words, "sen1");
	if (strpbrk(text, " ="))
		die_usage("bad uplink \"%s\": expected HOST or HOST:PORT", text);
	words_add_operand(&words, text, words_option_port(command));
	one = words_parse(&words);
	given = one->nodes[0].uplinks;
	given->backup = command->count == 4;

	change_start(&change, command);
	node = *files_find_node(change.config, command->operands[1]);
	node.uplinks = memcpy(uplinks, node.uplinks, node.uplink_count * sizeof(*uplinks));
	if (add)
		insert_uplink(&node, given);
	else if (remove)
		remove_uplink(&node, find_uplink(&node, text, given));
	else
		find_uplink(&node, text, given)->backup = backup;
	edit_put_node(&change.nodes, &node);
	config_free(one);
	return change_finish(&change, node.id);
}

const struct verb verb_uplink = {
	.name = "uplink",
	.synopsis = "[OPTION]... add|remove|backup|primary NODE HOST[:PORT]",
	.summary = "add, remove or mark an uplink, at run time too",
	.help = "Changes one uplink of NODE, be it this node or a peer, in nodes.cfg. A running\n"
		"rebd takes the change at once. A backup uplink carries only probes while another\n"
		"works; primary takes the mark off. Make the same change on NODE's peers.\n"
		"\n"
		"      --config DIR  the folder (default: that of rebd, or " CONFIG_DIR_DEFAULT ")\n"
		"      --port PORT   for a new uplink that names none (default 7000)\n"
		"\n"
		"Examples:\n"
		"  rebconf uplink add sen1 203.0.113.1:7000 backup\n"
		"  rebconf uplink primary sen1 203.0.113.1\n"
		"  rebconf uplink remove eng1 192.0.2.1\n",
	.options = TAKES(CONFIG) | TAKES(PORT),
	.min_operands = 3,
	.max_operands = 4,
	.run = run_uplink,
};

static int run_reload(const struct command *command)
{
	struct overlay overlay;
	json_t *reply;
	bool ok;

	overlay_open(&overlay);
	if (!overlay.local.daemon)
		die_not_running("rebd is not running; it reads the files when it starts");
	reply = ask(&overlay, "reload");
	ok = !refusal(reply);
	if (!ok)
		log_error("%s; the old configuration stays", refusal(reply));
	if (command->options[OPTION_JSON])
		print_json(json_incref(reply));
	else if (ok)
		print_reloaded(reply);
	json_decref(reply);
	overlay_close(&overlay);
	return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct verb verb_reload = {
	.name = "reload",
	.synopsis = "[--json]",
	.summary = "have rebd read the files again",
	.help = "Has rebd apply what has changed in its files, and tells how many peers that\n"
		"touched. Other channels go on undisturbed. A file with an error is rejected\n"
		"whole, and the old configuration stays.\n"
		"\n"
		"  -j, --json   print JSON\n"
		"\n"
		"Examples:\n"
		"  rebconf check --node sen1 && rebconf reload\n",
	.options = TAKES(JSON),
	.run = run_reload,
};
