// SPDX-License-Identifier: GPL-2.0
/*
 * Gives each input to the readers of nodes.cfg, of key files, and of the
 * quantities in flags. What nodes.cfg's reader accepts must print as a file
 * that reads the same.
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/keys.h"
#include "common/node_id.h"
#include "common/units.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len);

static char *print_config(const struct config *config)
{
	char *text;
	size_t len;
	FILE *out = open_memstream(&text, &len);

	for (size_t i = 0; i < config->node_count; i++) {
		const struct config_node *node = &config->nodes[i];

		assert(node->uplink_count && node->uplink_count <= REB_UPLINKS_MAX);
		assert(config_lookup(config, node_id_str(node->id)) == node);
		assert(!node->name[0] || config_lookup(config, node->name) == node);
		config_node_print(out, node);
		fputc('\n', out);
	}
	fclose(out);
	return text;
}

static void check_error(const struct file_error *error)
{
	assert(!strncmp(error->text, "file:", 5));
	for (const char *c = error->text; *c; c++)
		assert(*c >= ' ' && *c <= '~');
}

static void fuzz_config(const uint8_t *data, size_t len)
{
	struct file_error error;
	struct config *config = config_parse("file", data, len, &error), *again;
	char *first, *second;

	if (!config) {
		check_error(&error);
		return;
	}
	first = print_config(config);
	again = config_parse("file", first, strlen(first), &error);
	assert(again);
	second = print_config(again);
	assert(!strcmp(first, second));
	free(first);
	free(second);
	config_free(again);
	config_free(config);
}

static void fuzz_keys(const uint8_t *data, size_t len)
{
	static const char nodes[] = "eng1 192.0.2.1:7000\nsen1 192.0.2.2:7000 name=paris\n";
	static struct config *config;
	struct file_error error;
	struct keys *keys;

	if (!config)
		config = config_parse("nodes", nodes, strlen(nodes), &error);
	keys = keys_parse("file", data, len, config, 1, &error);
	if (!keys) {
		check_error(&error);
		return;
	}
	for (size_t i = 0; i < keys->count; i++) {
		assert(node_id_valid(keys->pairwise[i].node) && keys->pairwise[i].node != 1);
		assert(keys_pairwise(keys, keys->pairwise[i].node) == keys->pairwise[i].key);
	}
	keys_free(keys);
}

static void fuzz_units(const uint8_t *data, size_t len)
{
	char *text = strndup((const char *)data, len);
	uint64_t value;

	if (!parse_duration_us(text, &value))
		assert(!parse_duration_us(duration_str(value), &value));
	if (!parse_size(text, &value))
		assert(size_str(value)[0]);
	if (!parse_rate(text, &value))
		assert(rate_str(value)[0]);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	fuzz_config(data, len);
	fuzz_keys(data, len);
	fuzz_units(data, len);
	return 0;
}
