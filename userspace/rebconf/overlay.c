// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <libreb.h>
#include <string.h>

#include "common/control.h"
#include "rebconf/output.h"
#include "rebconf/overlay.h"
#include "rebconf/rebconf.h"

bool overlay_try_open(struct overlay *overlay)
{
	memset(overlay, 0, sizeof(*overlay));
	overlay->nl = rebnl_open();
	if (!overlay->nl)
		return false;
	overlay_check(overlay, rebnl_get_node(overlay->nl, &overlay->local));
	return true;
}

void overlay_open(struct overlay *overlay)
{
	if (!overlay_try_open(overlay))
		die_not_running("%s", reb_strerror(errno));
	if (!overlay->local.id)
		die_not_running("%s", reb_strerror(ENETDOWN));
}

void overlay_close(struct overlay *overlay)
{
	for (uint32_t node = 0; overlay->labels && node <= REB_NODE_MAX; node++)
		free(overlay->labels[node]);
	free(overlay->labels);
	rebnl_close(overlay->nl);
}

void overlay_check(const struct overlay *overlay, int err)
{
	if (err == -EPERM)
		die("this needs root, or CAP_NET_ADMIN");
	if (err == -ENETDOWN)
		die_not_running("%s", reb_strerror(ENETDOWN));
	if (err)
		die("the module says: %s", rebnl_error(overlay->nl));
}

void overlay_find_peer(struct overlay *overlay, const char *name, struct rebnl_peer *peer)
{
	uint32_t node = 0;
	int err;

	if (reb_node_by_name(name, &node) && errno != EHOSTUNREACH)
		die("%s: %s", name, reb_strerror(errno));
	if (node == overlay->local.id)
		die("%s is this node; name one of its peers", name);
	err = node ? rebnl_get_peer(overlay->nl, node, peer) : -ENOENT;
	if (err == -ENOENT || err == -EHOSTUNREACH)
		die("%s: no such node, or no key for it; see rebconf nodes", name);
	overlay_check(overlay, err);
}

static int mark_peer(const struct rebnl_peer *peer, void *present)
{
	((bool *)present)[peer->id & REB_NODE_MAX] = true;
	return 0;
}

/* A peer takes 9 KiB here, so they are fetched one by one and not kept from the dump. */
void overlay_each_peer(struct overlay *overlay, bool sessions_only, rebnl_peer_fn *fn, void *arg)
{
	bool *present = must(calloc(REB_NODE_MAX + 1, sizeof(*present)));
	struct rebnl_peer peer;

	overlay_check(overlay, rebnl_dump_peers(overlay->nl, sessions_only, mark_peer, present));
	for (uint32_t node = 0; node <= REB_NODE_MAX; node++) {
		/* One that fails has just been removed. */
		if (present[node] && !rebnl_get_peer(overlay->nl, node, &peer) && fn(&peer, arg))
			break;
	}
	free(present);
}

const char *overlay_label(struct overlay *overlay, uint32_t node)
{
	const char *name = "";
	struct rebnl_peer peer;

	node &= REB_NODE_MAX;
	if (!overlay->labels)
		overlay->labels = must(calloc(REB_NODE_MAX + 1, sizeof(char *)));
	if (overlay->labels[node])
		return overlay->labels[node];
	if (node == overlay->local.id)
		name = overlay->local.name;
	else if (!rebnl_get_peer(overlay->nl, node, &peer))
		name = peer.name;
	overlay->labels[node] = must(strdup(*name ? name : node_id_str(node)));
	return overlay->labels[node];
}

json_t *overlay_ask_daemon(const struct overlay *overlay, const char *command)
{
	if (overlay->local.daemon && overlay->local.control[0])
		return control_call(overlay->local.control, command);
	errno = ESRCH;
	return NULL;
}

struct node_title node_title(uint32_t node, const char *name)
{
	struct node_title title;

	snprintf(title.text, sizeof(title.text), *name ? "%s (%s)" : "%s%s", node_id_str(node),
		 name);
	return title;
}

json_t *node_json(uint32_t node, const char *name)
{
	return json_pack("{ss,si,so}", "node", node_id_str(node), "id", node, "name",
			 json_text(name));
}

json_t *address_json(const union address *address)
{
	return address_len(address) ? json_text(address_str(address)) : json_null();
}

json_t *uplinks_json(const struct rebnl_uplink *uplinks, unsigned int count)
{
	json_t *list = json_array();

	for (unsigned int i = 0; i < count; i++)
		json_array_append_new(list, json_pack("{si,so,sb}", "id", uplinks[i].id,
						      "address", address_json(&uplinks[i].address),
						      "backup", uplinks[i].backup));
	return list;
}

struct uplink_list uplink_list(const struct rebnl_uplink *uplinks, unsigned int count)
{
	struct uplink_list list = { "-" };
	size_t len = 0;

	for (unsigned int i = 0; i < count; i++) {
		const union address *address = &uplinks[i].address;

		len += snprintf(list.text + len, sizeof(list.text) - len, "%s%s%s", i ? ", " : "",
				address_len(address) ? address_str(address) : "unknown",
				uplinks[i].backup ? " (backup)" : "");
	}
	return list;
}
