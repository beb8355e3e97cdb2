// SPDX-License-Identifier: GPL-2.0
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <inttypes.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/control.h"
#include "common/json.h"
#include "rebd/commands.h"
#include "rebd/lookup.h"
#include "rebd/loop.h"
#include "rebd/peer.h"
#include "rebd/reload.h"

#define CLIENT_TIMEOUT_S 10

static json_t *failure(const char *error)
{
	return json_pack("{sb,so}", "ok", false, "error", json_any_string(error));
}

static void list_unresolved(json_t *list, uint32_t node, const struct uplinks *uplinks)
{
	for (unsigned int i = 0; i < uplinks->count; i++) {
		const struct lookup *lookup = uplinks->items[i].lookup;

		if (!lookup || (lookup->count && !lookup->error))
			continue;
		json_array_append_new(list, json_pack("{ss,ss,ss}", "node", node_id_str(node),
						      "host", lookup->host, "error",
						      lookup->error ?: "no answer yet"));
	}
}

static json_t *describe_peer(const struct peer *peer)
{
	const struct session *session = &peer->session;
	json_t *differing = json_array();

	if (session->own_line_differs)
		json_array_append_new(differing, json_string(node_id_str(peer->rebd->line->id)));
	if (session->peer_line_differs)
		json_array_append_new(differing, json_string(node_id_str(peer->id)));
	return json_pack("{ss,si,ss,sb,sI,sI,ss*,so}", "node", node_id_str(peer->id),
			 "id", peer->id,
			 "key", key_kind_name(credentials_kind(&peer->credentials)),
			 "session", session->up,
			 "unanswered", (json_int_t)session->unanswered,
			 "key_mismatches", (json_int_t)session->key_mismatches,
			 "peer_key", session->peer_kind ? key_kind_name(session->peer_kind) : NULL,
			 "differing", differing);
}

static json_t *status(struct rebd *rebd)
{
	json_t *reload_error = rebd->reload_error ? json_any_string(rebd->reload_error) : NULL;
	json_t *unresolved = json_array(), *peers = json_array();
	struct peer *peer;

	list_unresolved(unresolved, rebd->line->id, &rebd->uplinks);
	for_each_peer(rebd, peer) {
		list_unresolved(unresolved, peer->id, &peer->uplinks);
		if (peer->session.contacted || peer->session.key_mismatches)
			json_array_append_new(peers, describe_peer(peer));
	}
	return json_pack("{sb,ss,ss,so,so*,so,so}", "ok", true, "version", REB_VERSION,
			 "node", node_id_str(rebd->line->id),
			 "config", json_any_string(rebd->options.config_dir),
			 "reload_error", reload_error, "unresolved", unresolved, "peers", peers);
}

static void on_done(struct bufferevent *client, void *arg)
{
	bufferevent_free(client);
}

static void on_failed(struct bufferevent *client, short what, void *arg)
{
	bufferevent_free(client);
}

static void answer(struct bufferevent *client, json_t *reply)
{
	char *text = must(json_dumps(reply, JSON_COMPACT));

	bufferevent_disable(client, EV_READ);
	bufferevent_setcb(client, NULL, on_done, on_failed, NULL);
	evbuffer_add_printf(bufferevent_get_output(client), "%s\n", text);
	free(text);
	json_decref(reply);
}

static void on_reloaded(struct rebd *rebd, const struct changes *changes, void *client)
{
	if (!changes)
		answer(client, failure(rebd->reload_error));
	else
		answer(client, json_pack("{sb,si,si,si}", "ok", true, "added", changes->added,
					 "changed", changes->changed, "removed", changes->removed));
}

static void execute(struct rebd *rebd, struct bufferevent *client, const char *line, size_t len)
{
	json_t *request = json_loadb(line, len, 0, NULL);
	const char *command = json_get_string(request, "command");

	/* With nothing to read or write, no event can free a client that waits for a reload. */
	bufferevent_disable(client, EV_READ);
	if (!command)
		answer(client, failure("a request is a JSON object with a \"command\""));
	else if (!strcmp(command, "reload"))
		reload_request(rebd, on_reloaded, client);
	else if (!strcmp(command, "status"))
		answer(client, status(rebd));
	else
		answer(client, failure("unknown command; this rebd may be older than its client"));
	json_decref(request);
}

static void on_request(struct bufferevent *client, void *rebd)
{
	struct evbuffer *input = bufferevent_get_input(client);
	size_t len;
	char *line = evbuffer_readln(input, &len, EVBUFFER_EOL_LF);

	if (line)
		execute(rebd, client, line, len);
	else if (evbuffer_get_length(input) >= CONTROL_REQUEST_MAX)
		answer(client, failure("the request is too long"));
	free(line);
}

static bool is_trusted(int fd)
{
	struct ucred client;
	socklen_t len = sizeof(client);

	return !getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &client, &len) &&
	       (!client.uid || client.uid == geteuid());
}

static void serve(struct rebd *rebd, int fd)
{
	static const char refusal[] =
		"{\"ok\":false,\"error\":\"rebd takes commands only from root and its own user\"}\n";
	struct timeval timeout = { .tv_sec = CLIENT_TIMEOUT_S };
	struct bufferevent *client;

	/* A stranger may not hold a descriptor of ours, even briefly. */
	if (!is_trusted(fd)) {
		send(fd, refusal, strlen(refusal), MSG_NOSIGNAL);
		close(fd);
		return;
	}
	client = must(bufferevent_socket_new(rebd->base, fd, BEV_OPT_CLOSE_ON_FREE));
	bufferevent_setcb(client, on_request, NULL, on_failed, rebd);
	bufferevent_set_timeouts(client, &timeout, &timeout);
	bufferevent_enable(client, EV_READ);
}

/* One client a turn, so that a stream of them cannot keep the loop from handshakes. */
static void on_listener(int fd, short what, void *rebd)
{
	int client = accept4(fd, NULL, NULL, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (client >= 0)
		serve(rebd, client);
}

void commands_listen(struct rebd *rebd, char name[COMMANDS_NAME_SIZE])
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	size_t len = snprintf(name, COMMANDS_NAME_SIZE, CONTROL_NAME_PREFIX "%u-%016" PRIx64,
			      geteuid(), handshake_new_id());

	memcpy(address.sun_path + 1, name, len);
	len += offsetof(struct sockaddr_un, sun_path) + 1;
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, len) || listen(fd, SOMAXCONN))
		die("cannot open the control socket: %m");
	watch_fd(rebd->base, fd, on_listener, rebd);
}
